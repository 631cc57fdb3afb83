"""Starts a local Dask cluster, or joins a running one."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.options import whole
from mcval.running.pools import Client

WORKER_SETTINGS = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
"""Left to itself, each worker's JAX would claim three quarters of a GPU's memory."""


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Client | None]:
    """A client of a new cluster on loopback, or of a running scheduler; or None."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a cluster needs Dask; install the extra: pip install 'mcval[dask]'"
        ) from None
    with ExitStack() as stack:
        if scheduler is None:
            # This process runs pilot samples on the same card, and must leave it to the workers.
            for key in WORKER_SETTINGS.keys() - os.environ.keys():
                os.environ[key] = WORKER_SETTINGS[key]
                stack.callback(os.environ.pop, key, None)
            cluster = distributed.LocalCluster(
                n_workers=whole(workers, "workers", 1, limits.WORKERS),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                env={key: os.environ[key] for key in WORKER_SETTINGS},
                silence_logs=logging.CRITICAL,
            )
            scheduler = stack.enter_context(cluster).scheduler_address
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot join a Dask scheduler at {shown(scheduler)}: {error}"
            ) from None
        yield stack.enter_context(client)
