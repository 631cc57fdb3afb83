"""What `check` reports."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcval.problems.results import Interval, Result
from mcval.problems.system import System


@dataclass(frozen=True, repr=False, kw_only=True)
class Counterexample(Result):
    """A case on which a candidate disagreed.

    Attributes
    ----------
    system, p
        The case.
    law : str or None
        Its law, if the components are not independent with a p.
    problem : {"wrong value", "raised", "not a number", "hung"}
        What went wrong. `detail` says more.
    got : float or None
        The candidate's answer.
    expected : (float, float)
        An interval that holds R.
    explanations : tuple of str
        The usual mistakes that would give that answer, such as rows and columns swapped.
    reproduce : str
        A line of Python, a command, or the line to send to a program, that asks it again.
    """

    system: System
    p: float | np.ndarray
    problem: str
    got: float | None
    expected: Interval
    detail: str
    explanations: tuple[str, ...]
    reproduce: str
    law: str | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Check(Result):
    """What `check` found.

    Attributes
    ----------
    verdict : {"consistent", "inconsistent", "inconclusive"}
        Whether every case agreed. It is inconclusive if too few were answered to mean anything.
    cases, answered, disagreements : int
        How many cases were tried, were answered with a number, and disagreed.
    counterexample : Counterexample or None
        The smallest case that disagreed.
    covered : dict
        The patterns, topologies and sizes that were tried.
    judged_by : dict
        The number of cases for each kind of reference.
    detectable_rel_error : dict
        For each kind of reference, the relative error in R that would have been seen in its least
        sensitive case.
    false_alarm_rate, seed
        As they were given.
    assumed : tuple of str
        What was inferred from the names of the candidate's parameters.
    printed_digits : int or None
        The significant digits that a program printed, where it was judged by them.
    not_covered : tuple of str
        What was not tried, and why.
    too_slow : tuple of System
        The cases that timed out. They count as not tried.
    no_answer : System or None
        The smallest case that got no answer, where slowness cannot explain that.
    hints : tuple of str
        Options that would account for all the disagreements.
    returns, read_as : str
        What the candidate gives; and for a list, the form that it was read in.
    slack : dict
        For a bound, the ``best``, ``typical`` and ``worst`` relative error in log R, of the
        ``candidate`` and of a bound from the literature, on the same ``cases``.
    """

    verdict: str
    cases: int
    disagreements: int
    counterexample: Counterexample | None
    covered: dict[str, Any] = field(repr=False)
    judged_by: dict[str, int] = field(repr=False)
    detectable_rel_error: dict[str, float]
    false_alarm_rate: float = field(repr=False)
    seed: int = field(repr=False)
    answered: int = field(repr=False)
    assumed: tuple[str, ...] = field(repr=False)
    printed_digits: int | None = field(repr=False)
    hints: tuple[str, ...] = field(repr=False)
    not_covered: tuple[str, ...] = field(repr=False)
    too_slow: tuple[System, ...] = field(repr=False)

    no_answer: System | None = field(default=None, repr=False)
    returns: str = field(default="reliability", repr=False)
    read_as: str | None = field(default=None, repr=False)
    slack: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)


def together(reports: list[Check]) -> Check:
    """One report for the members of a family. All but the last are consistent."""
    last = reports[-1]
    patterns = [pattern for each in reports for pattern in each.covered["patterns"]]
    gaps = (gap for each in reports for gap in each.not_covered if not last.disagreements)
    errors = [each.detectable_rel_error for each in reports]
    return replace(
        last,
        cases=sum(each.cases for each in reports),
        answered=sum(each.answered for each in reports),
        covered=last.covered | {"patterns": patterns},
        judged_by=dict(sum((Counter(each.judged_by) for each in reports), Counter())),
        detectable_rel_error={k: max(e.get(k, 0) for e in errors) for own in errors for k in own},
        false_alarm_rate=sum(each.false_alarm_rate for each in reports),
        not_covered=tuple(dict.fromkeys(gaps)),
    )
