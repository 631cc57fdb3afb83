"""The engine `diagram`: any rule, from its decision diagram (Bryant, 1986; Rauzy, 1993).

The chance of failing from each node is worked out from the last cell back. Only positive numbers
are added, and R has a sum of its own, so both keep their relative precision.
"""

import functools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from decimal import MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mcval.base import costs, progress
from mcval.base.budget import Budget, check_the_clock
from mcval.exact import charges
from mcval.exact.method import Engine, Exact
from mcval.exact.outcomes import answer
from mcval.exact.statements import failing_states
from mcval.laws.law import Law, Memory
from mcval.problems.methods import SHORT_MEMORY
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.decision_diagrams import Diagram, closed
from mcval.rules.user.symbolic.spaces import Space, check_size
from mcval.rules.whole_lattice import Axes, functions_in, places_in, reading_orders

_WIDE = Context(prec=30, Emin=MIN_EMIN)
_OBJECT_SLOWDOWN, _BATCH_NUMBERS = 30, 2**21
_latest: dict[object, tuple[Axes, Diagram]] = {}


def diagram_for(
    system: System, budget: Budget, levels: int = 2, memory: Memory | None = None
) -> tuple[Axes, Diagram]:
    """The order of the axes, and the diagram of an F system's failing states."""
    remembered = (memory.axis, len(memory.following)) if memory else ()
    orders, functions = reading_orders(system.shape, *remembered), functions_in(system.rule)
    if functions:
        found = functions[0].diagram(orders, budget)
        if len(system.rule.events) == 1:
            return found
        orders = [found[0]]
    key = (system.rule, system.shape, system.wraps, levels, orders[0])
    if not (known := _latest.get(key)):
        space = Space(system.cells, levels, budget)
        with space.working():
            known = orders[0], space.diagram_of(failing_states(system, space, orders[0]))
        _latest.clear()
        _latest[key] = known
    return known


def forget() -> None:
    """Drop the diagram that is kept for reuse, so that a benchmark pays for building it."""
    _latest.clear()


def _solve(system: System, laws: Sequence[Law], budget: Budget) -> list[Exact]:
    law = laws[0]
    axes, diagram = diagram_for(system, budget, law.levels, law.memory)
    lines = 1
    if law.memory and law.memory.axis not in (None, axes[-1]):
        lines = system.cells // system.shape[law.memory.axis]
    states = len(law.memory.following) ** lines if law.memory else 1
    numbers, widest = (2 * states * f(layer.size for layer in diagram) for f in (sum, max))

    def chances(weights: np.ndarray) -> np.ndarray:
        slowdown = _OBJECT_SLOWDOWN * (1 + system.cells / 30) if weights.dtype == "O" else 1
        seconds = costs.DIAGRAM_NUMBER * numbers * weights.shape[-1] * slowdown
        budget.spend(
            seconds + 4 * costs.CALL * system.cells * law.levels, 64 * widest * weights.shape[-1]
        )
        return _chances(
            diagram,
            _in_order(weights, system.shape, axes),
            _Lines(system.shape, axes, law.memory, lines),
        )

    if law.components.rational is not None:
        return [Exact(Fraction(chances(each.rational_weights()[..., None])[0, 0])) for each in laws]
    found, size = [], max(_BATCH_NUMBERS // widest, 1)
    for first in range(0, len(laws), size):
        weights = np.stack(
            np.broadcast_arrays(*(e.weights(axes) for e in laws[first : first + size])), -1
        )
        for own, (works, fails) in zip(
            np.moveaxis(weights, -1, 0), chances(_widened(weights, law.levels)).T
        ):
            floor = float(np.log(np.finfo(works.dtype).tiny)) + 70
            least = system.cells * math.log(own.min(where=own > 0, initial=1))
            if least < floor and works < np.exp(np.longdouble(floor)):  # R may have underflowed.
                with localcontext(_WIDE):
                    works, fails = chances(np.frompyfunc(Decimal, 1, 1)(own[..., None]))[:, 0]
                    found.append(Exact(answer(Decimal(works), Decimal(fails))))
            else:
                found.append(Exact(answer(works, fails)))
    return found


def _widened(weights: np.ndarray, levels: int) -> np.ndarray:
    """In the widest floats, with each cell's chances scaled to add up to 1 in those."""
    wide = weights.astype(np.longdouble).reshape(*weights.shape[:-2], -1, levels, weights.shape[-1])
    return np.asarray(wide / wide.sum(axis=-2, keepdims=True)).reshape(weights.shape)


def _in_order(weights: np.ndarray, shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    """From [*axes, weight, batch] to [cell, weight, batch], in the diagram's order."""
    full = np.broadcast_to(weights, (*shape, *weights.shape[-2:]))
    return full.transpose(*axes, -2, -1).reshape(-1, *weights.shape[-2:])


class _Lines(NamedTuple):
    """Where a law's memory is kept: for so many lines `at_once`, each on an axis of its own."""

    shape: tuple[int, ...]
    axes: Axes
    memory: Memory | None = None
    at_once: int = 1

    def of_cells(self) -> Iterator[tuple[int, bool]]:
        """For each cell in the diagram's order: which line it is in, and whether it begins it."""
        axis = self.memory.axis if self.memory else None
        along = np.indices(self.shape)[axis] if axis is not None else np.ones(self.shape, int)
        lines = np.arange(self.at_once).reshape(
            [1 if a == axis or self.at_once == 1 else n for a, n in enumerate(self.shape)]
        )
        each = (
            np.broadcast_to(x, self.shape).transpose(self.axes).ravel() for x in (lines, along == 0)
        )
        return zip(*(x.tolist() for x in each))


def _chances(diagram: Diagram, weights: np.ndarray, lines: _Lines) -> np.ndarray:
    """[(R, F), batch]"""
    return np.asarray(deque(_backward(diagram, weights, lines), 1)[0][(*[0] * lines.at_once, 1)])


def _backward(diagram: Diagram, weights: np.ndarray, lines: _Lines) -> Iterator[np.ndarray]:
    """After the last cell, and then before each: [*memories, node, (R, F), batch]."""
    levels, batch = len(diagram[0]), weights.shape[-1]
    following = np.array(lines.memory.following if lines.memory else [[0] * levels])
    ends = np.eye(2, dtype=int).astype(weights.dtype)[:, :, None]
    values = np.broadcast_to(ends, (*[len(following)] * lines.at_once, 2, 2, batch))
    yield values
    steps = zip(diagram[::-1], weights[::-1], [*lines.of_cells()][::-1])
    for done, (layer, chances, (line, begins)) in enumerate(steps):
        check_the_clock()
        progress.report("Weighing the diagram", done / len(diagram))
        chances = chances.reshape(len(following), levels, *[1] * (lines.at_once + 1), batch)
        memories = np.arange(len(following)) * (not begins)
        after = values.swapaxes(0, line)
        terms = (
            after[following[memories, level]].take(nodes, axis=-3) * chances[memories, level]
            for level, nodes in enumerate(closed(layer, levels))
        )
        yield (values := functools.reduce(np.add, terms).swapaxes(0, line))


def working_counts(system: System, budget: Budget, types: np.ndarray) -> np.ndarray:
    """The number of working states, by how many cells of each type have failed."""
    axes, diagram = diagram_for(system, budget)
    kinds = np.broadcast_to(types, system.shape).transpose(axes).ravel()
    shape = np.bincount(kinds) + 1
    # One integer holds a whole polynomial, each coefficient in `size` bytes of its own.
    size, terms = system.cells // 8 + 1, math.prod(shape.tolist())
    nodes = [layer.size for layer in diagram]
    budget.spend(sum(nodes) * charges.integer_step(8 * size * terms, 1), max(nodes) * size * terms)
    counts = np.array([1, 0], object)
    for layer, kind in zip(diagram[::-1], kinds[::-1]):
        check_the_clock()
        works, failed = counts[closed(layer, 2)]
        counts = works + (failed << 8 * size * math.prod(shape[kind + 1 :].tolist()))
    packed = int(counts[1]).to_bytes(size * terms, "little")
    each = [int.from_bytes(packed[at : at + size], "little") for at in range(0, len(packed), size)]
    return np.array(each, object).reshape(shape)


def differences(problem: Problem, budget: Budget) -> np.ndarray:
    """For each cell, F when it has failed less F when it works."""
    system, law = problem.system, problem.law
    axes, diagram = diagram_for(system, budget, 2, law.memory)
    numbers = sum(layer.size for layer in diagram)
    budget.spend(6 * costs.DIAGRAM_NUMBER * numbers, 32 * numbers)
    weights = _in_order(_widened(law.weights(axes)[..., None], 2), system.shape, axes)
    first, *values = [
        each[0, :, :, 0] for each in _backward(diagram, weights, _Lines(system.shape, axes))
    ][::-1]
    side = int(first[1, 1] < first[1, 0])  # The smaller of R and F loses less in a difference.
    mass, found = np.array([0, 1, 0], np.longdouble), []
    for layer, chances, after in zip((closed(each, 2) for each in diagram), weights, values):
        found.append(mass @ (after[layer[1], side] - after[layer[0], side]) * (2 * side - 1))
        moving, mass = chances * mass, np.zeros(len(after), np.longdouble)
        np.add.at(mass, layer, moving)
    return np.array(found, float)[places_in(system.shape, axes)]


DIAGRAM = Engine(
    name="diagram",
    summary="builds a decision diagram from the definition, and takes a rule of the whole lattice",
    needs=(SHORT_MEMORY,),
    check_size=lambda problem: check_size(problem.system.cells, problem.law.levels),
    solve=_solve,
    tentative=True,
)
