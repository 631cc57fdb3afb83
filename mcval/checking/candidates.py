"""Calls somebody else's algorithm, so that whatever it does is a finding and not a crash."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from mcval.base.errors import shown
from mcval.base.notation import shape_text
from mcval.base.options import needed_by
from mcval.base.patience import NoAnswerInTime, answer_within
from mcval.checking.cases import Case
from mcval.checking.conventions import Names, arguments, called, names_of
from mcval.checking.naming import Calling, Spelling, in_our_names, with_values
from mcval.files.printed import Printed

WITHOUT_P = ("signature", "polynomial")
LISTS = (*WITHOUT_P, "importance")
NUMBERS = {"reliability": "R", "failure": "F", "log_reliability": "log R"}
RETURNS = (*NUMBERS, *LISTS)


class Candidate(Protocol):
    names: Names

    def __call__(self, case: Case, timeout: float) -> "Answer": ...

    def reproduce(self, case: Case) -> str:
        """A line that asks the candidate for this case again."""

    def close(self) -> None: ...


class Answer(NamedTuple):
    """A number; or a `problem` (`raised`, `not a number` or `hung`) and its `detail`."""

    value: float | None
    problem: str | None = None
    detail: str = ""
    printed: Printed | None = None
    """From a program: the number as it printed it."""
    notation: str = ""
    entries: tuple["Answer", ...] = ()
    """Where a list of numbers was asked for. `value` is then the first."""


def listed_answer(entries: Sequence[Answer], detail: str) -> Answer:
    if not entries or any(each.problem for each in entries):
        return Answer(None, "not a number", f"{detail}, which is no list of numbers")
    return Answer(entries[0].value, entries=tuple(entries))


def answers_of(values: Any) -> Answer:
    try:
        entries = np.array(list(values) if isinstance(values, Iterator) else values, object).ravel()
    except ValueError:
        entries = np.array([])
    return listed_answer([*map(answer_of, entries)], f"it returned {shown(values)}")


def answer_of(value: Any) -> Answer:
    with suppress(TypeError, ValueError, OverflowError):
        number = math.nan if isinstance(value, str | bytes) else float(np.asarray(value).item())
        if math.isfinite(number):
            return Answer(number)
    return Answer(None, "not a number", f"it returned {shown(value)}")


class Function:
    """A Python callable, run in a thread that is given up after the time-out."""

    def __init__(self, function: Callable[..., Any], calling: Calling) -> None:
        given = with_values(function, calling.values)
        self.function, self.spelling = in_our_names(given, calling.spelling, calling.needs_p)
        self.names, self.parameters = names_of(self.function), needed_by(given)
        self.read, self.values = (
            answers_of if calling.returns in LISTS else answer_of,
            calling.values,
        )

    def __call__(self, case: Case, timeout: float) -> Answer:
        try:
            return answer_within(timeout, lambda: self._answer(case))
        except NoAnswerInTime as error:
            return Answer(None, "hung", str(error))

    def _answer(self, case: Case) -> Answer:
        try:
            p = case.p.copy() if isinstance(case.p, np.ndarray) else case.p
            return self.read(called(self.function, self.names, case.system, p, case.law))
        except BaseException as error:  # Even sys.exit is the candidate's doing.
            return Answer(None, "raised", f"{type(error).__name__}: {error}")

    def reproduce(self, case: Case) -> str:
        return call_of("candidate", self.names, case, self.spelling, self.values)

    def close(self) -> None:
        """A function holds nothing."""


def call_of(
    function: str, names: Names, case: Case, spelling: Spelling, values: Mapping[str, Any]
) -> str:
    """The call of a function for a case, as a line of Python."""

    def written(value: Any) -> str:
        return f"numpy.array({value.tolist()})" if isinstance(value, np.ndarray) else repr(value)

    system, more = case.system, "".join(f", {name}={value!r}" for name, value in values.items())
    if names is not None:
        given = arguments(names, system, case.p, case.law)
        spelt = (f"{own}={written(v)}" for k, v in given.items() if (own := spelling.get(k, k)))
        return f"{function}({', '.join(spelt)}{more})"
    made = f"mcval.System({shape_text(system.shape)!r}, {system.pattern!r}, {system.topology!r}"
    made += ", kind='G')" if system.kind == "G" else ")"
    return (
        f"{function}({made}{more})" if spelling else f"{function}({made}, {written(case.p)}{more})"
    )
