"""The sweep that counts: a placement that occurs adds 1 to a count, and does not end the sweep.

Its states are the builder's slacks. A placement is counted at the cell that makes it sure to occur,
and its slack is then set to 0, so that it is not counted again.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.exact.sweep.automaton import Automaton, Guard, Step
from mcval.exact.sweep.counters import CounterBuilder, Member
from mcval.exact.sweep.fields import Key
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, prepare
from mcval.exact.sweep.walking import Accumulator, walk
from mcval.laws.law import Law
from mcval.rules.windows import Window

_NUMBER_BYTES, _BUILDING_SLOWDOWN = 64, 3


@dataclass(frozen=True, eq=False)
class CountingStep(Step):
    gains: np.ndarray
    """For each state, how many placements the cell's failure makes sure."""


class CountingBuilder(CounterBuilder):
    """`unrepeated` says, for each family, which starts are placements of their own."""

    def __init__(self, layout: Layout, guard: Guard, unrepeated: list[np.ndarray]) -> None:
        super().__init__(layout, guard)
        self.unrepeated, self.gains = unrepeated, np.zeros(0, np.int32)

    def is_unrepeated(self, key: Key) -> bool:
        unrepeated, start = self.unrepeated[key[1]], (key[0], *key[2])
        return bool(unrepeated[tuple(at % n for at, n in zip(start, unrepeated.shape))])

    def _counts_failures(self, window: Window) -> bool:
        return False

    def _relative(self, row: int) -> list[Any]:
        rows_differ = any(len(unrepeated) > 1 for unrepeated in self.unrepeated)
        return [*super()._relative(row), row * rows_differ]

    def _step(self, row: int, cell: tuple[int, ...], ends_row: bool) -> Step:
        step = super()._step(row, cell, ends_row)
        return CountingStep(step.targets, step.size, self.gains)

    def _read_cell(
        self, members: list[Member], works: np.ndarray, fails: np.ndarray, killed: np.ndarray
    ) -> None:
        self.gains = np.zeros(works.shape[1], np.int32)
        for member in members:
            field = member.field
            if member.begins:
                for states in (works, fails):
                    states[field.word] |= np.uint64(member.full_slack) * field.one
            slack = field.read(fails)
            sure = slack > member.left
            self.gains += sure & self.is_unrepeated(member.key)
            fails[field.word] &= ~(np.uint64(field.mask) * sure)
            works[field.word] -= field.one * (slack > 0)


def count_law(
    layout: Layout, law: Law, unrepeated: list[np.ndarray], most: int, budget: Budget
) -> np.ndarray:
    """The chances that exactly 0 to `most` placements occur, and last that more do.

    The law's cells are independent, or each line of them is a Markov chain.
    """
    order = layout.best_order()
    layout, weights = layout.transposed(order), law.weights(order).transpose(*order, -1)
    along = order.index(law.memory.axis) if law.memory else None
    cargo = _Counts(np.broadcast_to(weights, (*layout.shape, weights.shape[-1])), along, most)
    unrepeated = [each.transpose(order) for each in unrepeated]
    builder, automaton = _built(layout, unrepeated, cargo.memories * (most + 2), budget)
    walk(automaton, cargo.begun())
    mass, seam = cargo.mass.reshape(*cargo.mass.shape[:2], -1, most + 2).sum(axis=2), automaton.seam
    across = np.zeros(mass.shape[:2], int)
    if seam:
        for key, slack, count in zip(builder.seam_keys, seam.slacks, seam.counts):
            across += (slack[:, None] > count) & builder.is_unrepeated(key)
    counts = np.minimum(across[..., None] + np.arange(most + 2), most + 1)
    return np.bincount(counts.ravel(), mass.ravel(), most + 2)


def _built(
    layout: Layout, unrepeated: list[np.ndarray], width: int, budget: Budget
) -> tuple[CountingBuilder, Automaton]:
    """For a mass with so many numbers to each state and head."""
    cells = layout.shape[0] * layout.width
    budget.allow(cells * costs.COUNTING_STEP)
    # The plain sweep is smaller, and is predicted well.
    prepare(layout, budget, Job(2 * width))

    def guard(states: int, seconds: float, memory: float) -> None:
        sweeping = cells * states * width * costs.COUNTING_NUMBER / 4
        memory += _NUMBER_BYTES * states * width
        budget.allow(_BUILDING_SLOWDOWN * seconds + sweeping, memory, at_least=True)

    builder = CountingBuilder(layout, guard, unrepeated)
    automaton = builder.build()
    numbers = automaton.heads * width
    states = sum(len(stage.rows) * stage.states for stage in automaton.stages)
    seconds = cells * costs.COUNTING_STEP + states * numbers * costs.COUNTING_NUMBER
    budget.spend(seconds, _NUMBER_BYTES * automaton.peak * numbers)
    return builder, automaton


class _Counts(Accumulator):
    """The mass is [state, head, (memory, count)].

    With chains `along` an axis, the memory has a bit for each that is under way: its last cell.
    """

    def __init__(self, weights: np.ndarray, along: int | None, most: int) -> None:
        self.weights, self.along, self.counts = weights, along, np.arange(most + 2)
        self.lines = () if along is None else weights.shape[along + 1 : -1]
        self.memories = 1 if along is None else 2 ** min(math.prod(self.lines), 99)

    def begun(self) -> "_Counts":
        self.mass = np.eye(1, self.memories * len(self.counts))[None]
        return self

    def cell(self, step: Any, row: int, cell: int) -> None:
        (_, heads, width), counts = self.mass.shape, self.counts
        place = (row, *map(int, np.unravel_index(cell, self.weights.shape[1:-1])))
        memory, bit, kind = np.arange(self.memories)[:, None], 0, np.zeros((1, 1), int)
        if self.along is not None:
            bit = 1 << cell % math.prod(self.lines)
            kind = (1 + (memory & bit > 0)) * (place[self.along] > 0)
        chances = self.weights[place].reshape(-1, 2)[kind]
        mass = self.mass.reshape(-1, heads, self.memories, len(counts))
        firsts = (step.targets[..., None] * np.int64(heads) + np.arange(heads)) * width
        raised = np.minimum(counts + step.gains[:, None, None, None], counts[-1])
        moves = ((memory & ~bit) * len(counts) + counts, (memory | bit) * len(counts) + raised)
        working, failed = (
            np.bincount(
                (firsts[level, ..., None, None] + move).ravel(),
                (mass * chances[..., level]).ravel(),
                step.size * heads * width,
            )
            for level, move in enumerate(moves)
        )
        self.mass = (working + failed).reshape(-1, heads, width)
