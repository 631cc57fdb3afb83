"""States as small counters packed into 64-bit words: one column of an array for each state."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

Key = tuple[int, int, tuple[int, ...]]
"""A placement: its first row, its family, and its start on the other axes."""


class Field(NamedTuple):
    word: int
    shift: int
    bits: int

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift

    def read(self, states: np.ndarray) -> np.ndarray:
        return self.within(states[self.word])

    def within(self, word: np.ndarray) -> np.ndarray:
        return (word >> np.uint64(self.shift)) & np.uint64((1 << self.bits) - 1)

    def write(self, states: np.ndarray, values: np.ndarray) -> None:
        states[self.word] &= ~np.uint64(self.mask)
        states[self.word] |= values.astype(np.uint64) << np.uint64(self.shift)

    @property
    def one(self) -> np.uint64:
        return np.uint64(1 << self.shift)


class Packing:
    """Which field holds which placement's counter. Fields are used again once released."""

    def __init__(self) -> None:
        self.fields: dict[Key, Field] = {}
        self._released: dict[int, list[Field]] = defaultdict(list)
        self._end = 0

    @property
    def words(self) -> int:
        return max(-(-self._end // 64), 1)

    def claim(self, key: Key, bits: int) -> Field:
        if self._released[bits]:
            field = self._released[bits].pop()
        else:
            if self._end % 64 + bits > 64:
                self._end += -self._end % 64
            field = Field(*divmod(self._end, 64), bits)
            self._end += bits
        self.fields[key] = field
        return field

    def release(self, key: Key) -> None:
        field = self.fields.pop(key)
        self._released[field.bits].append(field)

    def repacked(self, keys: Iterable[Key], states: np.ndarray) -> tuple["Packing", np.ndarray]:
        """These counters alone, in sorted order, so that equal states get equal words."""
        packing = Packing()
        moves: dict[tuple[int, int, int], int] = defaultdict(int)
        for key in sorted(keys):
            old = self.fields[key]
            new = packing.claim(key, old.bits)
            moves[old.word, new.word, new.shift - old.shift] |= old.mask
        packed = np.zeros((packing.words, states.shape[1]), np.uint64)
        for (source, target, shift), mask in moves.items():
            moved, distance = states[source] & np.uint64(mask), np.uint64(abs(shift))
            packed[target] |= moved << distance if shift >= 0 else moved >> distance
        return packing, packed


def distinct(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct states in a standard order, and the index among them of each given state."""
    if len(states) == 1:
        # The states come in long sorted runs, which a stable sort merges rather than sorts.
        return _merged(states, states[0].argsort(kind="stable"))
    digest = np.zeros(states.shape[1], np.uint64)
    for word in states:
        digest ^= word
        digest *= np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    # Should two states share a digest, one may be listed twice. That costs time, and no accuracy.
    return _merged(states, digest.argsort())


def _merged(states: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ordered = states.take(order, axis=1)
    fresh = np.ones(len(order), bool)
    fresh[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    index = np.empty(len(order), np.int32)
    index[order] = np.cumsum(fresh, dtype=np.int32) - 1
    return ordered.compress(fresh, axis=1), index
