"""Starts a local Dask cluster, or joins a running one."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.options import whole
from mcval.running.pools import Client
from mcval.sampling.backends import NO_PREALLOCATION

_NO_WEB_PAGES: dict[str, list[str]] = {
    f"distributed.{each}.http.routes": [] for each in ("scheduler", "worker")
}


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Client | None]:
    """A client of a new cluster on loopback, or of a running scheduler; or None."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError(
            "a cluster needs Dask; install the extra: pip install 'mcval[dask]'"
        ) from None
    security = None  # Dask's own settings then give any credentials.
    with ExitStack() as stack:
        if scheduler is None:
            # Temporary credentials keep the machine's other users from handing it work.
            stack.enter_context(dask.config.set(_NO_WEB_PAGES))
            cluster = distributed.LocalCluster(
                n_workers=whole(workers, "workers", 1, limits.WORKERS),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                security=True,
                protocol="tls",
                env={key: os.environ.get(key, value) for key, value in NO_PREALLOCATION.items()},
                silence_logs=logging.CRITICAL,
            )
            scheduler, security = stack.enter_context(cluster).scheduler_address, cluster.security
        try:
            client = distributed.Client(
                scheduler, timeout=10, security=security, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot join a Dask scheduler at {shown(scheduler)}: {error}"
            ) from None
        yield stack.enter_context(client)
