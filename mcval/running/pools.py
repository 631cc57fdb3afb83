"""Where ranges of samples are worked out: by this process's threads, or by a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from mcval.base.errors import InputError, shown
from mcval.sampling.devices import machine, threads, usable_devices
from mcval.sampling.estimate import Tally
from mcval.sampling.tasks import Task, run

Client = Any
"""A `distributed.Client`."""


class Pool(Protocol):
    seconds: float
    """How long a piece should take, to make the cost of handing it out small."""
    grain: int
    """A piece is best a multiple of so many samples."""

    def workers(self) -> int:
        """How many pieces can run at once, just now."""

    def submit(self, seed: int, start: int, stop: int, turn: int) -> Any:
        """Begin a piece, and return a future that can be cancelled."""

    def wait(self, future: Any) -> Tally | None:
        """The piece's tally; or None, after a moment, if it is not ready."""

    def ended(self, futures: list[Any]) -> list[Tally]:
        """Drops some pieces, and gives the tallies of those first ones that it must wait for."""

    def close(self) -> None: ...


class Threads:
    def __init__(self, task: Task) -> None:
        # A default device holds for the caller's thread alone, so it is looked up here.
        self.task, self.devices, self.count = task, usable_devices(), threads(task.on_the_host)
        self.grain = task.grain(machine())
        self.seconds = 0.05 if machine().is_a_cpu else 0.2
        self.executor = ThreadPoolExecutor(self.count)

    def workers(self) -> int:
        return self.count

    def submit(self, seed: int, start: int, stop: int, turn: int) -> Future[Tally]:
        return self.executor.submit(run, self.task, seed, start, stop, turn, self.devices)

    def wait(self, future: Future[Tally]) -> Tally:
        return future.result()

    def ended(self, futures: list[Future[Tally]]) -> list[Tally]:
        begun = [not future.cancel() for future in reversed(futures)][::-1]
        return [future.result() for future in futures[: [*begun, False].index(False)]]

    def close(self) -> None:
        self.executor.shutdown(cancel_futures=True)


@contextmanager
def pool(task: Task, client: Client | None) -> Iterator[Pool]:
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client must be a distributed.Client, not {shown(client)}")
    chosen: Pool
    if client is None:
        chosen = Threads(task)
    else:
        from mcval.running.dask_pool import DaskPool

        chosen = DaskPool(task, client)
    try:
        yield chosen
    finally:
        chosen.close()
