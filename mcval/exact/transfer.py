"""A line, by the transfer matrix over its last few cells as they are.

For identical components the matrix is raised to a power, which checks the sweep at lengths that no
other engine and no sampler reaches. For a map, a count or a conjunction it is applied cell by cell.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget, check_the_clock
from mcval.base.errors import NotApplicableError
from mcval.exact.method import Engine, Exact
from mcval.laws.law import Law
from mcval.problems.clumps import MOST_RECORDS, Quotas
from mcval.problems.methods import EVERY_POSITION, INDEPENDENT_ROWS, LOCAL, Need
from mcval.problems.problem import Problem
from mcval.problems.results import log_of
from mcval.problems.system import System
from mcval.rules.windows import reach_of

_MOST_STATES = 2048


def _solve(system: System, laws: Sequence[Law], budget: Budget) -> list[Exact]:
    return [Exact(_log_reliability(system, law, budget)) for law in laws]


def _log_reliability(system: System, law: Law, budget: Budget) -> float:
    size = law.levels ** _depth(system)
    numbers = law.levels ** _stepped_depth(system) * len(_quotas(system).failing())
    stepping = system.cells * (costs.CALL + 2 * costs.NUMBER * numbers)
    powering = system.cells.bit_length() * 2 * size**3 * costs.SWEEP_FLOP
    if system.rule.union and law.components.iid and powering < stepping:
        budget.spend(powering, 32 * size**2)
        works, fails = _by_a_power(system, law)
    else:
        budget.spend(stepping, 40 * numbers)
        works, fails = _cell_by_cell(system, law)
    if fails > 0.5 and works < 1e-200:
        raise NotApplicableError("R is too small for its floats; use the sweep")
    return log_of(works, fails)


def _depth(system: System) -> int:
    return reach_of(system.windows)[0]


def _stepped_depth(system: System) -> int:
    """A step forgets one cell, and must keep another for a Markov chain's memory."""
    return max(_depth(system), 2)


def _quotas(system: System) -> Quotas:
    """A union is one event, which needs one placement."""
    return Quotas((1,), ((0,),)) if system.rule.union else Quotas.of(system.rule)


def _cell_by_cell(system: System, law: Law) -> tuple[float, float]:
    """R and F. A state is the last few cells, and the count of each event's placements so far."""
    depth, levels, quotas = _stepped_depth(system), law.levels, _quotas(system)
    size, failing = levels**depth, quotas.failing()
    cells = np.indices((levels,) * depth).reshape(depth, -1)
    events = [system.windows] if system.rule.union else [e.windows for e in system.rule.events]

    def targets_after(read: int) -> np.ndarray:
        """Where each state goes, once the placements that end at its last cell are counted."""
        ending = np.zeros((len(events), 1, size), int)
        for counts, windows in zip(ending, events):
            for window in (each for each in windows if each.extent[0] <= read):
                under = np.minimum(cells[depth - window.extent[0] :], window.top)
                counts += window.occurs(window.kernel @ under)
        records = quotas.record_of(quotas.records[..., None] + ending)
        return np.where(failing[records], len(failing) * size, records * size + np.arange(size))

    weights = law.weights((0,)).astype(float)
    weights = weights.reshape(len(weights), -1, levels)  # [cell, memory, level]
    following = np.array(law.memory.following[0] if law.memory else [0] * levels)
    memory = following[np.arange(size // levels) % levels]
    mass, failure = np.eye(1, len(failing) * size)[0], np.longdouble(0)
    for index in range(system.cells):
        if index < depth:
            targets = targets_after(index + 1).ravel()
        if not index % 1000:
            check_the_clock()
        chances = weights[index % len(weights)].take(memory * (index > 0), axis=0)
        moved = mass.reshape(-1, levels, size // levels).sum(axis=1)[..., None] * chances
        sums = np.bincount(targets, moved.ravel(), len(mass) + 1)
        mass, failure = sums[:-1], failure + sums[-1]
    return float(mass.sum()), float(failure)


def _by_a_power(system: System, law: Law) -> tuple[float, float]:
    """R and F, for a union of windows on identical components."""
    depth, levels = _depth(system), law.levels
    size = levels**depth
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
    return float(mass.sum()), float(failure)


def _is_a_long_line(problem: Problem) -> bool:
    system, law = problem.system, problem.law
    if system.wraps != (False,) or problem.components.rational is not None:
        return False
    return min(reach_of(system.windows) or (1,)) * math.log(law.levels) <= math.log(_MOST_STATES)


def _has_few_counts(problem: Problem) -> bool:
    events = () if problem.rule.union else problem.rule.events
    few = math.prod(event.times + 1 for event in events) <= MOST_RECORDS
    return few and not any(event.disjoint for event in events)


def _is_first_order(problem: Problem) -> bool:
    """Whether a cell's chances go by the cell before it at most, and alike all along the line."""
    law = problem.law
    if law.independent or not law.memory:
        return law.independent
    order = tuple(range(len(problem.system.shape)))
    return len(set(law.memory.following)) == 1 and law.weights(order)[..., 0].size == 1


TRANSFER = Engine(
    name="transfer",
    summary="applies a transfer matrix, for short windows on a line",
    needs=(
        EVERY_POSITION,
        LOCAL,
        INDEPENDENT_ROWS,
        Need(_has_few_counts, "small counts, and no -disjoint-"),
        Need(_is_a_long_line, f"floats, and a line whose windows have up to {_MOST_STATES} states"),
        Need(_is_first_order, "independent components, or a Markov chain of the first order"),
    ),
    solve=_solve,
)
