"""The sweep in Python's integers: exact rational values, and the counting polynomial."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from mcval.exact import costs
from mcval.exact.budget import Budget
from mcval.exact.sweep.automaton import Automaton
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, prepare
from mcval.exact.sweep.propagation import split
from mcval.model import progress

Weigh = Callable[[int, int, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Given a row, a cell and the mass, the masses with the cell working and with it failed."""

_FLOAT_STEP_SECONDS = 7e-9


def rational_reliability(layout: Layout, q: np.ndarray, budget: Budget) -> Fraction:
    """R for an array of `Fraction`s that broadcasts to the layout."""
    order = layout.best_order()
    layout, q = layout.transposed(order), q.transpose(order)
    repeats = math.prod(layout.shape) // q.size
    cell_bits = [item.denominator.bit_length() for item in q.flat]
    automaton = prepare_integers(layout, budget, sum(cell_bits) * repeats, max(cell_bits))
    cells = np.broadcast_to(q, layout.shape).reshape(layout.shape[0], -1)

    def weigh(row: int, cell: int, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fails, total = cells[row, cell].as_integer_ratio()
        return mass * (total - fails), mass * fails

    denominator = math.prod(item.denominator for item in q.flat) ** repeats
    return Fraction(_total(automaton, weigh), denominator)


def working_counts(layout: Layout, budget: Budget) -> list[int]:
    """The number of working states with 0, 1, 2, ... failed cells."""
    layout = layout.transposed(layout.best_order())
    cells = math.prod(layout.shape)
    # One integer holds a whole polynomial, each coefficient in `size` bytes of its own.
    size = cells // 8 + 1
    automaton = prepare_integers(layout, budget, 8 * size * (cells + 1), 1)
    total = _total(automaton, lambda row, cell, mass: (mass, mass << 8 * size))
    packed = total.to_bytes(size * (cells + 1), "little")
    return [int.from_bytes(packed[i * size : (i + 1) * size], "little") for i in range(cells + 1)]


def prepare_integers(layout: Layout, budget: Budget, bits: int, factor_bits: int) -> Automaton:
    """Charge for a sweep whose integers grow to `bits`, by factors of up to `factor_bits`."""
    cells, step = math.prod(layout.shape), costs.integer_step(bits, factor_bits)
    costs.least_in_integers(budget, cells, bits, step)
    automaton = prepare(layout, budget, Job(batch=math.ceil(step / _FLOAT_STEP_SECONDS)))
    steps = sum(len(stage.rows) * stage.states for stage in automaton.stages) * automaton.heads
    held = automaton.peak * automaton.heads
    costs.sweeping_in_integers(budget, cells, steps, held, bits, factor_bits)
    return automaton


def _total(automaton: Automaton, weigh: Weigh) -> int:
    mass, seam = np.ones((1, 1, 1), object), automaton.seam
    for stage in automaton.stages:
        for row in stage.rows:
            for cell, step in enumerate(stage.steps):
                after = np.zeros((step.size + 1, *mass.shape[1:]), object)
                for targets, moving in zip(step.targets, weigh(row, cell, mass)):
                    alive = targets < step.size
                    np.add.at(after, targets[alive], moving[alive])
                mass = after[:-1]
            progress.report("Sweeping in integers", row / automaton.layout.shape[0])
        if seam and stage.rows.stop == seam.row:
            mass = split(seam, mass)
    return int((mass[~seam.occurs()] if seam else mass).sum())
