"""A map a tile at a time, so that a stencil works in the processor's cache and memory stays flat.

A *stencil* does the same few operations at every start, on shifted views of the tile.
"""

import functools
import itertools
import math
import operator

import numpy as np

from mcval.bounds.machinery.counts import CountLaw, lumped, sum_of, through
from mcval.laws.components import Components
from mcval.rules.windows import Window

Starts = tuple[range, ...]
Offset = tuple[int, ...]
_TILE_STARTS = 14_000


class Tile:
    """The cells that the placements at some `starts` cover, with `before` and `after` more.

    `levels` has the chance of each level. Past an edge the cells never fail, unless they `wrap`.
    """

    def __init__(self, levels: CountLaw, starts: Starts, before: Offset) -> None:
        self.levels, self.starts, self.before = levels, starts, before
        self._boxes: dict[tuple[Offset, int, int], CountLaw] = {}

    @classmethod
    def of(
        cls,
        components: Components,
        shape: tuple[int, ...],
        starts: Starts,
        before: Offset,
        after: Offset,
        wrap: bool = False,
    ) -> "Tile":
        spans = [range(s.start - b, s.stop + a) for s, b, a in zip(starts, before, after)]
        levels = components.by_level
        arrays = [components.p, components.q] if levels is None else [*np.moveaxis(levels, -1, 0)]
        pieces = [
            _cut(np.broadcast_to(array, shape), spans, None if wrap else float(level == 0))
            for level, array in enumerate(arrays)
        ]
        return cls(pieces, starts, before)

    def at(self, law: CountLaw, offset: Offset) -> CountLaw:
        """For each start, what some arrays over the tile hold at an offset from it."""
        firsts = map(operator.add, self.before, offset)
        view = tuple(slice(first, first + len(s)) for first, s in zip(firsts, self.starts))
        return [array[view] for array in law]

    def box(self, extent: Offset, most: int, top: int) -> CountLaw:
        """The law of the total in a box at every cell, from those of its two parts."""
        if (key := (extent, most, top)) in self._boxes:
            return self._boxes[key]
        if math.prod(extent) == 1:
            law = lumped(self.levels, min(top, most))
        else:
            axis = next(axis for axis, length in enumerate(extent) if length > 1)
            near = 1 << (extent[axis] - 1).bit_length() - 1
            far = extent[axis] - near
            first, second = (
                self.box((*extent[:axis], length, *extent[axis + 1 :]), most, top)
                for length in (near, far)
            )
            lead = (slice(None),) * axis
            first = [array[(*lead, slice(-far))] for array in first]
            law = sum_of(first, [array[(*lead, slice(near, None))] for array in second], most)
        self._boxes[key] = law
        return law

    def chance(self, window: Window) -> np.ndarray:
        """That a window occurs, at each start."""
        k, zero = window.threshold, (0,) * len(window.extent)
        if not (window.solid or window.rotations_are_distinct):
            return self.at(self.box(window.extent, k, window.top)[k:], zero)[0]
        levels = lumped(self.levels, window.top)
        cells = [self.at(levels, tuple(offset)) for offset in np.argwhere(window.mask).tolist()]
        if window.solid:
            return functools.reduce(operator.mul, (cell[1] for cell in cells))
        if not window.is_a_sum:
            return through(window.diagram(), cells)
        return functools.reduce(lambda first, second: sum_of(first, second, k), cells)[k]


def operations(window: Window, levels: int) -> float:
    """About how many `Tile.chance` takes at one start."""
    if window.solid:
        return window.size
    if not window.is_a_sum:
        return 4 * sum(layer.size for layer in window.diagram())
    k = window.threshold + 1
    if window.holes:
        return 2 * window.size * k * min(levels, k)
    return k**2 * sum((e - 1).bit_length() for e in window.extent)


def _cut(array: np.ndarray, spans: list[range], outside: float | None) -> np.ndarray:
    if all(span.start >= 0 and span.stop <= n for span, n in zip(spans, array.shape)):
        return np.ascontiguousarray(array[tuple(slice(span.start, span.stop) for span in spans)])
    places = [np.arange(span.start, span.stop) for span in spans]
    piece = array[np.ix_(*(at % n for at, n in zip(places, array.shape)))]
    for axis, (at, n) in enumerate(zip(places, array.shape) if outside is not None else ()):
        piece.swapaxes(0, axis)[(at < 0) | (at >= n)] = outside
    return piece


def tiled_starts(starts: Starts, reach: Offset) -> list[Starts]:
    """Nearly equal parts, long along the last axis."""
    parts = [1] * len(starts)
    while math.prod(sides := [len(s) / n for s, n in zip(starts, parts)]) > _TILE_STARTS:
        room = [side / r for side, r in zip(sides, reach)]
        room[-1] /= 2
        if max(room) < 2:
            break
        axis = room.index(max(room))
        parts[axis] += parts[axis] // 8 + 1
    steps = [max(-(-len(s) // n), 1) for s, n in zip(starts, parts)]
    cuts = ([s[at : at + step] for at in range(0, len(s), step)] for s, step in zip(starts, steps))
    return list(itertools.product(*cuts))
