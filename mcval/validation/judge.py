"""The one judge. It takes answers to one problem, from wherever they came, as intervals for log R.

`validate`, tables, studies, audits and figures all ask it.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mcval.bounds.results import BoundSet
from mcval.problems.results import Interval, Value
from mcval.sampling.estimate import Estimate
from mcval.validation.comparisons import ROUNDING, Comparison, allowed, compared

FALSE_ALARM_RATE = 1e-3
_FLOAT_R = 1e-13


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


def verdict_on(passed: Iterable[bool]) -> str:
    return "consistent" if all(passed) else "inconsistent"


def one_sided(log: float, side: str | None) -> Interval:
    return -math.inf if side == "upper" else log, 0.0 if side == "lower" else log


def own_span(log: float, side: str | None) -> Interval:
    """What a user's value or bound claims. A float for R holds no small F, and no tiny R."""
    if log == -math.inf:
        return log, 0.0 if side == "lower" else math.log(1e-300)
    came_as_r = log < -1 or math.log1p(math.exp(log) - 1) == log
    slack = ROUNDING * min(-log, 1) + _FLOAT_R * came_as_r
    return one_sided(log - slack, side)[0], one_sided(log + slack, side)[1]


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
