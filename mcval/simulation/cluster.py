"""Where ranges of samples are worked out: on this process's devices, or by Dask."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from mcval.model import limits
from mcval.model.errors import InputError, shown
from mcval.model.options import whole
from mcval.sampling.devices import threads, usable_devices
from mcval.sampling.tasks import Task, run

Client = Any
"""A `distributed.Client`."""


class Pool(NamedTuple):
    submit: Callable[[int, int, int, int], Any]
    """Given the seed, start, stop and turn, a future of the tally."""
    workers: int
    seconds: float
    """How long a piece should take, to make the cost of handing it out small."""


@contextmanager
def pool(task: Task, client: Client | None) -> Iterator[Pool]:
    if client is None:
        # A default device holds for the caller's thread alone, so it is looked up here.
        executor, devices = ThreadPoolExecutor(threads()), usable_devices()
        try:
            yield Pool(
                lambda *piece: executor.submit(partial(run, task, devices=devices), *piece),
                threads(),
                0.05,
            )
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
    elif hasattr(client, "nthreads"):
        # As the result of a call, the task travels once, and is made again if its worker dies.
        held = client.submit(_unchanged, task, pure=False)
        workers = max(sum(client.nthreads().values()), 2)
        yield Pool(lambda *piece: client.submit(run, held, *piece, pure=False), workers, 0.5)
    else:
        raise InputError(f"client must be a distributed.Client, not {shown(client)}")


def _unchanged(task: Task) -> Task:
    return task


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
            cluster = distributed.LocalCluster(
                n_workers=whole(workers, "workers", 1, limits.WORKERS),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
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
