"""`Own`: the user's own algorithm or bound, as a method beside mcval's."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

from mcval.base.errors import InputError, NotApplicableError, shown
from mcval.base.options import one_of
from mcval.base.patience import NoAnswerInTime, answer_within
from mcval.bounds.results import Approximation, Bound, BoundSet
from mcval.checking.candidates import NUMBERS, answer_of
from mcval.checking.conventions import called, given_for, names_of
from mcval.checking.naming import in_our_names, spelling_of
from mcval.files.writing import checked_label
from mcval.problems.problem import Problem
from mcval.problems.results import Value, from_log, from_pair, intervals
from mcval.problems.system import System
from mcval.questions.answers import method_names

SIDES = ("lower", "upper", "approximation")


class Own:
    """Your own algorithm or bound, to stand among the methods of `table`, `validate` or a study.

    Parameters
    ----------
    function : callable
        It returns R. It is called as `check` calls it: as ``function(system, p)``, or by the names
        of its parameters. It may raise `NotImplementedError` for a system that it does not take.
    side : {"lower", "upper", "approximation"}, optional
        It is a bound on R from this side; or an approximation, which is shown with its error and
        never judged.
    name : str, optional
        For tables and legends. By default it is the function's.
    label : str, optional
        What LaTeX tables and legends show instead, with mathematics between dollar signs.
    names : dict, optional
        For each parameter that goes by a name of its own, what mcval calls it, as in `check`.
    returns : {"reliability", "failure", "log_reliability"}
        What it gives. The last is for an R that no float holds. A `side` is that of this number.

    Examples
    --------
    >>> series = Own(lambda system, p: p**system.cells, side="lower", name="series")
    >>> [row["method"] for row in table(System(4, 2), p=0.9, methods=["exact", series]).rows]
    ['sweep', 'series']
    """

    def __init__(
        self,
        function: Callable[..., Any],
        side: str | None = None,
        name: str | None = None,
        *,
        label: str | None = None,
        names: Mapping[str, str] | None = None,
        returns: str = "reliability",
    ) -> None:
        if not callable(function):
            raise InputError(f"Own needs a function that returns R, not {shown(function)}")
        self.returns = one_of(returns, "thing to return", NUMBERS)
        self._as_given = {"candidate": function, "side": side, "names": names, "returns": returns}
        self.function = in_our_names(function, spelling_of(names))[0]
        self._names, self.label = names_of(self.function), label and checked_label(label)
        self.side = None if side is None else one_of(side, "side", SIDES)
        if self.returns == "failure":
            self.side = {"lower": "upper", "upper": "lower"}.get(self.side or "", self.side)
        self.name = str(name or getattr(function, "__name__", "").strip("<>") or "own")
        if self.name.lower() in method_names():
            self.name = f"own-{self.name}"

    def __repr__(self) -> str:
        return f"Own({self.name}, side={self.side!r})"

    def answer(self, problem: Problem, seconds: float | None = None) -> Value | BoundSet:
        """For mcval's own use."""
        system, law = problem.system, problem.law if problem.law_text else None
        call = functools.partial(
            called, self.function, self._names, system, given_for(problem), law
        )
        try:
            returned = (
                answer_within(max(seconds, 1), call, f"Waiting for {self.name}")
                if seconds
                else call()
            )
        except NoAnswerInTime as error:
            raise NoAnswerInTime(f"it gave {error}; raise max_seconds (--max-seconds)") from None
        except NotImplementedError as error:
            raise NotApplicableError(f"{self.name} does not take {system}: {error}") from None
        except Exception as error:
            raise InputError(
                f"{self.name} raised {type(error).__name__} on {system}: {error}"
            ) from error
        numbers, subject = self._numbers(returned, system), problem.subject()
        if not self.side:
            return Value(method=self.name, **numbers, **subject)
        if self.side == "approximation":
            return Approximation(method=self.name, error=None, parameters={}, **numbers, **subject)
        log = numbers["log_reliability"]
        item = Bound(method=self.name, side=self.side, parameters={}, **from_log(log), **subject)
        span = (log, 0.0) if self.side == "lower" else (-math.inf, log)
        return BoundSet(items=(item,), skipped={}, **intervals(*span), **subject)

    def _numbers(self, returned: Any, system: System) -> dict[str, Any]:
        """A bound may well pass 0 or 1, and then says nothing."""
        value, is_log = answer_of(returned).value, self.returns == "log_reliability"
        if is_log and isinstance(returned, float) and returned == -math.inf:
            return from_log(returned)
        least, most = (-math.inf, 0) if is_log else (0, 1)
        if value is None or not (self.side or least - 1e-9 <= value <= most + 1e-9):
            raise InputError(
                f"{self.name} returned {shown(returned)} on {system}, which is no "
                f"{NUMBERS[self.returns]}"
            )
        value = min(max(value, least), most)
        if is_log:
            return from_log(value)
        return (
            from_pair(1 - value, value)
            if self.returns == "failure"
            else from_pair(value, 1 - value)
        )
