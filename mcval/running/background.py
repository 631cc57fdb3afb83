"""Work on a second thread, so that the bounds are found while the sampler runs."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from mcval.base import progress
from mcval.base.budget import stopped_by

T = TypeVar("T")


@contextmanager
def in_the_background(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Gives a function that waits for the result. Leaving early stops the work at its next step."""
    future: Future[T] = Future()
    stop, latest = threading.Event(), [("Bounding", 0.0)]

    def run() -> None:
        with stopped_by(stop), progress.listening(lambda *now: latest.__setitem__(0, now)):
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    def result() -> T:
        while thread.is_alive():
            progress.report(*latest[0])
            thread.join(0.1)
        return future.result()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        yield result
    finally:
        stop.set()
