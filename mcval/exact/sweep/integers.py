"""The sweep in Python's integers: exact rational values, and the counting polynomial."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.exact import charges
from mcval.exact.sweep.automaton import Automaton, Step
from mcval.exact.sweep.layout import Family, Layout
from mcval.exact.sweep.planning import Job, builder_for, prepare
from mcval.exact.sweep.walking import Accumulator, walk
from mcval.rules.sums import Threshold

Weigh = Callable[[Step, int, int, np.ndarray], Iterable[np.ndarray]]
"""Given a step, its row and its cell, and the mass: the mass with the cell at each level."""


def rational_reliability(layout: Layout, weights: np.ndarray, budget: Budget) -> Fraction:
    """R for `Fraction`s [*axes, (memory, level)] that broadcast to the layout."""
    order = layout.best_order()
    layout, weights = layout.transposed(order), weights.transpose(*order, -1)
    flat = weights.reshape(-1, weights.shape[-1])
    bottoms = [math.lcm(*(each.denominator for each in cell)) for cell in flat]
    repeats, cell_bits = math.prod(layout.shape) // len(flat), [n.bit_length() for n in bottoms]
    automaton = prepare_integers(layout, budget, sum(cell_bits) * repeats, max(cell_bits))
    tops = np.array([[int(x * n) for x in cell] for cell, n in zip(flat, bottoms)], object)
    tops = np.broadcast_to(tops.reshape(weights.shape), (*layout.shape, flat.shape[1]))
    cells = tops.reshape(layout.shape[0], layout.width, -1, 1)

    def weigh(step: Step, row: int, cell: int, mass: np.ndarray) -> np.ndarray:
        return step.chances(cells[row, cell])[:, :, None] * mass

    return Fraction(_total(automaton, weigh), math.prod(bottoms) ** repeats)


def working_counts(layout: Layout, budget: Budget, types: np.ndarray | None = None) -> np.ndarray:
    """The number of working states, by their failed cells: an axis for each of the `types`."""
    order = layout.best_order()
    layout, cells = layout.transposed(order), math.prod(layout.shape)
    kinds = np.zeros((1,) * len(order), int) if types is None else types.transpose(order)
    shape = (cells + 1,) if types is None else tuple((np.bincount(types.ravel()) + 1).tolist())
    # One integer holds a whole polynomial, each coefficient in `size` bytes of its own.
    size, terms = cells // 8 + 1, math.prod(shape)
    automaton = prepare_integers(layout, budget, 8 * size * min(terms, 10**30), 1)
    shifts = [8 * size * math.prod(shape[kind + 1 :]) for kind in range(len(shape))]
    kinds = np.broadcast_to(kinds, layout.shape).reshape(layout.shape[0], -1)
    total = _total(automaton, lambda _, row, cell, mass: (mass, mass << shifts[kinds[row, cell]]))
    packed = total.to_bytes(size * terms, "little")
    counts = [int.from_bytes(packed[i * size : (i + 1) * size], "little") for i in range(terms)]
    return np.array(counts, object).reshape(shape)


def counts_up_to(layout: Layout, most: int, budget: Budget) -> list[int]:
    """The working states with 0 to `most` failed cells. No state with more is ever built."""
    layout, cells = layout.transposed(layout.best_order()), math.prod(layout.shape)
    budget.allow(cells * costs.BUILDING_STEP)
    if most < cells and not layout.logic:
        cap = Family(Threshold(layout.shape, most + 1), (range(1),) * len(layout.shape))
        layout = replace(layout, families=(*layout.families, cap))
    bits = math.comb(cells, min(most, cells // 2)).bit_length() + 1
    step = charges.integer_step(bits * (most + 1), 1)

    def guard(states: int, seconds: float, memory: float) -> None:
        budget.allow(
            seconds + cells * states * step / 2, memory + states * bits * most, at_least=True
        )

    automaton = builder_for(layout, guard).build()
    states = sum(len(stage.rows) * stage.states for stage in automaton.stages) * automaton.heads
    budget.spend(automaton.build_seconds + states * step)
    kept = 2 ** (bits * (most + 1)) - 1
    total = _total(automaton, lambda _, row, cell, mass: (mass, mass << bits & kept))
    return [total >> bits * count & 2**bits - 1 for count in range(most + 1)]


def prepare_integers(layout: Layout, budget: Budget, bits: int, factor_bits: int) -> Automaton:
    """Charge for a sweep whose integers grow to `bits`, by factors of up to `factor_bits`."""
    cells, step = math.prod(layout.shape), charges.integer_step(bits, factor_bits)
    charges.least_in_integers(budget, cells, bits, step)
    automaton = prepare(layout, budget, Job(batch=math.ceil(step / costs.SWEEP_STATE)))
    steps = sum(len(stage.rows) * stage.states for stage in automaton.stages) * automaton.heads
    held = automaton.peak * automaton.heads
    charges.sweeping_in_integers(budget, cells, steps, held, bits, factor_bits)
    return automaton


class _Integers(Accumulator):
    doing = "Sweeping in integers"

    def __init__(self, weigh: Weigh) -> None:
        self.mass, self.weigh = np.ones((1, 1, 1), object), weigh

    def cell(self, step: Step, row: int, cell: int) -> None:
        after = np.zeros((step.size, *self.mass.shape[1:]), object)
        for targets, moving in zip(step.targets, self.weigh(step, row, cell, self.mass)):
            alive = targets < step.size
            np.add.at(after, targets[alive], moving[alive])
        self.mass = after


def _total(automaton: Automaton, weigh: Weigh) -> int:
    walk(automaton, cargo := _Integers(weigh))
    return int((cargo.mass[~automaton.seam.occurs()] if automaton.seam else cargo.mass).sum())
