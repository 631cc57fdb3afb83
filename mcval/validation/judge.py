"""The one judge. It takes answers to one problem, from wherever they came, as intervals for log R.

`validate`, tables, studies, audits and figures all ask it.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcval.bounds.results import BoundSet
from mcval.problems.results import Interval, Value, log_of
from mcval.sampling.estimate import Estimate
from mcval.validation.comparisons import ROUNDING, Comparison, allowed, compared

FALSE_ALARM_RATE = 1e-3
NOT_JUDGED = "not judged"
VERDICTS = (NOT_JUDGED, "consistent", "inconclusive", "inconsistent")
"""From the best to the worst."""
_CANCELLATION, _UNDERFLOW = 1e-13, 1e-300


class Answer(NamedTuple):
    """What one method says of log R. A `statistical` one may miss by chance."""

    name: str
    span: Interval
    statistical: bool = False


def judge(answer: Answer, references: Iterable[Answer]) -> list[Comparison]:
    """An answer is ruled out by any reference that it does not meet."""
    return [
        compared(*answer[:2], *each[:2], answer.statistical or each.statistical)
        for each in references
    ]


def verdict_on(passed: Iterable[bool], checked: bool = True) -> str:
    """`checked` says whether all that was to be checked was set against something independent."""
    if not all(passed):
        return "inconsistent"
    return "consistent" if checked else "inconclusive"


def worst_of(verdicts: Iterable[str | None]) -> str:
    return max(filter(None, verdicts), key=VERDICTS.index, default=NOT_JUDGED)


def one_sided(log: float, side: str | None) -> Interval:
    return -math.inf if side == "upper" else log, 0.0 if side == "lower" else log


def allowance(value: float, returns: str, tolerance: float = ROUNDING) -> float:
    """For the rounding in a user's R, F or log R. Every command allows the same.

    It is a share of the quantity that she gave. An R that looks like 1 - F, since it is a whole
    number of steps of 2^-53, may also have lost what that subtraction loses.
    """
    steps = abs(value) * 2**53
    subtracted = (
        returns == "reliability" and steps < 2**53 and abs(steps - round(steps)) <= 1e-13 * steps
    )
    return tolerance * abs(value) + (_CANCELLATION if subtracted else _UNDERFLOW)


def own_span(log: float, side: str | None, returns: str) -> Interval:
    """What a user's value or bound claims of log R, given the quantity that she returned."""
    if returns == "log_reliability":
        slack = allowance(log, returns) if log > -math.inf else 0.0
        low, high = log - slack, log + slack
    else:
        works, fails = math.exp(log), -math.expm1(log)
        slack = allowance(fails if returns == "failure" else works, returns)
        low, high = (
            log_of(*np.clip([works + step, fails - step], 0, 1).tolist())
            for step in (-slack, slack)
        )
    return one_sided(low, side)[0], one_sided(high, side)[1]


def references_of(
    engines: Sequence[Value], bounds: BoundSet, estimates: Sequence[Estimate] = ()
) -> list[Answer]:
    """The exact value; or else the best bounds, and every estimate."""
    if engines:
        return [Answer(engines[0].method, allowed(engines[0]))]
    sampled = (Answer(each.method, each.log_reliability_interval, True) for each in estimates)
    return [Answer("bounds", bounds.log_reliability_interval), *sampled]


def comparisons(
    estimates: Sequence[Estimate], engines: Sequence[Value], bounds: BoundSet
) -> Iterator[Comparison]:
    """Everything against the exact value, or else the best bounds; and the estimates in pairs."""
    certain, (_, *sampled) = references_of(engines, bounds), references_of((), bounds, estimates)
    for answer in sampled:
        yield from judge(answer, certain)
    for first, second in itertools.combinations(sampled, 2):
        yield from judge(first, [second])
    for value in engines[1:]:
        yield from judge(Answer(value.method, (value.log_reliability,) * 2), certain)
    for item in bounds.items:
        span = one_sided(item.log_reliability, item.side)
        yield from judge(Answer(f"{item.method} {item.side}", span), certain)
