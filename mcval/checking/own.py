"""`Own`: the user's own algorithm or bound, as a method beside mcval's."""

import math
from collections.abc import Callable
from typing import Any

from mcval.bounds.results import Bound, BoundSet
from mcval.checking.candidates import answer_of
from mcval.checking.conventions import called, given_for, names_of
from mcval.model.errors import InputError, NotApplicableError, shown
from mcval.model.options import one_of
from mcval.model.problem import Problem
from mcval.model.results import Value, from_log, from_pair, intervals, log_of
from mcval.questions.answers import method_names


class Own:
    """Your own algorithm or bound, to stand among the methods of `table`, `validate` or a study.

    Parameters
    ----------
    function : callable
        It returns R. It is called as `check` calls it: as ``function(system, p)``, or by the names
        of its parameters. It may raise `NotImplementedError` for a system that it does not take.
    side : {"lower", "upper"}, optional
        It is a bound on R from this side.
    name : str, optional
        For tables and legends. By default it is the function's.

    Examples
    --------
    >>> series = Own(lambda system, p: p**system.cells, side="lower", name="series")
    >>> [row["method"] for row in table(System(4, 2), p=0.9, methods=["exact", series]).rows]
    ['sweep', 'series']
    """

    def __init__(
        self, function: Callable[..., Any], side: str | None = None, name: str | None = None
    ) -> None:
        if not callable(function):
            raise InputError(f"Own needs a function that returns R, not {shown(function)}")
        self.function, self._names = function, names_of(function)
        self.side = None if side is None else one_of(side, "side", ("lower", "upper"))
        self.name = str(name or getattr(function, "__name__", "").strip("<>") or "own")
        if self.name.lower() in method_names():
            self.name = f"own-{self.name}"

    def __repr__(self) -> str:
        return f"Own({self.name}, side={self.side!r})"

    def answer(self, problem: Problem) -> Value | BoundSet:
        """For mcval's own use."""
        system, law = problem.system, problem.law if problem.law_text else None
        try:
            returned = called(self.function, self._names, system, given_for(problem), law)
        except NotImplementedError as error:
            raise NotApplicableError(f"{self.name} does not take {system}: {error}") from None
        except Exception as error:
            raise InputError(
                f"{self.name} raised {type(error).__name__} on {system}: {error}"
            ) from error
        value = answer_of(returned).value
        # A bound may well pass 0 or 1, and then says nothing.
        if value is None or not (self.side or -1e-9 <= value <= 1 + 1e-9):
            raise InputError(f"{self.name} returned {shown(returned)} on {system}, which is no R")
        value = min(max(value, 0), 1)
        if not self.side:
            return Value(method=self.name, **from_pair(value, 1 - value), **problem.subject())
        log, subject = log_of(value, 1 - value), problem.subject()
        item = Bound(method=self.name, side=self.side, parameters={}, **from_log(log), **subject)
        span = (log, 0.0) if self.side == "lower" else (-math.inf, log)
        return BoundSet(items=(item,), skipped={}, **intervals(*span), **subject)
