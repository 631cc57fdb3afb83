"""How far long work has come, for whoever listens in this thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
_listener: ContextVar[Listener | None] = ContextVar("mcval_progress", default=None)


def report(task: str, share: float) -> None:
    """Say that this share of the task is done."""
    if listener := _listener.get():
        listener(task, share)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
