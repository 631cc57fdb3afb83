"""The sweep that counts: a placement that occurs adds 1 to a count, and does not end the sweep.

Its states are the builder's slacks. A placement is counted at the cell that makes it sure to occur,
and its slack is then set to 0, so that it is not counted again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcval.exact.budget import Budget
from mcval.exact.sweep.automaton import Automaton, Guard, Step
from mcval.exact.sweep.builder import Builder
from mcval.exact.sweep.fields import Key
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, prepare
from mcval.exact.sweep.propagation import split
from mcval.model import progress
from mcval.model.components import Components
from mcval.model.patterns import Window

_STEP_SECONDS, _NUMBER_SECONDS, _NUMBER_BYTES, _BUILDING_SLOWDOWN = 2e-5, 1.5e-8, 64, 3


@dataclass(frozen=True, eq=False)
class CountingStep(Step):
    gains: np.ndarray
    """For each state, how many placements the cell's failure makes sure."""


class CountingBuilder(Builder):
    """`fresh` says, for each family, which starts are placements of their own."""

    def __init__(self, layout: Layout, guard: Guard, fresh: list[np.ndarray]) -> None:
        super().__init__(layout, guard)
        self.fresh, self.gains = fresh, np.zeros(0, np.int32)

    def is_fresh(self, key: Key) -> bool:
        fresh, start = self.fresh[key[1]], (key[0], *key[2])
        return bool(fresh[tuple(at % n for at, n in zip(start, fresh.shape))])

    def _counts_failures(self, window: Window) -> bool:
        return False

    def _relative(self, row: int) -> list[Any]:
        rows_differ = any(len(fresh) > 1 for fresh in self.fresh)
        return [*super()._relative(row), row * rows_differ]

    def _step(self, members: list[Key], ends_row: bool) -> Step:
        step = super()._step(members, ends_row)
        return CountingStep(step.targets, step.size, self.gains)

    def _read_cell(
        self, members: list[Key], begun: set[Key], works: np.ndarray, fails: np.ndarray
    ) -> np.ndarray:
        self.gains = np.zeros(works.shape[1], np.int32)
        for key in members:
            window, field = self.layout.families[key[1]].window, self.packing.fields[key]
            one, full = np.uint64(1 << field.shift), window.size - window.threshold + 1
            if key[0] < 0:  # Part of the head, which counts working cells.
                works[field.word] += one * (field.read(works) < full)
                continue
            self.left[key] -= 1
            if key in begun:
                works[field.word] |= np.uint64(full << field.shift)
                fails[field.word] |= np.uint64(full << field.shift)
            slack = field.read(fails)
            sure = slack > self.left[key]
            self.gains += sure & self.is_fresh(key)
            fails[field.word] &= ~(np.uint64(field.mask) * sure)
            works[field.word] -= one * (slack > 0)
            if not self.left[key]:
                self.packing.release(key)
                del self.left[key]
        return np.zeros(works.shape[1], bool)


def count_law(
    layout: Layout, components: Components, fresh: list[np.ndarray], most: int, budget: Budget
) -> np.ndarray:
    """The chances that exactly 0 to `most` placements occur, and last that more do."""
    order = layout.best_order()
    layout, components = layout.transposed(order), components.transposed(order)
    builder, automaton = _built(layout, [each.transpose(order) for each in fresh], most, budget)
    p, q = (np.broadcast_to(side, layout.shape) for side in (components.p, components.q))
    mass, seam = np.eye(1, most + 2)[None], automaton.seam
    for stage in automaton.stages:
        for row in stage.rows:
            progress.report("Sweeping", row / layout.shape[0])
            for step, *pair in zip(stage.steps, np.ravel(p[row]), np.ravel(q[row])):
                mass = _advanced(step, mass, *pair)
        if seam and stage.rows.stop == seam.row:
            mass = split(seam, mass)
    across = np.zeros(mass.shape[:2], int)
    if seam:
        for key, slack, count in zip(builder.seam_keys, seam.slacks, seam.counts):
            across += (slack[:, None] > count) & builder.is_fresh(key)
    counts = np.minimum(across[..., None] + np.arange(most + 2), most + 1)
    return np.bincount(counts.ravel(), mass.ravel(), most + 2)


def _built(
    layout: Layout, fresh: list[np.ndarray], most: int, budget: Budget
) -> tuple[CountingBuilder, Automaton]:
    cells = layout.shape[0] * layout.width
    budget.allow(cells * _STEP_SECONDS)
    prepare(
        layout, budget, Job(2 * (most + 2))
    )  # The plain sweep is smaller, and is foreseen well.

    def guard(states: int, seconds: float, memory: float) -> None:
        sweeping = cells * states * (most + 2) * _NUMBER_SECONDS / 4
        memory += _NUMBER_BYTES * states * (most + 2)
        budget.allow(_BUILDING_SLOWDOWN * seconds + sweeping, memory, at_least=True)

    builder = CountingBuilder(layout, guard, fresh)
    automaton = builder.build()
    numbers = automaton.heads * (most + 2)
    states = sum(len(stage.rows) * stage.states for stage in automaton.stages)
    seconds = cells * _STEP_SECONDS + states * numbers * _NUMBER_SECONDS
    budget.spend(seconds, _NUMBER_BYTES * automaton.peak * numbers)
    return builder, automaton


def _advanced(step: Any, mass: np.ndarray, p: float, q: float) -> np.ndarray:
    """The mass [state, head, count] after one cell."""
    _, heads, width = mass.shape
    counts, size = np.arange(width), step.size * heads * width
    firsts = (step.targets[..., None, None] * np.int64(heads) + np.arange(heads)[:, None]) * width
    raised = np.minimum(counts + step.gains[:, None, None], width - 1)
    working = np.bincount((firsts[0] + counts).ravel(), mass.ravel(), size)
    failed = np.bincount((firsts[1] + raised).ravel(), mass.ravel(), size)
    return (p * working + q * failed).reshape(-1, heads, width)
