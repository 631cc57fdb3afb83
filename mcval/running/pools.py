"""Where ranges of samples are worked out: by this process's threads, or by a Dask cluster."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from mcval.base.errors import InputError, outside_mcval, shown
from mcval.sampling.devices import machine, on_device, threads, usable_devices, wants_a_card
from mcval.sampling.estimate import Tally
from mcval.sampling.tasks import Task, run

Client = Any
"""A `distributed.Client`."""


class Pool(Protocol):
    seconds: float
    """How long a piece should take, to make the cost of handing it out small."""
    grain: int
    """A piece is best a multiple of so many samples."""

    @property
    def device(self) -> str:
        """Where the pieces have run."""

    def expect(self, samples: float) -> None:
        """So many are about to be asked for. It moves to the cards if they would be done sooner."""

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
        self.task, self.executor = task, ThreadPoolExecutor(1)
        self._use(wants_a_card(0))

    def _use(self, card: bool) -> None:
        # A default device holds for the caller's thread alone, so it is looked up here.
        self.card, self.devices = card, usable_devices(card)
        self.count = threads(self.devices, self.task.on_the_host)
        self.executor.shutdown()
        self.executor = ThreadPoolExecutor(self.count)
        with on_device(0, self.devices):
            self.grain = self.task.grain(machine())
            self.seconds = 0.05 if machine().is_a_cpu else 0.2

    def expect(self, samples: float) -> None:
        if not (self.card or self.task.on_the_host) and wants_a_card(samples * self.task.seconds):
            self._use(True)

    @property
    def device(self) -> str:
        return str(self.devices[0].device_kind) if self.task.on_a_card.room else "cpu"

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
        if not self.task.on_a_card.room:
            note = "the GPU's memory is full, so the samples were drawn on the CPU"
            warnings.warn(note, UserWarning, outside_mcval())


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
