"""The Chen-Stein distance between R and exp(-U) (Arratia, Goldstein & Gordon, 1989, Theorem 1)."""

import math

from mcval.bounds.machinery.overlaps import PAIRABLE, Overlaps, overlaps
from mcval.bounds.method import Attempt, Side, Theorem
from mcval.problems.methods import INDEPENDENT, UNION
from mcval.problems.results import log_of


def distance(sums: Overlaps) -> float:
    """A bound on |R - exp(-U)|."""
    u = sums.expected
    scale = -math.expm1(-u) / u if u else 1.0
    rounding = sums.relative * u * math.exp(-u * (1 - sums.relative)) + 4 * sums.absolute
    return (sums.apart + 2 * sums.both) * scale * (1 + 3 * sums.relative) + rounding


def bounds(attempt: Attempt) -> list[Side]:
    sums = overlaps(attempt)
    works, fails, reach = math.exp(-sums.expected), -math.expm1(-sums.expected), distance(sums)
    return [
        Side("lower", log_of(works - reach, fails + reach), {}),
        Side("upper", log_of(works + reach, max(fails - reach, 0)), {}),
    ]


THEOREM = Theorem(
    name="chen-stein",
    summary="both sides, from the same pairs",
    needs=(UNION, INDEPENDENT, PAIRABLE),
    bounds=bounds,
)
