"""`local` for exactly N failed cells: it samples independent cells, and allows for the difference.

The allowance is that of `problems/exactly_ratios.py`, and joins the floor of the interval.
"""

from dataclasses import replace

from mcval.base.errors import NotApplicableError
from mcval.problems import reliance
from mcval.problems.exactly_ratios import FIXED_NUMBER, Ratios, as_independent, failure_ratios
from mcval.problems.methods import EVERY_POSITION, LOCAL, MONOTONE
from mcval.problems.problem import Problem
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.local import clumps, leaders
from mcval.sampling.method import Estimator, PriorEstimate, Spread
from mcval.sampling.readings.fixed_number import allowance_of


def _independent(problem: Problem) -> tuple[Estimator, Problem]:
    """The problem on independent cells, and the variant of `local` that takes it."""
    variant = leaders.ESTIMATOR if problem.rule.union else clumps.ESTIMATOR
    return variant, problem.shared(as_independent)


def _ratios(problem: Problem) -> Ratios:
    if ratios := problem.shared(failure_ratios):
        return ratios
    raise NotApplicableError("it needs many more failed cells than it takes to fail the system")


def _check_size(problem: Problem) -> None:
    variant, independent = _independent(problem)
    _ratios(problem)
    variant.check_size(independent)


def _prepare(problem: Problem) -> object:
    variant, independent = _independent(problem)
    return variant.prepare(independent)


def _constants(problem: Problem) -> Constants:
    (variant, independent), (least, most) = _independent(problem), _ratios(problem)
    return variant.constants(independent) | {"least_ratio": least, "most_ratio": most}


def _seconds(problem: Problem) -> float:
    variant, independent = _independent(problem)
    return variant.seconds(independent)


def _guess(problem: Problem) -> PriorEstimate | None:
    variant, independent = _independent(problem)
    return variant.guess(independent)


def _spread(problem: Problem, guess: PriorEstimate) -> Spread | None:
    variant, independent = _independent(problem)
    found = variant.spread(independent, guess)
    more = allowance_of(_ratios(problem), guess.log) / -guess.log
    return found and found._replace(floor=found.floor + more)


def _relies_also_on(problem: Problem) -> set[str]:
    variant, independent = _independent(problem)
    return {reliance.RATIOS, *variant.relies_on, *variant.relies_also_on(independent)}


ESTIMATOR = replace(
    leaders.ESTIMATOR,
    needs=(EVERY_POSITION, LOCAL, MONOTONE, FIXED_NUMBER),
    check_size=_check_size,
    prepare=_prepare,
    constants=_constants,
    seconds=_seconds,
    spread=_spread,
    guess=_guess,
    relies_also_on=_relies_also_on,
    weighs=lambda problem: _independent(problem)[1],
)
