"""Waits for a user's function for only so long."""

import contextvars
import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TypeVar

from mcval.base import progress
from mcval.base.errors import TooLargeError

T = TypeVar("T")

_INTERRUPTIONS, _MOMENT = 10, 0.25


class NoAnswerInTime(TooLargeError):
    """A user's function was given up."""


def answer_within(seconds: float, function: Callable[[], T], doing: str | None = None) -> T:
    """What it returns or raises, from a thread of its own. With `doing`, the wait is reported."""
    answer: Future[T] = Future()

    def call() -> None:
        with suppress(SystemExit):  # A second interruption may come while one is handled.
            try:
                answer.set_result(function())
            except BaseException as error:  # It is raised again in the thread that waits.
                answer.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[call], daemon=True)
    began = time.monotonic()
    thread.start()
    try:
        while (left := began + seconds - time.monotonic()) > 0:
            if wait([answer], min(left, _MOMENT)).done:
                thread.join()
                return answer.result()
            if doing:
                progress.report(doing, 1 - left / seconds)
        raise NoAnswerInTime(f"no answer within {seconds:.3g} s")
    finally:
        _end(thread)


def _end(thread: threading.Thread) -> None:
    """This ends a loop in Python, which would otherwise slow the caller for good."""
    ident = ctypes.c_ulong(thread.ident or 0)
    for _ in range(_INTERRUPTIONS):  # One may be swallowed, as by a bare `except`.
        if thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(SystemExit))
            thread.join(0.03)
