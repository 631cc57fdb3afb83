"""Builds the sweep's steps for the catalogue's windows, many placements to a machine word.

A state gives every begun placement its *slack*: how many more working cells would rule it out.
A working cell lowers the slack of the placements that hold it. A failed cell kills the system if
it leaves a placement more slack than cells. Where a window's threshold is low, its count of failed
cells takes fewer bits, and stands in for the slack.

When the sweep direction wraps, the placements across the seam are met twice. The first rows count
their working cells (the *head*, under negative row numbers); the last rows give them a slack; they
occur if the slack exceeds the head's count.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcval.exact.sweep.automaton import Guard, Seam, Step
from mcval.exact.sweep.builder import Builder
from mcval.exact.sweep.fields import Field, Key, distinct
from mcval.exact.sweep.layout import Layout
from mcval.rules.windows import Window


class Member(NamedTuple):
    """A placement that holds the present cell. `left` of its cells come after this one."""

    key: Key
    window: Window
    field: Field
    begins: bool
    left: int

    @property
    def full_slack(self) -> int:
        return self.window.size - self.window.threshold + 1


class CounterBuilder(Builder):
    def __init__(self, layout: Layout, guard: Guard) -> None:
        super().__init__(layout, guard)
        self.seam_keys: list[Key] = []
        self._head: tuple[np.ndarray, np.ndarray, dict[Key, np.ndarray]] | None = None

    def _counts_failures(self, window: Window) -> bool:
        """Whether a placement's field holds its failed cells, in place of its slack."""
        return 2 * window.threshold <= window.size

    def _opening(self, index: int) -> range:
        """The rows in which a family's placements start."""
        family, length = self.layout.families[index], self.layout.shape[0]
        rows, height = family.starts[0], family.window.extent[0]
        # A solid placement that runs off the end never completes, so the last rows may open
        # them too, and need no steps of their own. One whose last row is an empty margin would.
        cut_short = family.window.solid and family.window.mask[-1].any()
        runs_on = cut_short and rows.stop + height > length and length >= 2 * height
        return range(rows.start, length, rows.step) if runs_on else rows

    def _step(self, row: int, cell: tuple[int, ...], ends_row: bool) -> Step:
        members = [self._member(key) for key in self._members(row, cell)]
        singly = sum(
            not m.window.solid and (m.key[0] < 0 or not self._counts_failures(m.window))
            for m in members
        )
        words = self.packing.words
        passes = (1.5 if words > 1 else 1) + (words - 1) / 4 + singly / 5
        self._charge(len(members) + 6 * singly + ends_row * len(self.packing.fields), passes)
        copies = self._copies()
        killed = np.zeros(copies.shape[1:], bool)
        _read_heads([m for m in members if m.key[0] < 0], copies[:, 0])
        members = [m for m in members if m.key[0] >= 0]
        self._read_cell(members, copies[:, 0], copies[:, 1], killed[1])
        self._end([m for m in members if not m.left], copies)
        return Step(self._targets(copies, killed, ends_row), self.states.shape[1])

    def _member(self, key: Key) -> Member:
        window = self.layout.families[key[1]].window
        if begins := key not in self.packing.fields:
            counting = key[0] >= 0 and self._counts_failures(window)
            most = max(window.threshold - 1, 1) if counting else window.size - window.threshold + 1
            self.packing.claim(key, most.bit_length())
            self.left[key] = window.size
        self.left[key] -= 1
        return Member(key, window, self.packing.fields[key], begins, self.left[key])

    def _read_cell(
        self, members: list[Member], works: np.ndarray, fails: np.ndarray, killed: np.ndarray
    ) -> None:
        """Update the states in place for each outcome, and mark those that a failure kills."""
        by_reader = defaultdict(list)
        for member in members:
            counting, solid = self._counts_failures(member.window), member.window.solid
            reader = _read_counts if counting else _read_bits if solid else _read_slacks
            by_reader[reader, member.field.word].append(member)
        for (reader, word), some in by_reader.items():
            reader(some, works[word], fails[word], killed)

    def _end(self, members: list[Member], copies: np.ndarray) -> None:
        for word in {member.field.word for member in members}:
            copies[word] &= ~_masks(m for m in members if m.field.word == word)
        for member in members:
            self.packing.release(member.key)
            del self.left[member.key]

    def _end_the_head(self) -> None:
        keys = self.packing.fields
        head_packing, heads = self.packing.repacked([k for k in keys if k[0] < 0], self.states)
        self.packing, states = self.packing.repacked([k for k in keys if k[0] >= 0], self.states)
        (self.states, state), (heads, head) = distinct(states), distinct(heads)
        self._head = state, head, {k: field.read(heads) for k, field in head_packing.fields.items()}

    def _seam(self) -> Seam | None:
        if not self._head:
            return None
        (state, head, counts), length = self._head, self.layout.shape[0]
        self.seam_keys = list(counts)
        slacks = [self._slack((first + length, family, lane)) for first, family, lane in counts]
        return Seam(self.head_rows, state, head, np.array([*counts.values()]), np.array(slacks))

    def _slack(self, key: Key) -> np.ndarray:
        window = self.layout.families[key[1]].window
        value = self.packing.fields[key].read(self.states)
        if not self._counts_failures(window):
            return value
        return np.maximum(value.astype(int) + self.left[key] - window.threshold + 1, 0).astype(
            np.uint64
        )


# Each reader takes the members in one word, and that word of every state.


def _masks(members: Iterable[Member]) -> np.uint64:
    return np.uint64(sum(member.field.mask for member in members))


def _read_heads(members: list[Member], works: np.ndarray) -> None:
    """The head counts working cells, up to the number that rules a placement out."""
    masks: dict[int, int] = defaultdict(int)
    for field in (member.field for member in members if member.window.solid):
        masks[field.word] += field.mask
    for word, mask in masks.items():
        works[word] |= np.uint64(mask)
    for member in (member for member in members if not member.window.solid):
        field = member.field
        works[field.word] += field.one * (field.read(works) < member.full_slack)


def _read_bits(
    members: list[Member], works: np.ndarray, fails: np.ndarray, killed: np.ndarray
) -> None:
    """A solid window has one bit, which is set while all its cells so far have failed."""
    works &= ~_masks(members)
    fails |= _masks(member for member in members if member.begins)
    if complete := _masks(member for member in members if not member.left):
        killed |= fails & complete != 0


def _read_slacks(
    members: list[Member], works: np.ndarray, fails: np.ndarray, killed: np.ndarray
) -> None:
    for member in members:
        if member.begins:
            for states in (works, fails):
                states |= np.uint64(member.full_slack) * member.field.one
        slack = member.field.within(fails)
        killed |= slack > member.left
        works -= member.field.one * (slack > 0)


def _read_counts(
    members: list[Member], works: np.ndarray, fails: np.ndarray, killed: np.ndarray
) -> None:
    """All the counts are compared with their thresholds at once, and then raised at once."""
    one_short = np.uint64(sum(m.window.threshold - 1 << m.field.shift for m in members))
    top_bits = np.uint64(sum(1 << m.field.shift + m.field.bits - 1 for m in members))
    differs, lower_bits = fails ^ one_short, _masks(members) ^ top_bits
    # Adding all ones to a field's lower bits carries into its top bit, unless they are all zeros.
    reached = ((differs & lower_bits) + lower_bits | differs) & top_bits != top_bits
    killed |= reached
    # A count at its threshold may not fit its field, and would carry into the next one.
    fails += np.uint64(sum(1 << member.field.shift for member in members)) * ~reached
    for member in members:
        if 0 < member.left < member.window.threshold - 1:  # A count that is too low is dropped.
            field, least = member.field, member.window.threshold - member.left
            for states in (works, fails):
                states &= ~(np.uint64(field.mask) * (field.within(states) < least))
