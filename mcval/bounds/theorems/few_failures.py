"""Bounds for any rule, from the states in which few cells differ from their likeliest level.

Those states are put to the user's function, one class after another. What is left is the chance
that more cells differ, which may go either way. So the bounds are tight where q is small.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget, out_of_time
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.bounds.logs import ROUNDOFF, LogInterval
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.exact.diagram import DIAGRAM, diagram_for
from mcval.exact.shortcuts.tails import tail
from mcval.problems.methods import NO_LATENT_FACTOR, ONE_FUNCTION
from mcval.problems.problem import Problem
from mcval.problems.results import log_of
from mcval.rules.whole_lattice import functions_in

_MOST_CELLS, _BATCH_CELLS = 10**7, 2**20
_ROUNDINGS_FOR_A_CELL = 16
_TRIAL_SHARE = 0.25
"""Of its time, for a first try at the diagram. The full try comes last, as it may overrun."""


def bounds(attempt: Attempt) -> list[Side]:
    system, law, budget = attempt.system, attempt.problem.law, attempt.budget
    if not attempt.asked and _has_a_quick_diagram(attempt):
        raise NotApplicableError(
            "the rule's diagram gives the exact value; name it to run it anyway"
        )
    (function,) = functions_in(system.rule)
    chances = np.broadcast_to(attempt.components.chances, (*system.shape, law.levels))
    chances = chances.reshape(-1, law.levels)
    usual = chances.argmax(axis=1)
    rare = np.where(np.arange(law.levels) == usual[:, None], 0, chances).sum(axis=1)
    free = np.flatnonzero(rare) if law.independent else np.arange(system.cells)
    each = function.seconds() + 8 * costs.NUMBER * system.cells
    sums, classes = np.zeros(2), 0
    for count in range(len(free) + 1):
        seconds = each * min(math.comb(len(free), count) * (law.levels - 1) ** count, 10**30)
        if classes and (seconds > budget.seconds or out_of_time()):
            break
        budget.spend(seconds)
        for states in _states(usual, free, count, law.levels):
            lattices = states.reshape(-1, *system.shape)
            weights = law.chances(np.moveaxis(lattices, 0, -1)).astype(float)
            sums += np.bincount(function(lattices), weights, 2)
        classes += 1
    rounding = ROUNDOFF * (_ROUNDINGS_FOR_A_CELL * system.cells + _BATCH_CELLS)
    rest = 0.0 if classes > len(free) else max(1 - sums.sum(), 0) + rounding
    if law.independent and rest:
        log, error = tail(system.cells, classes, 1 - rare, rare, Budget())
        rest = -math.expm1(log - error) * (1 + rounding)
    works, fails = sums * (1 - rounding)
    most_works, most_fails = sums * (1 + rounding) + rest + 1e-300
    return both_sides(
        LogInterval(log_of(works, most_fails), log_of(most_works, fails)), failures=classes - 1
    )


def _has_a_quick_diagram(attempt: Attempt) -> bool:
    law, budget = attempt.problem.law, attempt.budget
    if BY_DIAGRAM.refusal(attempt.problem):
        return False
    try:
        with budget.limited(_TRIAL_SHARE * budget.seconds):
            diagram_for(attempt.system, budget, law.levels, law.memory)
    except TooLargeError:
        return False
    return True


def _states(usual: np.ndarray, free: np.ndarray, count: int, levels: int) -> Iterator[np.ndarray]:
    """[state, cell], in batches: all those in which that many of the free cells differ."""
    choices = (
        (*cells, *steps)
        for cells in itertools.combinations(free.tolist(), count)
        for steps in itertools.product(range(1, levels), repeat=count)
    )
    while batch := [*itertools.islice(choices, max(_BATCH_CELLS // len(usual), 1))]:
        cells, steps = np.hsplit(np.array(batch, int), 2)
        states = np.tile(usual.astype(np.min_scalar_type(levels)), (len(batch), 1))
        np.put_along_axis(states, cells, (usual[cells] + steps) % levels, 1)
        yield states


def _check_size(problem: Problem) -> None:
    if problem.system.cells * problem.law.levels > 2 * _MOST_CELLS:
        raise TooLargeError(f"it asks about whole lattices, of up to {_MOST_CELLS:,} cells")


def _by_its_diagram(attempt: Attempt) -> list[Side]:
    (found,) = DIAGRAM.solve(attempt.system, [attempt.problem.law], attempt.budget)
    log, rounding = float(found.value), _ROUNDINGS_FOR_A_CELL * ROUNDOFF * attempt.system.cells
    rounding *= 1000 if attempt.problem.law.levels > 2 or attempt.problem.law.memory else 1
    return both_sides(LogInterval(log - 1e-300, min(log + 1e-300, 0)).widened(4 * rounding))


THEOREM = Theorem(
    name="few-failures",
    summary="both sides, from the states with few failures, where q is small",
    needs=(ONE_FUNCTION, NO_LATENT_FACTOR),
    check_size=_check_size,
    bounds=bounds,
    share=0.4,
    rank=Rank.TIGHT | Rank.SPECIAL,
)

BY_DIAGRAM = Theorem(
    name="exact-diagram",
    summary="both sides, from the exact value and its rounding, if the rule has a small diagram",
    needs=(ONE_FUNCTION, *DIAGRAM.needs),
    check_size=DIAGRAM.check_size,
    bounds=_by_its_diagram,
    share=0.6,
    rank=Rank.TIGHT | Rank.SPECIAL,
)
