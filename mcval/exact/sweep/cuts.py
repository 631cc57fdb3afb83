"""Builds the sweep's steps for a union of many solid masks, such as `5-connected`.

Thousands of placements are under way at once, but far fewer *remainders*: the cells that a
placement still needs. A state is the set of remainders that are alive, less any that holds another,
since the smaller one would fail the system first. That leaves close to the fewest states possible.

A remainder is an integer with a bit for each cell, counted from the present one. `alive` gives
each remainder another integer, with a bit for each state in which it is alive.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcval.base import costs
from mcval.exact.sweep.automaton import Guard, Step
from mcval.exact.sweep.counters import CounterBuilder
from mcval.exact.sweep.fields import distinct
from mcval.exact.sweep.layout import Layout

_FEWEST_MASKS, _MOST_SPAN = 6, 4096


def suits(layout: Layout) -> bool:
    families = layout.families
    many = len(families) >= _FEWEST_MASKS and layout.height * layout.width <= _MOST_SPAN
    return many and all(each.window.solid and not layout.overhang(each) for each in families)


class CutBuilder(CounterBuilder):
    def __init__(self, layout: Layout, guard: Guard) -> None:
        super().__init__(layout, guard)
        self.alive: dict[int, int] = {}
        self.count = 1
        self.beginning: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each cell of a row: the family and the cells of each placement that begins there."""
        shape = (layout.height, *layout.shape[1:])
        for index, family in enumerate(layout.families):
            offsets = np.argwhere(family.window.mask)
            for lane in np.ndindex(*map(len, family.starts[1:])):
                start = [0, *(starts[at] for starts, at in zip(family.starts[1:], lane))]
                cells = np.ravel(np.ravel_multi_index((offsets + start).T, shape, "wrap")).tolist()
                self.beginning[min(cells)].append((index, sum(1 << c - min(cells) for c in cells)))

    def _relative(self, row: int) -> list[Any]:
        return list(self.alive)

    def _row(self, row: int) -> Iterator[Step]:
        for cell in range(self.layout.width):
            cuts = [cut for index, cut in self.beginning[cell] if row in self.opening[index]]
            remainders = len(self.alive) + len(cuts)
            self.seconds += costs.CUTS_STEP + remainders * (
                costs.CUTS_REMAINDER + remainders * costs.CUTS_PAIR
            )
            self.seconds += self.count * (costs.CUTS_STATE + costs.CUTS_BIT * remainders)
            self.bytes += 8 * self.count
            self.guard(self.count, self.seconds, self.bytes + self.count * (6 * remainders + 100))
            yield self._read(cuts)

    def _read(self, cuts: list[int]) -> Step:
        """The states with the cell working take the low bits, and those with it failed the high."""
        count, after, every = self.count, defaultdict[int, int](int), (1 << self.count) - 1
        for remainder, states in [*self.alive.items(), *((cut, every) for cut in cuts)]:
            after[remainder >> 1] |= states << count | (0 if remainder & 1 else states)
        surviving = (every << count | every) ^ after.pop(0, 0)
        least = {remainder: after[remainder] & surviving for remainder in sorted(after)}
        for smaller, larger in _nested(list(least)):
            least[larger] ^= least[larger] & after[smaller]
        remainders = [remainder for remainder, states in least.items() if states]
        kept = np.flatnonzero(_bits([surviving], 2 * count))
        self.states, index = distinct(
            _by_state([least[r] for r in remainders], 2 * count).take(kept, axis=1)
        )
        self.count = self.states.shape[1]
        self.alive = dict(zip(remainders, _by_remainder(self.states)))
        targets = np.full(2 * count, self.count, np.int32)
        targets[kept] = index
        return Step(targets.reshape(2, count), self.count)


def _octets(numbers: list[int], bits: int) -> np.ndarray:
    size = -(-bits // 8)
    raw = np.frombuffer(b"".join(number.to_bytes(size, "little") for number in numbers), np.uint8)
    return raw.reshape(len(numbers), size)


def _bits(numbers: list[int], length: int) -> np.ndarray:
    return np.unpackbits(_octets(numbers, length), axis=1, count=length, bitorder="little")


def _by_state(alive: list[int], states: int) -> np.ndarray:
    """From an integer for each remainder to [word, state], with a bit for each remainder."""
    words = max(-(-len(alive) // 64), 1)
    octets = _octets(alive + [0] * (64 * words - len(alive)), states).reshape(8 * words, 8, -1)
    octets = _squares_transposed(octets.transpose(0, 2, 1)).reshape(words, 8, -1)
    return np.ascontiguousarray(octets.transpose(0, 2, 1)).view(np.uint64)[..., 0]


def _by_remainder(states: np.ndarray) -> Iterator[int]:
    """The reverse of `_by_state`."""
    padded = np.pad(states, [(0, 0), (0, -states.shape[1] % 8)])
    octets = padded.view(np.uint8).reshape(len(states), -1, 8).transpose(0, 2, 1)
    octets = _squares_transposed(octets.reshape(8 * len(states), -1, 8)).transpose(0, 2, 1)
    return (int.from_bytes(row.tobytes(), "little") for row in octets.reshape(64 * len(states), -1))


def _squares_transposed(octets: np.ndarray) -> np.ndarray:
    """Transpose the 8 x 8 bits along the last axis, by swapping ever larger blocks."""
    square = np.array(octets, order="C").view("<u8")
    for shift, mask in ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0xF0F0F0F0)):
        swapped = (square ^ square >> np.uint64(shift)) & np.uint64(mask)
        square ^= swapped ^ swapped << np.uint64(shift)
    return square.view(np.uint8)


def _nested(remainders: list[int]) -> Iterator[tuple[int, int]]:
    """The pairs of which the first lies within the second."""
    cells = _bits(remainders, max(remainders, default=1).bit_length()).astype(np.float32)
    for smaller, larger in np.argwhere(cells @ (1 - cells).T == 0).tolist():
        if smaller != larger:
            yield remainders[smaller], remainders[larger]
