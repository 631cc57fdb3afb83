"""Builds the sweep's steps.

A state gives every begun placement its *slack*: how many more working cells would rule it out.
A working cell lowers the slack of the placements that hold it. A failed cell kills the system if
it leaves a placement more slack than cells.
Where a window's threshold is low, its count of failed cells takes fewer bits, and stands in for
the slack. Once a row leads from a set of states to the same set,
it serves for all the rows like it.

When the sweep direction wraps, the placements across the seam are met twice. The first rows count
their working cells (the *head*, under negative row numbers); the last rows give them a slack; they
occur if the slack exceeds the head's count.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from mcval.exact.sweep.automaton import Automaton, Guard, Seam, Stage, Step
from mcval.exact.sweep.fields import Key, Packing, distinct
from mcval.exact.sweep.layout import Layout
from mcval.model import progress
from mcval.model.patterns import Window

_STEP_SECONDS = 6e-5
_FIELD_SECONDS = 2.5e-6
_STATE_SECONDS = 4e-8


class Builder:
    def __init__(self, layout: Layout, guard: Guard) -> None:
        self.layout, self.guard = layout, guard
        self.packing = Packing()
        self.states = np.zeros((1, 1), np.uint64)
        self.seconds, self.bytes = 0.0, 0
        self.left: dict[Key, int] = {}  # The cells of each begun placement that are still to come.
        self.seam_keys: list[Key] = []

    def _counts_failures(self, window: Window) -> bool:
        """Whether a placement's field holds its failed cells, in place of its slack."""
        return 2 * window.threshold <= window.size

    def build(self) -> Automaton:
        layout, length = self.layout, self.layout.shape[0]
        head_rows = max(map(layout.overhang, layout.families), default=0)
        opening = [self._opening(index) for index in range(len(layout.families))]
        changes = {length, *(end for rows in opening for end in (rows.start, rows.stop))}
        stages, split, row = [], None, 0
        while row < length:
            before, open_before = self.states, self._relative(row)
            steps = tuple(self._row(row, opening))
            stop = row + 1
            if open_before == self._relative(stop) and np.array_equal(before, self.states):
                # Rows that open the same families as this one are this one again.
                stop = stop if row < head_rows else min(end for end in changes if end > row)
                self._renumber(stop - row - 1)
            fan_in = (np.bincount(s.targets.ravel())[: s.size].max(initial=1) for s in steps)
            stages.append(Stage(range(row, stop), steps, int(sum(fan_in)) + len(steps)))
            row = stop
            if row == head_rows:
                split = self._split()
        seam = None
        if split:
            state, head, counts = split
            self.seam_keys = list(counts)
            slacks = [self._slack((first + length, family, lane)) for first, family, lane in counts]
            seam = Seam(head_rows, state, head, np.array([*counts.values()]), np.array(slacks))
        return Automaton(layout, tuple(stages), seam, self.seconds)

    def _slack(self, key: Key) -> np.ndarray:
        window, value = (
            self.layout.families[key[1]].window,
            self.packing.fields[key].read(self.states),
        )
        if not self._counts_failures(window):
            return value
        return np.maximum(value.astype(int) + self.left[key] - window.threshold + 1, 0).astype(
            np.uint64
        )

    def _opening(self, index: int) -> range:
        """The rows in which a family's placements start."""
        family, length = self.layout.families[index], self.layout.shape[0]
        rows, height = family.starts[0], family.window.extent[0]
        # A solid placement that runs off the end never completes, so the last rows may open
        # them too, and need no steps of their own.
        runs_on = family.window.solid and rows.stop + height > length and length >= 2 * height
        return range(rows.start, length) if runs_on else rows

    def _relative(self, row: int) -> list[Key]:
        return [(first - row, family, lane) for first, family, lane in self.packing.fields]

    def _renumber(self, rows: int) -> None:
        def moved(key: Key) -> Key:
            return (key[0] + rows, key[1], key[2])

        self.packing.fields = {moved(key): field for key, field in self.packing.fields.items()}
        self.left = {moved(key): count for key, count in self.left.items()}

    def _split(self) -> tuple[np.ndarray, np.ndarray, dict[Key, np.ndarray]]:
        keys = self.packing.fields
        head_packing, heads = self.packing.repacked([k for k in keys if k[0] < 0], self.states)
        self.packing, states = self.packing.repacked([k for k in keys if k[0] >= 0], self.states)
        (self.states, state), (heads, head) = distinct(states), distinct(heads)
        return state, head, {key: field.read(heads) for key, field in head_packing.fields.items()}

    def _row(self, row: int, opening: list[range]) -> Iterator[Step]:
        width = self.layout.width
        for index in range(width):
            cell = tuple(map(int, np.unravel_index(index, self.layout.shape[1:] or (1,))))
            members = list(self._members(row, cell, opening))
            last = index == width - 1
            count, words = self.states.shape[1], self.packing.words
            windows = (self.layout.families[key[1]].window for key in members)
            counters = sum(
                not w.solid and (key[0] < 0 or not self._counts_failures(w))
                for key, w in zip(members, windows)
            )
            handled = len(members) + 6 * counters + last * len(self.packing.fields)
            self.seconds += _STEP_SECONDS + _FIELD_SECONDS * handled
            self.seconds += (
                _STATE_SECONDS
                * count
                * ((1.5 if words > 1 else 1) + words / 4 - 0.25 + counters / 5)
            )
            self.bytes += 8 * count
            self.guard(count, self.seconds, self.bytes + count * (64 * words + 48))
            if self.seconds > 1:
                progress.report(f"Building the sweep, row {row + 1}", index / width)
            yield self._step(members, last)

    def _members(self, row: int, cell: tuple[int, ...], opening: list[range]) -> Iterator[Key]:
        """The placements that hold a cell."""
        for index, family in enumerate(self.layout.families):
            window, rows = family.window, opening[index]
            lowest = rows.start - self.layout.overhang(family)
            firsts = range(max(row - window.extent[0] + 1, lowest), min(row + 1, rows.stop))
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

    def _step(self, members: list[Key], ends_row: bool) -> Step:
        packing, count = self.packing, self.states.shape[1]
        begun = [key for key in members if key not in packing.fields]
        for key in begun:
            window = self.layout.families[key[1]].window
            counting = key[0] >= 0 and self._counts_failures(window)
            most = max(window.threshold - 1, 1) if counting else window.size - window.threshold + 1
            packing.claim(key, most.bit_length())
            self.left[key] = window.size
        both = np.zeros((packing.words, 2, count), np.uint64)
        both[: len(self.states)] = self.states[:, None]
        killed = self._read_cell(members, set(begun), both[:, 0], both[:, 1])
        kept = np.concatenate([np.ones(count, bool), ~killed])
        states = both.reshape(len(both), -1).compress(kept, axis=1)
        if ends_row:
            self.packing, states = packing.repacked(packing.fields, states)
        self.states, index = distinct(states)
        targets = np.full(2 * count, self.states.shape[1], np.int32)
        targets[kept] = index
        return Step(targets.reshape(2, count), self.states.shape[1])

    def _read_cell(
        self, members: list[Key], begun: set[Key], works: np.ndarray, fails: np.ndarray
    ) -> np.ndarray:
        """Update the states in place for each outcome; return those that a failure kills."""
        killed = np.zeros(works.shape[1], bool)
        # One-bit fields are handled a word at a time, through these masks.
        opened, lowered, counted, complete, ended = ([0] * len(works) for _ in range(5))
        raised, fatal, lower_bits, top_bits = ([0] * len(works) for _ in range(4))
        hopeless = []
        for key in members:
            window, field = self.layout.families[key[1]].window, self.packing.fields[key]
            word, one = field.word, np.uint64(1 << field.shift)
            slack = window.size - window.threshold + 1
            if key[0] < 0:
                if window.solid:
                    counted[word] |= field.mask
                else:
                    works[word] += one * (field.read(works) < slack)
                continue
            self.left[key] -= 1
            if self._counts_failures(window):
                top = 1 << field.shift + field.bits - 1
                raised[word] |= 1 << field.shift
                fatal[word] |= window.threshold - 1 << field.shift
                lower_bits[word] |= field.mask ^ top
                top_bits[word] |= top
                if 0 < self.left[key] < window.threshold - 1:
                    hopeless.append((field, window.threshold - self.left[key]))
            elif not window.solid:
                if key in begun:
                    works[word] |= np.uint64(slack << field.shift)
                    fails[word] |= np.uint64(slack << field.shift)
                value = field.read(fails)
                killed |= value > self.left[key]
                works[word] -= one * (value > 0)
            else:
                lowered[word] |= field.mask
                opened[word] |= field.mask * (key in begun)
                complete[word] |= field.mask * (not self.left[key])
            if not self.left[key]:
                ended[word] |= field.mask
                self.packing.release(key)
                del self.left[key]
        for word in range(len(works)):
            if raised[word]:
                # A field is all zeros, in `short`, where one more failure reaches the threshold.
                short, lower = fails[word] ^ np.uint64(fatal[word]), np.uint64(lower_bits[word])
                nonzero = ((short & lower) + lower | short) & np.uint64(top_bits[word])
                killed |= nonzero != np.uint64(top_bits[word])
                fails[word] += np.uint64(raised[word])
        for field, least in hopeless:  # A count that can no longer reach its threshold is dropped.
            for states in (works, fails):
                states[field.word] &= ~(np.uint64(field.mask) * (field.read(states) < least))
        for word in range(len(works)):
            if lowered[word] | counted[word] | ended[word]:
                fails[word] |= np.uint64(opened[word])
                if complete[word]:
                    killed |= (fails[word] & np.uint64(complete[word])) != 0
                fails[word] &= ~np.uint64(ended[word])
                works[word] &= ~np.uint64(lowered[word] | ended[word])
                works[word] |= np.uint64(counted[word])
        return killed
