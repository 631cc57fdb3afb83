"""Which reading a run takes, and which runs may be pooled."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from mcval.problems.results import from_pair, log1mexp_interval
from mcval.problems.system import System
from mcval.sampling.estimate import NEW_KIND, Constants, Summary, Tally
from mcval.sampling.readings.clumps import of_clumps
from mcval.sampling.readings.fixed_number import of_a_fixed_number
from mcval.sampling.readings.lattices import of_agreements, of_failures
from mcval.sampling.readings.leaders import of_leaders
from mcval.sampling.readings.means import of_placements, of_weighted
from mcval.sampling.readings.ranks import of_ranks
from mcval.sampling.readings.replicates import UNIT, of_replicates

_ROUNDING = 1e-10
"""Constants that were worked out on two machines may differ by this share, and mean the same."""


class Reading(NamedTuple):
    summarise: Callable[[Tally, Constants, float], Summary]
    mark: str | None = None
    """The constant by which its runs are known from the others of their method."""
    unit: int = 1
    """How many samples make one outcome."""
    apart_from: tuple[str, ...] = ()
    """Constants that have no bearing on what an outcome means."""


_FAILURES = [Reading(of_failures)]
_GIVEN_A_FACTOR = Reading(of_weighted, "omitted")

READINGS: dict[str, list[Reading]] = {
    "crude": _FAILURES,
    "convolution": _FAILURES,
    "sparse": _FAILURES,
    "sparse-classes": _FAILURES,
    "union": [_GIVEN_A_FACTOR, Reading(of_placements)],
    "union-lists": [Reading(of_placements)],
    "local": [
        Reading(of_a_fixed_number, "least_ratio"),
        Reading(of_clumps, "radius"),
        _GIVEN_A_FACTOR,
        Reading(of_leaders),
    ],
    "sequential": [Reading(of_replicates, unit=UNIT)],
    "permutation": [Reading(of_ranks, apart_from=("p", "q"))],
    "boundary": [Reading(of_agreements)],
}
"""For each method that any release has had. The first whose mark is among the constants reads."""


def reading_of(method: str, constants: Constants) -> Reading:
    return next(each for each in READINGS[method] if each.mark in (None, *constants))


def mean_the_same(method: str, first: Constants, second: Constants) -> bool:
    """Whether the tallies of two runs of one task, with those constants, may be added."""

    def agree(name: str) -> bool:
        if name not in first or name not in second:
            return False
        if name.startswith("log_"):
            return math.isclose(first[name], second[name], rel_tol=0, abs_tol=_ROUNDING)
        return math.isclose(first[name], second[name], rel_tol=_ROUNDING)

    return all(map(agree, {*first, *second} - {NEW_KIND, *reading_of(method, first).apart_from}))


def summary_of(
    method: str, system: System, tally: Tally, constants: Constants, alpha: float
) -> Summary:
    """A G system is sampled as its mirror image, whose F is its R."""
    found = reading_of(method, constants).summarise(tally, constants, alpha)
    if system.kind == "F":
        return found
    low, high = log1mexp_interval(found.low, found.high)
    value, curve = from_pair(found.value["failure"], found.value["reliability"]), found.curve
    if curve:
        ranks = tuple(curve.cells + 1 - rank for rank in curve.ranks[::-1])
        curve = replace(curve, ranks=ranks, counts=curve.counts[::-1])
    floor = (
        found.floor / (found.high - found.low) * (high - low)
        if 0 < found.floor < math.inf
        else found.floor
    )
    return found._replace(value=value, low=low, high=high, curve=curve, floor=floor)
