"""What the builders of the sweep's steps share: the loop over rows, and a cell's placements.

Once a row leads from a set of states to the same set, it serves for all the rows like it. Where
placements have a step, so does a run of that many rows.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mcval.base import costs, progress
from mcval.base.budget import check_the_clock
from mcval.exact.sweep.automaton import Automaton, Guard, Seam, Stage, Step
from mcval.exact.sweep.fields import Key, Packing, distinct
from mcval.exact.sweep.layout import Layout


class Builder:
    """`states` is [word, state], with a field for each placement that is under way."""

    def __init__(self, layout: Layout, guard: Guard) -> None:
        self.layout, self.guard = layout, guard
        self.packing, self.states = Packing(), np.zeros((1, 1), np.uint64)
        self.seconds, self.bytes = 0.0, 0
        self.left: dict[Key, int] = {}
        """For each placement under way, how many of its cells are still to come."""
        self.head_rows = max(map(layout.overhang, layout.families), default=0)
        self.opening = [self._opening(index) for index in range(len(layout.families))]

    def build(self) -> Automaton:
        self.guard(1, 0.0, 0)  # A row may be too long even to list its cells.
        stages: list[Stage] = []
        period = math.lcm(*(rows.step for rows in self.opening))
        row, recent = 0, deque[tuple[int, list[Any], np.ndarray]](maxlen=period)
        while row < self.layout.shape[0]:
            recent.append((row, self._relative(row), self.states))
            steps, stop = tuple(self._row(row)), row + 1
            fan_in = (np.bincount(s.targets.ravel())[: s.size].max(initial=1) for s in steps)
            stages.append(Stage(range(row, stop), steps, int(sum(fan_in)) + len(steps)))
            first, open_before, before = recent[0]
            again = stop - first == period and first >= self.head_rows
            if (
                again
                and open_before == self._relative(stop)
                and np.array_equal(before, self.states)
            ):
                more = max(self._alike_until(first) - stop, 0) // period * period
                self._repeat(stages, period, range(stop, stop + more))
                self._renumber(more)
                stop += more
            if (row := stop) == self.head_rows:
                self._end_the_head()
        return Automaton(self.layout, tuple(stages), self._seam(), self.seconds)

    def _repeat(self, stages: list[Stage], period: int, rows: range) -> None:
        """The last few stages serve for these rows too."""
        if period == 1:
            stages[-1] = replace(stages[-1], rows=range(rows.start - 1, rows.stop))
            return
        self.seconds += len(rows) * (4 + self.layout.width) * costs.CALL
        self.guard(self.states.shape[1], self.seconds, self.bytes + 300 * len(rows))
        for row in rows:
            stages.append(replace(stages[-period], rows=range(row, row + 1)))

    def _step(self, row: int, cell: tuple[int, ...], ends_row: bool) -> Step:
        raise NotImplementedError

    def _end_the_head(self) -> None:
        """Called once the rows are past that placements across the seam reach into."""

    def _seam(self) -> Seam | None:
        return None

    def _alike_until(self, row: int) -> int:
        """Rows that open the same families as this one are this one again."""
        ends = (end for rows in self.opening for end in (rows.start, rows.stop) if end > row)
        return min(ends, default=self.layout.shape[0])

    def _opening(self, index: int) -> range:
        """The rows in which a family's placements start."""
        return self.layout.families[index].starts[0]

    def _relative(self, row: int) -> list[Any]:
        """What is under way, as seen from a row. A key with a negative row stays where it is."""
        return [(key[0] - row * (key[0] >= 0), key[0] < 0, *key[1:]) for key in self.packing.fields]

    def _renumber(self, rows: int) -> None:
        def moved(key: Key) -> Key:
            return (key[0] + rows * (key[0] >= 0), key[1], key[2])

        self.packing.fields = {moved(key): field for key, field in self.packing.fields.items()}
        self.left = {moved(key): count for key, count in self.left.items()}

    def _row(self, row: int) -> Iterator[Step]:
        width = self.layout.width
        for index, cell in enumerate(itertools.product(*map(range, self.layout.shape[1:]))):
            check_the_clock()
            if self.seconds > 1:
                progress.report(f"Building the sweep, row {row + 1}", index / width)
            yield self._step(row, cell, index == width - 1)

    def _charge(self, fields: float, passes: float) -> None:
        """For a step that handles so many fields, and goes over the states so many times."""
        count, levels = self.states.shape[1], self.layout.levels
        self.seconds += costs.BUILDING_STEP + costs.BUILDING_FIELD * fields
        self.seconds += costs.BUILDING_STATE * count * passes
        self.bytes += 4 * levels * count
        self.guard(
            count, self.seconds, self.bytes + count * levels * (32 * self.packing.words + 24)
        )

    def _copies(self) -> np.ndarray:
        """[word, level, state]: the states, once for each level of the cell."""
        copies = np.zeros((self.packing.words, self.layout.levels, self.states.shape[1]), np.uint64)
        copies[: len(self.states)] = self.states[:, None]
        return copies

    def _targets(self, copies: np.ndarray, killed: np.ndarray, ends_row: bool) -> np.ndarray:
        """Make the distinct survivors among the copies the new states; give each copy's place."""
        kept = ~killed.ravel()
        states = copies.reshape(len(copies), -1).compress(kept, axis=1)
        if ends_row:
            self.packing, states = self.packing.repacked(self.packing.fields, states)
        self.states, index = distinct(states)
        targets = np.full(len(kept), self.states.shape[1], np.int32)
        targets[kept] = index
        return targets.reshape(killed.shape)

    def _members(self, row: int, cell: tuple[int, ...]) -> Iterator[Key]:
        """The placements that hold a cell. One across the seam begins in a negative row."""
        for index, family in enumerate(self.layout.families):
            window, rows = family.window, self.opening[index]
            lowest = 1 - window.extent[0] if self.layout.overhang(family) else rows.start
            lowest = max(row - window.extent[0] + 1, lowest)
            lowest += (rows.start - lowest) % rows.step
            firsts = range(lowest, min(row + 1, rows.stop), rows.step)
            across = []
            for at, n, e, starts in zip(
                cell, self.layout.shape[1:], window.extent[1:], family.starts[1:]
            ):
                near = starts if len(starts) < e else [(at - step) % n for step in range(e)]
                across.append([s for s in near if s in starts and (at - s) % n < e])
            for lane in itertools.product(*across):
                offset = [(at - s) % n for at, s, n in zip(cell, lane, self.layout.shape[1:])]
                for first in firsts:
                    if not window.holes or window.mask[row - first, *offset]:
                        yield first, index, lane
