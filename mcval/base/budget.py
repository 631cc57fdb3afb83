"""Budgets of time and memory. Time is predicted from the work, so that one input has one answer.

The clock is only a backstop, for work that was predicted wrongly or runs on a busy machine.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from mcval.base import clock
from mcval.base.errors import TooLargeError, outside_mcval
from mcval.base.options import is_offered, positive

SECONDS = 120.0
GIGABYTES = 4.0


_HOPELESS_SECONDS, _HOPELESS_BYTES = 1e6, 1e12

_deadline: ContextVar[float] = ContextVar("mcval_deadline", default=math.inf)
_was_cut: ContextVar[bool] = ContextVar("mcval_was_cut", default=False)
"""Whether a deadline has stopped some work, since a caller began to watch."""
_P = ParamSpec("_P")
_T = TypeVar("_T")


class OverBudgetError(TooLargeError):
    """Work past its budget, with an `estimate` of it in words.

    No machine will do if it is `hopeless`, and more time alone will not if it is `short_of_memory`.
    """

    def __init__(
        self, estimate: str, hopeless: bool = False, short_of_memory: bool = False
    ) -> None:
        super().__init__(estimate, hopeless, short_of_memory)
        self.estimate, self.hopeless, self.short_of_memory = estimate, hopeless, short_of_memory

    def explained(self, subject: str, instead: str, *options: str) -> str:
        """The refusal in words. It advises raising the `options` only where that could help."""
        options = options or ("max_seconds", "max_gigabytes")
        options = tuple(name for name in options if is_offered(name))
        if not options:
            return f"{subject} would take {self.estimate}" + f"; {instead}" * bool(instead)
        flags = ", ".join("--" + option.replace("_", "-") for option in options)
        named = f"{' or '.join(options)} ({flags})"
        cause, ways = f"{subject} would take {self.estimate}", [instead] if instead else []
        if self.hopeless:
            cause += f", beyond any {named}"
        elif self.short_of_memory and "max_gigabytes" not in options:
            cause += ", and more time would not make up for the memory"
        else:
            ways.insert(0, f"raise {named}")
        return f"{cause}; {', or '.join(ways)}" if ways else cause

    def __str__(self) -> str:
        return self.explained("the exact value", "use `bound` or `simulate` instead")


class OutOfTimeError(OverBudgetError):
    """The clock has passed the backstop."""

    def __init__(self, *_: object) -> None:
        super().__init__("more than twice its budget, by the clock")


@contextmanager
def backstop(budget_seconds: float) -> Iterator[None]:
    """Work within it is stopped at twice the budget, or a little later for a tiny one."""
    allowed = max(2 * budget_seconds, budget_seconds + 0.5)
    token = _deadline.set(min(_deadline.get(), clock.now() + allowed))
    try:
        yield
    finally:
        _deadline.reset(token)


def out_of_time() -> bool:
    late = clock.now() > _deadline.get()
    if late:
        _was_cut.set(True)
    return late


def warns_if_cut_short(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """For an answer that is made of many pieces of work, any of which a backstop may stop."""

    @functools.wraps(function)
    def watched(*arguments: _P.args, **options: _P.kwargs) -> _T:
        token = _was_cut.set(False)
        try:
            found, was_cut = function(*arguments, **options), _was_cut.get()
        finally:
            _was_cut.reset(token)
        if was_cut:
            warnings.warn(
                "the clock stopped some of the work at twice its budget; this answer holds, but "
                "a quieter machine or a larger max_seconds may give a closer one",
                stacklevel=outside_mcval(),
            )
        return found

    return watched


def check_the_clock() -> None:
    if out_of_time():
        raise OutOfTimeError


@dataclass
class Budget:
    """What is left to spend."""

    seconds: float = SECONDS
    gigabytes: float = GIGABYTES

    granted: float = field(init=False)

    def __post_init__(self) -> None:
        self.granted = self.seconds

    @classmethod
    def of(cls, max_seconds: float, max_gigabytes: float = GIGABYTES) -> "Budget":
        return cls(positive(max_seconds, "max_seconds"), positive(max_gigabytes, "max_gigabytes"))

    def allow(self, seconds: float, memory: float = 0, at_least: bool = False) -> None:
        """Refuse work that would take more than is left; `memory` is in bytes.

        A cost that is only a lower bound depends on how far the work got, so it is not quoted.
        """
        check_the_clock()
        short_of_memory = not memory <= self.gigabytes * 1e9
        if seconds <= self.seconds and not short_of_memory:
            return
        hopeless = seconds > _HOPELESS_SECONDS or memory > _HOPELESS_BYTES
        if hopeless and not at_least:
            time = "over 1,000,000 s" if seconds > _HOPELESS_SECONDS else f"about {seconds:.2g} s"
            space = "over 1,000" if memory > _HOPELESS_BYTES else f"about {memory / 1e9:.2g}"
            raise OverBudgetError(time + f" and {space} GB" * bool(memory), True)
        allowed = f"{self.granted:.3g} s and {self.gigabytes:.3g} GB"
        if at_least:
            raise OverBudgetError(f"more than the budget of {allowed}", hopeless, short_of_memory)
        spent = self.granted - self.seconds if self.granted < math.inf else 0
        if short_of_memory:
            cost = f"about {memory / 1e9:.3g} GB, where {self.gigabytes:.3g} GB is allowed"
        elif seconds + spent < 1.1 * self.granted:
            cost = f"more than the {self.granted:.3g} s allowed"
        else:
            cost = f"about {seconds + spent:.2g} s, where {self.granted:.3g} s is allowed"
        raise OverBudgetError(cost, False, short_of_memory)

    def spend(self, seconds: float, memory: float = 0) -> None:
        self.allow(seconds, memory)
        self.seconds -= seconds

    @contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Hold back all but that much for a while, so that a doubtful attempt cannot spend it."""
        held = max(self.seconds - seconds, 0) if self.seconds < math.inf else 0
        self.seconds -= held
        self.granted -= held
        try:
            yield
        finally:
            self.seconds += held
            self.granted += held
