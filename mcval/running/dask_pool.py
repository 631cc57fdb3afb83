"""The pool of a Dask cluster. Importing this module imports Dask."""

import concurrent.futures
import importlib
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from mcval.base.errors import InputError
from mcval.sampling.devices import CPU, wants_a_card
from mcval.sampling.estimate import Tally
from mcval.sampling.tasks import Task

_MOMENT = 0.25


class Holder(distributed.WorkerPlugin):
    """Carries a task, with its map, once to each worker that is there or joins later."""

    def __init__(self, task: Task) -> None:
        self.task = task


class DaskPool:
    seconds, device = 0.5, "dask"

    def __init__(self, task: Task, client: Any) -> None:
        self.client, self.name = client, f"mcval-{uuid.uuid4().hex}"
        self.version = importlib.import_module("mcval").__version__
        self._counted, self._count, self.grain = -_MOMENT, 0, task.grain(CPU)
        self.task, self.card = task, wants_a_card(0)
        self._piece = _piece_runner(self.name, self.version)
        with _connection():
            self._check(client.run(self._piece).values())
            client.register_plugin(Holder(task), name=self.name)

    def expect(self, samples: float) -> None:
        self.card |= wants_a_card(samples * self.task.seconds, max(self.workers(), 1))

    def workers(self) -> int:
        if time.monotonic() - self._counted >= _MOMENT:
            with _connection():
                self._count = sum(self.client.nthreads().values())
            self._counted = time.monotonic()
        return self._count

    def submit(self, seed: int, start: int, stop: int, turn: int) -> Any:
        with _connection():
            return self.client.submit(self._piece, seed, start, stop, turn, self.card, pure=False)

    def wait(self, future: Any) -> Tally | None:
        # `result` with a timeout can fail within Dask, if the answer comes just as it runs out.
        with _connection():
            deadline = time.monotonic() + _MOMENT
            while not future.done():
                if time.monotonic() > deadline:
                    return None
                time.sleep(_MOMENT / 100)
            if isinstance(found := future.result(), str):
                self._check([found])
            return found

    def ended(self, futures: list[Any]) -> list[Tally]:
        return []

    def close(self) -> None:
        with suppress(ConnectionError), _connection():
            if self.client.status == "running":
                self.client.unregister_worker_plugin(self.name)

    def _check(self, versions: Any) -> None:
        for version in (version for version in versions if version != self.version):
            raise InputError(
                f"a worker has mcval {version}, and this process has {self.version}; install the "
                "same version on all of them, so that one seed gives one answer"
            )


def _piece_runner(name: str, expected: str) -> Callable[..., Any]:
    """A function that travels by value, so that a worker with any mcval, or none, can run it."""

    def piece(*arguments: int) -> Any:
        """The tally of a piece; or the worker's version, if it is another or there is no piece."""
        try:
            version = importlib.import_module("mcval").__version__
        except ImportError:
            version = "not installed"
        if version != expected or not arguments:
            return version
        task = distributed.get_worker().plugins[name].task
        # The pieces take a worker's cards in turn, so several workers share them out.
        devices = importlib.import_module("mcval.sampling.devices").usable_devices(arguments[-1])
        return importlib.import_module("mcval.sampling.tasks").run(task, *arguments[:-1], devices)

    return piece


@contextmanager
def _connection() -> Iterator[None]:
    """Dask reports a lost scheduler in many ways, and they all mean one thing."""
    try:
        yield
    except Exception as error:
        kinds = (
            OSError,
            concurrent.futures.CancelledError,
            distributed.KilledWorker,
            distributed.client.ClosedClientError,
        )
        closed = isinstance(error, AttributeError | RuntimeError) and (
            "NoneType" in str(error) or "closed" in str(error).lower()
        )
        if isinstance(error, kinds) or closed:
            raise ConnectionError(
                f"the Dask cluster was lost ({type(error).__name__}); with a results file "
                "(--store), running again goes on from where it stopped"
            ) from None
        raise
