"""Counts and importances where each row of components is a Markov chain."""

import itertools

import numpy as np

from mcval.base.budget import Budget
from mcval.base.errors import InputError
from mcval.bounds.machinery.pieces import solved_within
from mcval.exact.sweep.counting import count_law
from mcval.exact.sweep.layout import Layout
from mcval.laws.markov import Markov
from mcval.problems.law_table import Dependence, as_law
from mcval.problems.problem import Problem
from mcval.problems.repeats import distinct_starts
from mcval.problems.system import varied
from mcval.questions.solve import exact_values

_CELLS_AT_A_TIME = 64
_LEAST_SHARE = 1e-5
"""A chance that is a smaller share of both tails is lost in their difference. It is then counted
directly, which costs more on a wide lattice.
"""


def chain_of(needed_by: str, dependence: Dependence) -> Markov | None:
    law = as_law(dependence)
    if law is not None and not isinstance(law, Markov):
        raise InputError(
            f"{needed_by} takes only independent components, or markov:RHO; {law} is taken by "
            "solve, bound, simulate and validate"
        )
    return law


def count_law_in_chains(problem: Problem, most: int, budget: Budget) -> np.ndarray:
    """The chances of exactly 0 to `most` placements, and of more, from those of k or more."""
    fewer, at_least = [0.0], [1.0]
    for times in range(1, most + 2):
        pattern = (
            f"{times}-times-({problem.system.pattern})" if times > 1 else problem.system.pattern
        )
        counted = Problem(varied(problem.system, pattern=pattern), problem.law)
        (value,) = exact_values([counted], "auto", budget)
        fewer.append(float(value.reliability))
        at_least.append(float(value.failure))
    # Each difference is taken in the smaller tail, where it keeps its digits.
    law = np.where(np.array(fewer[1:]) < 0.5, np.diff(fewer), -np.diff(at_least))
    if (law < _LEAST_SHARE * np.minimum(fewer[1:], at_least[:-1])).any():
        system = problem.system
        return count_law(Layout.of(system), problem.law, distinct_starts(system), most, budget)
    return np.append(law, at_least[-1])


def importances_in_chains(problem: Problem, budget: Budget) -> np.ndarray:
    """R given that a component works, less R given that it has failed; NaN if it is sure to."""
    system, law = problem.system, problem.law
    if not system.rule.local:
        raise InputError("under markov, importance needs a rule that is made of windows")
    assert isinstance(law, Markov)
    budget.allow(0, 100 * _CELLS_AT_A_TIME * system.cells)
    steps = np.broadcast_to(law.transitions, (*system.shape, 3, 2))
    cells = np.ndindex(system.shape)
    found = []
    while some := [*itertools.islice(cells, _CELLS_AT_A_TIME)]:
        chains, possible = zip(*(_given(steps, cell, level) for cell in some for level in (0, 1)))
        weights = np.stack(chains, axis=-1).reshape(*system.shape, 6, -1)
        logs = np.where(possible, solved_within(Layout.of(system, law), weights, budget)[1], np.nan)
        works, failed = logs[::2], logs[1::2]
        small = np.maximum(works, failed) < -1
        found.append(
            np.where(small, np.exp(works) - np.exp(failed), np.expm1(works) - np.expm1(failed))
        )
    return np.concatenate(found).reshape(system.shape)


def _given(steps: np.ndarray, cell: tuple[int, ...], level: int) -> tuple[np.ndarray, bool]:
    """Given one cell's level, a row is still a chain: Doob's transform alters the earlier steps."""
    steps, leads_there = steps.copy(), np.eye(2)[level]
    for step in steps[cell[:-1]][cell[-1] :: -1]:
        chances = step @ leads_there
        np.divide(step * leads_there, chances[:, None], out=step, where=chances[:, None] > 0)
        leads_there = chances[1:]
    return steps, bool(chances[0])
