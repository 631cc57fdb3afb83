"""A line of identical components, by a power of the matrix over its last few cells as they are.

It checks the sweep at lengths that no other engine and no sampler reaches.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcval.exact.method import Engine, Exact
from mcval.model.budget import Budget
from mcval.model.errors import NotApplicableError
from mcval.model.law import Law
from mcval.model.methods import IDENTICAL, INDEPENDENT_ROWS, UNION, Need
from mcval.model.problem import Problem
from mcval.model.results import log_of
from mcval.model.system import System
from mcval.model.windows import reach_of
from mcval.runtime import costs

_MOST_STATES = 2048


def _solve(system: System, laws: Sequence[Law], budget: Budget) -> list[Exact]:
    return [Exact(_log_reliability(system, law, budget)) for law in laws]


def _log_reliability(system: System, law: Law, budget: Budget) -> float:
    (depth,), levels = reach_of(system.windows), law.levels
    size = levels**depth
    budget.spend(system.cells.bit_length() * 2 * size**3 * costs.SWEEP_FLOP, 32 * size**2)
    cells = np.indices((levels,) * depth).reshape(depth, -1)  # A state is the last `depth` cells.
    ends, inside = np.zeros((2, size), bool)
    for window, first in itertools.product(system.windows, range(depth)):
        if len(under := np.minimum(cells[first : first + window.extent[0]], window.top)) == len(
            window.mask
        ):
            occurs = window.occurs(window.kernel @ under)
            inside |= occurs
            ends |= occurs & (first + len(under) == depth)
    mass = replace(law, shape=(depth,)).chances(cells).astype(float)
    rows = law.weights((0,)).reshape(-1, levels)
    after = rows[list(law.memory.following[0])] if law.memory else rows.repeat(levels, axis=0)
    matrix, state = np.zeros((size, size)), np.arange(size)
    for level in range(levels):
        matrix[state * levels % size + level, state] = after[state % levels, level]
    lost, failure = matrix[ends].sum(axis=0), mass[inside].sum()
    matrix[ends], mass[inside] = 0, 0
    for bit in bin(system.cells - depth)[:1:-1]:
        if bit == "1":
            failure, mass = failure + lost @ mass, matrix @ mass
        lost, matrix = lost + lost @ matrix, matrix @ matrix
        # A column and its loss add up to 1. Restoring that keeps roundings from compounding.
        alive = matrix.sum(axis=0)
        matrix *= np.divide(1 - lost, alive, np.ones(size), where=lost < 0.5)
    if failure > 0.5 and mass.sum() < 1e-200:
        raise NotApplicableError("R is too small for its floats; use the sweep")
    return log_of(float(mass.sum()), float(failure))


def _is_a_long_line(problem: Problem) -> bool:
    system, law = problem.system, problem.law
    if system.wraps != (False,) or problem.components.rational is not None:
        return False
    return min(reach_of(system.windows) or (1,)) * math.log(law.levels) <= math.log(_MOST_STATES)


def _is_first_order(problem: Problem) -> bool:
    """Whether a cell's chances go by the cell before it at most, and alike all along the line."""
    law = problem.law
    if law.independent or not law.memory:
        return law.independent
    order = tuple(range(len(problem.system.shape)))
    return len(set(law.memory.following)) == 1 and law.weights(order)[..., 0].size == 1


TRANSFER = Engine(
    name="transfer",
    summary="raises a matrix to a power, for a short window on a line of any length",
    needs=(
        *(UNION, INDEPENDENT_ROWS, IDENTICAL),
        Need(_is_a_long_line, f"floats, and a line whose windows have up to {_MOST_STATES} states"),
        Need(_is_first_order, "independent components, or a Markov chain of the first order"),
    ),
    solve=_solve,
)
