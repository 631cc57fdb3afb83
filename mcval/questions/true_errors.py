"""How far a bound or an approximation lies from the truth, as far as mcval knows the truth."""

import math
from contextlib import suppress

from mcval.base.errors import TooLargeError
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, intervals
from mcval.questions.bound import bounds_on
from mcval.questions.ladder import NOTHING, Reference, by_sampling, climb, exactly
from mcval.validation.comparisons import relative_width
from mcval.validation.judge import FALSE_ALARM_RATE

SECONDS = 5.0
_WIDE, _RESOLVED, _ROUNDING = 0.05, 1.2, 1e-13


def best_reference(
    problem: Problem,
    seconds: float = SECONDS,
    bounds: Interval | None = None,
    alpha: float = FALSE_ALARM_RATE,
) -> Reference:
    """The exact value; else the bounds, given or worked out; and if they are wide, an estimate."""

    def by_all_bounds(problem: Problem, known: Reference) -> Reference:
        with suppress(TooLargeError):
            log = bounds or bounds_on(problem, seconds).log_reliability_interval
            spans = intervals(*log)
            return Reference(
                spans["reliability_interval"], spans["failure_interval"], "bounds", log
            )
        return NOTHING

    rungs = exactly(seconds), by_all_bounds, by_sampling(alpha, 0)
    return climb(problem, *rungs, enough=lambda known: relative_width(known.log) < _WIDE)


def error_range(log: float, truth: Interval) -> Interval:
    """The least and the most that |log / log R - 1| can be, for log R in that interval."""
    if log == -math.inf:
        return math.inf, math.inf
    ends = [abs(log / end - 1) if end else math.inf if log else 1.0 for end in truth]
    return 0.0 if truth[0] <= log <= truth[1] else min(ends), max(ends)


def is_resolved(error: Interval) -> bool:
    return error[1] <= _RESOLVED * error[0] + _ROUNDING
