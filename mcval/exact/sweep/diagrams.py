"""Builds the sweep's steps for any rule made of windows, under any law that it can carry.

A placement's field holds its node in the window's decision diagram. Further fields count the
placements that have occurred, and hold what the law remembers. A placement across the seam simply
stays under way from the first rows to the last.
"""

import functools
import math

import numpy as np

from mcval.exact.sweep.automaton import Guard, Step
from mcval.exact.sweep.builder import Builder
from mcval.exact.sweep.fields import Key
from mcval.exact.sweep.layout import Layout
from mcval.rules.decision_diagrams import OCCURS, Diagram
from mcval.rules.windows import Window

_COUNT, _WAIT, _MEMORY = -(10**19), -(10**19) - 1, -(10**19) - 2
"""In place of a row, in the keys of the fields that are no placements."""


@functools.lru_cache(maxsize=256)
def _diagram(window: Window, order: tuple[int, ...] | None, early: bool) -> Diagram:
    return window.diagram(order, early)


class DiagramBuilder(Builder):
    def __init__(self, layout: Layout, guard: Guard) -> None:
        super().__init__(layout, guard)
        self.events = layout.logic.events if layout.logic else ()
        self._lanes: dict[Key, Diagram] = {}

    def _alike_until(self, row: int) -> int:
        if any(family.period[0] > 1 for family in self.layout.families if family.repeats):
            return row + 1
        if self.head_rows and row < 2 * self.layout.height:  # Some disjoint counts begin late.
            return row + 1
        wrapping = self.layout.shape[0] - self.layout.height + 1 if self.head_rows else math.inf
        return max(int(min(super()._alike_until(row), wrapping)), row + 1)

    def _step(self, row: int, cell: tuple[int, ...], ends_row: bool) -> Step:
        keys = sorted(map(self._named, self._members(row, cell)), key=self._start)
        keys = [key for key in keys if not self._is_repeat(key)]
        passes = self.layout.levels * (self.packing.words + 2 + len(keys) / 3) / 4
        self._charge(6 * len(keys) + ends_row * len(self.packing.fields), passes)
        for key in keys:
            self._begin(key)
        remembered = self._memory_key(cell)
        copies = self._copies()
        before, killed = copies[:, 0].copy(), np.zeros(copies.shape[1:], bool)
        for key in keys:
            occurs = self._advance(key, before, copies)
            if self.events:
                self._count(key, occurs, copies)
            elif occurs is not None:
                killed |= occurs
        if self.events:
            killed = self._judge(copies)
        memory = self._remember(remembered, cell, before, copies) if remembered else None
        for key in (key for key in keys if not self.left[key]):
            self.packing.release(key)
            del self.left[key]
        return Step(self._targets(copies, killed, ends_row), self.states.shape[1], memory=memory)

    def _named(self, key: Key) -> Key:
        """A placement across the seam has one name, its negative row, at both its ends."""
        length, height = self.layout.shape[0], self.layout.families[key[1]].window.extent[0]
        return (key[0] - length, key[1], key[2]) if key[0] + height > length else key

    def _start(self, key: Key) -> tuple[int, ...]:
        return (key[0] % self.layout.shape[0], *key[2])

    def _is_repeat(self, key: Key) -> bool:
        family = self.layout.families[key[1]]
        return tuple(at % n for at, n in zip(self._start(key), family.period)) in family.repeats

    def _diagram(self, key: Key) -> Diagram:
        """Round a ring, a placement's cells come in another order."""
        lane = (min(key[0], 0), *key[1:])
        if lane not in self._lanes:
            family, order = self.layout.families[key[1]], None
            if not family.window.is_a_sum:
                cells = (
                    np.add(np.argwhere(family.window.mask), (lane[0], *key[2])) % self.layout.shape
                )
                order = tuple(np.lexsort(cells.T[::-1]).tolist())
            early = not (self.events and self.events[family.event].disjoint)
            self._lanes[lane] = _diagram(family.window, order, early)
        return self._lanes[lane]

    def _begin(self, key: Key) -> None:
        """Claim the fields that a placement needs."""
        if key in self.left:
            return
        diagram, family = self._diagram(key), self.layout.families[key[1]]
        self.packing.claim(key, (max(layer.shape[1] for layer in diagram) - 1).bit_length())
        self.left[key] = len(diagram)
        if self.events and (_COUNT, family.event, (0,)) not in self.packing.fields:
            event = self.events[family.event]
            for begun_at in range(self.layout.overhang(family) + 1 if event.disjoint else 1):
                self.packing.claim((_COUNT, family.event, (begun_at,)), event.times.bit_length())
                if event.disjoint:
                    bits = family.window.size.bit_length()
                    self.packing.claim((_WAIT, family.event, (begun_at,)), bits)

    def _advance(self, key: Key, before: np.ndarray, copies: np.ndarray) -> np.ndarray | None:
        """Move a placement to its next node. Gives [level, state] where it occurs, if it can."""
        diagram, field = self._diagram(key), self.packing.fields[key]
        layer = diagram[-self.left[key]]
        layer = layer[np.minimum(np.arange(self.layout.levels), len(layer) - 1)]
        begins, self.left[key] = self.left[key] == len(diagram), self.left[key] - 1
        nodes = np.ones(1, int) if begins else field.read(before).view(np.int64)
        # The change is looked up whole, so that the field need not be cleared first.
        changes = np.maximum(layer, 0) ^ np.arange(layer.shape[1]) * (not begins)
        copies[field.word] ^= (changes.astype(np.uint64) * field.one).take(nodes, axis=1)
        return (layer == OCCURS).take(nodes, axis=1) if layer.min() == OCCURS else None

    def _count(self, key: Key, occurs: np.ndarray | None, copies: np.ndarray) -> None:
        """Disjoint placements are taken greedily; round a ring, from each place to begin."""
        family, fields = self.layout.families[key[1]], self.packing.fields
        event, start = self.events[family.event], self._start(key)[0]
        if occurs is None:
            return
        for begun_at in range(self.layout.overhang(family) + 1 if event.disjoint else 1):
            counter, taken = fields[_COUNT, family.event, (begun_at,)], occurs
            if event.disjoint:
                if not begun_at <= start <= begun_at + self.layout.shape[0] - family.window.size:
                    continue
                waiting = fields[_WAIT, family.event, (begun_at,)]
                wait = waiting.read(copies).view(np.int64)
                taken = occurs & (wait == 0)
                covered = -(-family.window.size // family.starts[0].step)
                waiting.write(copies, np.where(taken, covered, np.maximum(wait, 1)) - 1)
            copies[counter.word] += counter.one * (taken & (counter.read(copies) < event.times))

    def _judge(self, copies: np.ndarray) -> np.ndarray:
        """Which copies have failed. Once an event has happened, its placements are forgotten."""
        assert self.layout.logic
        happened = np.zeros((len(self.events), *copies.shape[1:]), bool)
        placements = np.zeros((len(self.events), len(copies)), np.uint64)
        for key, field in self.packing.fields.items():
            if key[0] == _COUNT:
                happened[key[1]] |= field.read(copies) >= self.events[key[1]].times
            elif key in self.left:
                placements[self.layout.families[key[1]].event, field.word] |= np.uint64(field.mask)
        for over, masks in zip(happened, placements):
            copies &= ~(masks[:, None, None] * over)
        return np.any(
            [happened[list(term)].all(axis=0) for term in self.layout.logic.terms], axis=0
        )

    def _memory_key(self, cell: tuple[int, ...]) -> Key | None:
        if not (memory := self.layout.memory):
            return None
        line = [at for axis, at in enumerate(cell, 1) if memory.axis not in (axis, None)]
        if (key := (_MEMORY, 0, tuple(line))) not in self.packing.fields:
            self.packing.claim(key, max(len(memory.following) - 1, 1).bit_length())
        return key

    def _remember(
        self, key: Key, cell: tuple[int, ...], before: np.ndarray, copies: np.ndarray
    ) -> np.ndarray:
        """Update the law's memory, and give what it was. It is dropped at the end of its line."""
        memory, field = self.layout.memory, self.packing.fields[key]
        assert memory
        was = field.read(before).astype(np.int32)
        ends = bool(memory.axis and cell[memory.axis - 1] == self.layout.shape[memory.axis] - 1)
        field.write(copies, np.transpose(memory.following)[:, was] * (not ends))
        if ends:
            self.packing.release(key)
        return was
