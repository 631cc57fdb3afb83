"""Sets intervals for log R against each other, and measures how much that tests."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mcval.bounds.results import BoundSet
from mcval.problems.results import Interval, Result, Value
from mcval.sampling.estimate import Estimate

ROUNDING = 1e-9
"""The relative error in log R that a floating-point exact value is allowed."""

MOST_DIGITS = 15.0
_UNDERFLOW = 1e-300  # Below this, an F has begun to lose its digits.


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(Result):
    """One test of `validate`: two intervals for log R, which must meet.

    Attributes
    ----------
    subject, reference : str
        What was tested, and what it was tested against.
    consistent : bool
        Whether the intervals meet.
    statistical : bool
        Whether one of them was sampled. Only such a test can fail by chance.
    subject_interval, reference_interval : (float, float)
        The two intervals.
    """

    subject: str
    reference: str
    consistent: bool
    statistical: bool
    subject_interval: Interval = field(repr=False)
    reference_interval: Interval = field(repr=False)


def compared(
    subject: str, ours: Interval, reference: str, theirs: Interval, statistical: bool = False
) -> Comparison:
    return Comparison(
        subject=subject,
        reference=reference,
        consistent=meet(ours, theirs),
        statistical=statistical,
        subject_interval=ours,
        reference_interval=theirs,
    )


def meet(ours: Interval, theirs: Interval) -> bool:
    return ours[0] <= theirs[1] + _UNDERFLOW and theirs[0] <= ours[1] + _UNDERFLOW


def allowed(exact: Value) -> Interval:
    log = exact.log_reliability
    reach = max(-ROUNDING * log, exact.log_error or 0) if log > -math.inf else 0
    return log - reach, min(log + reach, 0.0)


def digits(
    estimates: Sequence[Estimate],
    engines: Sequence[Value],
    bounds: BoundSet,
    relies_on: Mapping[str, frozenset[str]],
) -> tuple[float, tuple[str, ...]]:
    """-log10 of the summed widths of the two narrowest independent intervals, over |log R|.

    Each estimator and each engine counts as one route. The best bounds are built on the sweep, so
    they count only in its place. Two routes are independent if they rely on nothing in
    common. The names of the best two come second.
    """
    routes = {value.method: allowed(value) for value in engines}
    routes = routes or {"bounds": bounds.log_reliability_interval}
    routes |= {estimate.method: estimate.log_reliability_interval for estimate in estimates}
    logs = {value.method: value.log_reliability for value in engines}

    def spans(pair: tuple[str, str]) -> list[Interval]:
        if not logs.keys() >= set(pair):
            return sorted((routes[name] for name in pair), key=width)
        low, high = sorted(logs[name] for name in pair)  # They agree to as many digits as they do.
        return [(high, high), (low, high)]

    # Of two engines, one is that whose value is reported.
    pairs = [
        (first, second)
        for first, second in itertools.combinations(routes, 2)
        if not relies_on[first] & relies_on[second]
        and (second not in logs or first == engines[0].method)
    ]
    if not pairs:
        return 0.0, ()
    names = min(pairs, key=lambda pair: sum(map(width, spans(pair))))
    best, second = spans(names)
    size, summed = -(best[0] + best[1]) / 2, width(best) + width(second)
    if not _UNDERFLOW < size < math.inf or summed >= size:
        return 0.0, names
    return min(-math.log10(summed / size), MOST_DIGITS) if summed else MOST_DIGITS, names


def width(interval: Interval) -> float:
    return 0.0 if interval[0] == interval[1] else interval[1] - interval[0]


def relative_width(interval: Interval) -> float:
    """The width of an interval for log R, as a share of the size of its middle."""
    size = -(interval[0] + interval[1]) / 2
    return width(interval) / size if 0 < size < math.inf else math.inf
