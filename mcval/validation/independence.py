"""What each route of `validate` relies on, and a check that lifts one such reliance."""

import math
from contextlib import suppress

import numpy as np

from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Attempt
from mcval.bounds.results import BoundSet
from mcval.bounds.theorems.local_lemma import chance_alone
from mcval.exact.engine_table import ENGINES
from mcval.exact.enumeration import states_to_test
from mcval.problems import reliance
from mcval.problems.methods import Method
from mcval.problems.problem import Problem
from mcval.problems.repeats import unrepeated_starts
from mcval.rules.whole_lattice import functions_in
from mcval.sampling.method import Estimator
from mcval.validation.comparisons import Comparison, compared

PLAIN_ROUTE = "convolution"
"""The estimator that always calls the plain function."""
_SECONDS, _ROUNDING = 15.0, 1e-7


def translations_under(method: str, problem: Problem) -> frozenset[str]:
    """For an engine, a bound or an estimator, on a reduced problem."""
    problem = problem.direct or problem
    system, found = problem.system, set()
    windows = [rule._window(problem.law.levels) for rule in system.own_rules if rule.window]
    for window in (window for window in windows if window.source):
        # No route is left to ask the function about a window that seems never to occur.
        if method != PLAIN_ROUTE or not window.can_occur:
            found.add(reliance.WINDOW_TRANSLATION)
    for function in (each for each in functions_in(system.rule) if not each.tabulated):
        if method in ("diagram", "exact-diagram", "boundary"):
            found.add(reliance.DIAGRAM)
        elif method == "enumeration" and function.affords(states_to_test(system, problem.law)):
            continue
        elif method != PLAIN_ROUTE and function.compiled:
            found.add(reliance.TRACE)
    return frozenset(found)


def reliances(method: Method, problem: Problem) -> frozenset[str]:
    return method.reliances(problem) | translations_under(method.name, problem)


def of_an_engine(name: str, problem: Problem) -> frozenset[str]:
    return reliances(ENGINES.variant(name, problem)[0], problem)


def of_the_bounds(bounds: BoundSet, problem: Problem) -> frozenset[str]:
    """Only the best on each side makes their interval. Under a factor, it rests on the others."""
    ordered = sorted(bounds.items, key=lambda item: item.log_reliability)
    lower, upper = ([e.method for e in ordered if e.side == side] for side in ("lower", "upper"))
    found = [reliances(BOUNDS[name], problem) for name in lower[-1:] + upper[:1]]
    if problem.law.has_latent_factor:
        found.append(translations_under("exact-diagram", problem))
    return frozenset().union(*found)


def expected_placements(problem: Problem) -> float | None:
    """U by the code of the bounds, which the samplers never run; None where they have none."""
    law, repeats = problem.law, unrepeated_starts(problem.system)
    if not (problem.system.windows and repeats and all(map(np.all, repeats))):
        return None
    with suppress(TooLargeError):
        placements = Placements(attempt := Attempt(problem, Budget(_SECONDS)))
        if law.independent:
            return placements.expected()
        if law.memory and law.coupling(0.5) and law.stationary and not problem.system.wraps[-1]:
            each = (chance_alone(attempt, f.window) * times for f, times in placements.distinct())
            return float(sum(map(np.sum, each)))
    return None


def can_be_weighed(estimator: Estimator, problem: Problem) -> bool:
    """Whether the bounds can check its chances of placements, so that it need not rely on them."""
    if not estimator.weighs or reliance.PLACEMENTS not in estimator.relies_on:
        return False
    return (estimator.weighs(problem).shared(expected_placements) or 0) > 1e-250


def weighed(estimator: Estimator, problem: Problem, log_total: float) -> Comparison:
    """That check. Each side's U is given as the log R of the Poisson limit, which is -U."""
    assert estimator.weighs
    ours, theirs = math.exp(log_total), estimator.weighs(problem).shared(expected_placements) or 0
    allowed = (-theirs * (1 + _ROUNDING), -theirs * (1 - _ROUNDING))
    subject = f"the Poisson limit by {estimator.name}"
    return compared(subject, (-ours, -ours), "that by the bounds", allowed)


def redrawn(estimator: Estimator, problem: Problem) -> Comparison:
    """The same for the cells that it draws. A share under 1 is given as a log R under 0."""
    from mcval.validation.forced_cells import share_alike

    assert estimator.weighs
    log = estimator.weighs(problem).shared(share_alike) - 1
    subject = f"the forced cells of {estimator.name}"
    return compared(subject, (log, log), "those by the decision diagram", (0.0, 0.0))
