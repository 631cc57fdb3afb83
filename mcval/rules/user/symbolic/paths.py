"""Follows each way that a function can take through its `if` and `while`, one run for each."""

import functools
import linecache
import os
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import Any, TypeVar

from mcval.rules.user.symbolic.spaces import Space, StateSet
from mcval.rules.user.symbolic.values import Number, Table, UnsupportedError

T = TypeVar("T")
_OURS = ("mcval.", "numpy", "scipy", "jax", "functools", "contextlib")


class Paths:
    """At a test that can go both ways, a run takes one, and the other is kept for a later run."""

    def __init__(self, space: Space) -> None:
        self.space, self.states = space, space.everything
        """The states that take the present path."""
        self.forks: Counter[str] = Counter()
        """How often each line has opened a further path."""
        self.obstacle: str | None = None
        """What could not be done. It stays here, even if the function catches the exception."""
        self.error: BaseException | None = None
        """The first that a symbolic array has raised, which stays here too."""
        self._waiting: list[tuple[list[Number], int, Number, StateSet]] = []
        self._taken: list[Number] = []
        self._done = 0

    def __iter__(self) -> Iterator[None]:
        yield
        while self._waiting:
            earlier, length, value, self.states = self._waiting.pop()
            self._taken, self._done = [*earlier[:length], value], 0
            yield

    def value(self, table: Callable[[], Table]) -> Number:
        """The value that a number has on the present path."""
        self.space.charge(3)
        if self._done == len(self._taken):
            sets = [(value, self.states & where) for value, where in table().items()]
            (first, self.states), *others = [(v, s) for v, s in sets if s.satisfiable()]
            self._waiting += [(self._taken, self._done, *other) for other in others]
            self.forks[users_line(traceback.walk_stack(None))] += len(others)
            self._taken.append(first)
        self._done += 1
        return self._taken[self._done - 1]

    def refuse(self, what: str) -> UnsupportedError:
        self.obstacle = self.obstacle or f"at {users_line(traceback.walk_stack(None))}, {what}"
        return UnsupportedError(what)


def remembering(method: Callable[..., T]) -> Callable[..., T]:
    """For a method of something that has `paths`. Where a plain array would have raised nothing,
    a function that catches the error goes a wrong way, so the error is kept.
    """

    @functools.wraps(method)
    def remembered(self: Any, *given: Any, **options: Any) -> T:
        try:
            return method(self, *given, **options)
        except BaseException as error:
            self.paths.error = self.paths.error or error
            raise

    return remembered


def users_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The first of some frames that is in the user's own code, with the text of its line."""
    for frame, number in frames:
        if not frame.f_globals.get("__name__", "").startswith(_OURS):
            file = frame.f_code.co_filename
            text = linecache.getline(file, number).strip()
            return f"line {number} of {os.path.basename(file)}" + f" (`{text[:80]}`)" * bool(text)
    return "its last line"
