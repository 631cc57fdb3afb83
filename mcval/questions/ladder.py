"""The one ladder: the exact value, else bounds, else a sample."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.bounds.combining import tightest
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, Value, log1mexp_interval
from mcval.questions.bound import bounds_on
from mcval.questions.simulate import estimated
from mcval.questions.solve import exact_values
from mcval.running.forecast import offers
from mcval.running.plan import Known, Request, plan
from mcval.running.stopping import Stopping
from mcval.running.store import Store
from mcval.sampling.estimate import Estimate


class Reference(NamedTuple):
    """Intervals for R and for F, from `exact`, `bounds` or `sampling`."""

    reliability: Interval
    failure: Interval
    source: str
    log: Interval = (-math.inf, 0.0)
    rounding: float | None = None
    """For an exact value, a proved bound on the rounding error of log R, if there is one."""
    estimate: Estimate | None = None

    @classmethod
    def of(cls, exact: Value) -> "Reference":
        works, fails, log = float(exact.reliability), float(exact.failure), exact.log_reliability
        return cls((works, works), (fails, fails), "exact", (log, log), exact.log_error)

    def swapped(self) -> "Reference":
        return Reference(self.failure, self.reliability, self.source, log1mexp_interval(*self.log))


_UNPROVED, _ROUNDED_Q = 3e-9, 1e-13
_LARGE_MAP, _NARROW = 2 * 10**6, 0.05
NOTHING = Reference((0, 1), (0, 1), "nothing")
Rung = Callable[[Problem, Reference], Reference]
"""Gives what is known after it, from what was known before."""


def climb(
    problem: Problem,
    *rungs: Rung,
    enough: Callable[[Reference], bool] = lambda known: False,
    known: Reference = NOTHING,
) -> Reference:
    """Try the rungs in turn, until the value is exact or `enough` is known."""
    for rung in rungs:
        if known.source == "exact" or (known is not NOTHING and enough(known)):
            break
        known = rung(problem, known)
    return known


def exactly(seconds: float) -> Rung:
    def rung(problem: Problem, known: Reference) -> Reference:
        with suppress(TooLargeError):
            return Reference.of(exact_values([problem], "auto", Budget(seconds))[0])
        return known

    return rung


def by_bounds(seconds: float) -> Rung:
    def rung(problem: Problem, known: Reference) -> Reference:
        names = None if problem.law.has_latent_factor else tightest()
        # On a large map each further bound takes seconds, and seldom adds a digit.
        enough = _NARROW if problem.components.q.size > _LARGE_MAP else 0
        found = bounds_on(problem, seconds, names, enough=enough)
        spans = found.reliability_interval, found.failure_interval
        return Reference(*spans, "bounds", found.log_reliability_interval)

    return rung


def by_sampling(alpha: float, seed: int) -> Rung:
    """The estimate misses with probability `alpha` at most, so no approximate interval is used."""

    def rung(problem: Problem, known: Reference) -> Reference:
        stopping = Stopping(max(alpha, 2.0**-53))
        with suppress(TooLargeError):
            offered, guess = offers(problem, None, Store(), seed)
            sure = [each for each in offered if not each.estimator.approximate]
            if not (runs := plan(sure, Known(guess), Request(stopping))):
                return known
            found = estimated(problem, runs[0].stopping, runs[0].offer.method, seed)
            works = _common(found.reliability_interval, known.reliability)
            fails = _common(found.failure_interval, known.failure)
            log = _common(found.log_reliability_interval, known.log)
            if works and fails and log and log != known.log:
                return Reference(works, fails, "sampling", log, estimate=found)
        return known

    return rung


def certain_log(known: Reference) -> Interval:
    """An interval for log R that allows for the rounding of an exact value, and of its q."""
    low, high = known.log
    if known.source != "exact" or low == -math.inf:
        return known.log
    reach = -_UNPROVED * low if known.rounding is None else known.rounding - _ROUNDED_Q * low
    return low - reach, min(high + reach, 0.0)


def _common(first: Interval, second: Interval) -> Interval | None:
    low, high = max(first[0], second[0]), min(first[1], second[1])
    return (low, high) if low <= high else None
