"""Finds the pattern in a sorted list of failed cells, for lattices that are laid end to end.

`screening` keeps the few *suspects*: the cells that may be the first of a placement that occurs.
Each is then settled exactly, by convolving a patch round it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base.errors import TooLargeError
from mcval.rules.windows import reach_of
from mcval.sampling.detectors import screening, summing
from mcval.sampling.devices import Resident
from mcval.sampling.windows import Geometry, begins, starts

_PATCH_CELLS, _MOST_PATCH_CELLS = 2**22, 2**24


class Found(NamedTuple):
    """Placements of one window that occur: their lattices, and [axis, placement] their starts."""

    window: int
    lattice: np.ndarray
    start: np.ndarray


class Detector:
    """`rate` is the density of failed cells. It sets how far to look, and never the answer."""

    def __init__(self, geometry: Geometry, rate: float) -> None:
        self.geometry, self.rate, shape = geometry, rate, geometry.shape
        self.caps = {i: w for i, w in enumerate(geometry.windows) if w.fills(shape)}
        self.top = max((window.top for window in geometry.windows), default=1)
        self.windows = {i: w for i, w in enumerate(geometry.windows) if i not in self.caps}
        self.reach = reach_of(self.windows.values()) or (1,) * len(shape)
        self.others = min((window.threshold for window in self.windows.values()), default=1) - 1
        self.row_cells = math.prod(shape[1:])
        mean = rate * self.reach[0] * self.row_cells
        self.lags = min(
            math.ceil(max(mean + 3.5 * math.sqrt(mean) + 1, self.others)), screening.MOST_LAGS
        )
        self.patch_cells = math.prod(2 * r - 1 for r in self.reach)
        self._screen = Resident(screening.Screen.of(geometry, self.reach, self.lags, self.others))
        self._batch = max(int(_PATCH_CELLS / (self.patch_cells + 40 * mean)), 1)

    def check_size(self) -> None:
        if self.patch_cells > _MOST_PATCH_CELLS:
            raise TooLargeError(
                "sparse convolves round a failed cell, and this pattern reaches too far; "
                "use the method crude"
            )

    def seconds_per_failure(self, rate: float | None = None) -> float:
        """The predicted time for a listed cell: screening it, and convolving if it is a suspect.

        `rate` is the density of failed cells, if it is not the one that was expected.
        """
        rate = self.rate if rate is None else rate
        in_rows = rate * self.reach[0] * self.row_cells
        in_reach = rate * min(self.patch_cells / 2, self.reach[0] * self.row_cells)
        suspects = sum(
            float(scipy.special.gammainc(count, mean)) if count else 1.0
            for count, mean in ((self.others, in_reach), (self.lags, in_rows))
        )
        return 6e-9 + 3e-10 * self.lags + min(suspects, 1) * self._seconds_per_suspect(in_rows)

    def seconds_at_the_seam(self) -> float:
        """And more on a ring of rows, where every cell in the last rows is a suspect."""
        share = min((self.reach[0] - 1) / self.geometry.shape[0], 1) * self.geometry.wraps[0]
        return share * self._seconds_per_suspect(self.rate * self.reach[0] * self.row_cells)

    def _seconds_per_suspect(self, in_rows: float) -> float:
        convolving = sum(
            math.prod(w.extent) * (w.size if w.rotations_are_distinct else 20)
            for w in self.windows.values()
        )
        seconds = 2e-7 + 6e-8 * in_rows + 1e-9 * self.patch_cells + 3e-10 * convolving
        return seconds * bool(convolving)

    def failing(self, cells: np.ndarray, lattices: int) -> np.ndarray:
        """Whether each lattice holds the pattern."""
        failed = np.zeros(lattices, bool)
        for found in self._capped(cells, lattices):
            failed[found.lattice] = True
        suspects = self._suspects(cells)
        while len(suspects := suspects[~failed[suspects // self.geometry.cells]]):
            # A few from every lattice come first, since one placement settles a lattice.
            spread = slice(None, None, -(-len(suspects) // self._batch))
            for found in self._around(cells, suspects[spread]):
                failed[found.lattice] = True
            suspects = np.delete(suspects, spread)
        return failed

    def occurring(self, cells: np.ndarray, lattices: int) -> Iterator[Found]:
        """Every placement that occurs, at least once."""
        yield from self._capped(cells, lattices)
        suspects = self._suspects(cells)
        for first in range(0, len(suspects), self._batch):
            yield from self._around(cells, suspects[first : first + self._batch])

    def each_once(self, cells: np.ndarray, lattices: int) -> Iterator[Found]:
        """Every placement that occurs, exactly once, with all those of a window together."""
        shape, numbers = (lattices, *self.geometry.shape), defaultdict(list)
        for found in self.occurring(cells, lattices):
            numbers[found.window].append(np.ravel_multi_index((found.lattice, *found.start), shape))
        for window, parts in numbers.items():
            ordered = np.sort(np.concatenate(parts))
            lattice, *start = np.unravel_index(ordered[np.diff(ordered, prepend=-1) > 0], shape)
            yield Found(window, lattice, np.array(start))

    def _capped(self, cells: np.ndarray, lattices: int) -> Iterator[Found]:
        for index, window in self.caps.items():
            counted = cells[np.diff(cells, prepend=-1) > 0] if window.top == 1 else cells
            ends = np.searchsorted(counted, np.arange(lattices + 1.0) * self.geometry.cells)
            over = np.flatnonzero(np.diff(ends) >= window.threshold)
            yield Found(index, over, np.zeros((len(self.reach), len(over)), int))

    def _suspects(self, cells: np.ndarray) -> np.ndarray:
        if not self.windows or not len(cells):
            return np.zeros(0, int)
        return screening.suspects(cells, self._screen.here()).astype(int)

    def _around(self, cells: np.ndarray, suspects: np.ndarray) -> Iterator[Found]:
        """The placements that occur, of those whose box holds a suspect."""
        geometry = self.geometry
        lattice, *centre = np.unravel_index(
            suspects, (suspects[-1] // geometry.cells + 1, *geometry.shape)
        )
        patches = self._patches(cells, lattice, centre)
        for index, window in self.windows.items():
            spans = tuple(slice(r - e, r - 1 + e) for r, e in zip(self.reach, window.extent))
            occurs = summing.occurs(window, patches[spans])
            if occurs.any():
                *offset, which = np.unravel_index(np.flatnonzero(occurs), occurs.shape)
                start = np.array(
                    [c[which] + o - e + 1 for c, o, e in zip(centre, offset, window.extent)]
                )
                shape, counts = (
                    np.array(x)[:, None] for x in (geometry.shape, starts(geometry, window))
                )
                start = np.where(np.array(geometry.wraps)[:, None], start % shape, start)
                exists = ((start >= 0) & (start < counts)).all(axis=0) & begins(window, [*start])
                yield Found(index, lattice[which[exists]], start[:, exists])

    def _patches(
        self, cells: np.ndarray, lattice: np.ndarray, centre: list[np.ndarray]
    ) -> np.ndarray:
        """The states within reach of each suspect, as [*axes, suspect]."""
        shape, wraps, height = self.geometry.shape, self.geometry.wraps, self.reach[0]
        turns = np.array([0, -1, 1] if wraps[0] else [0])[:, None] * shape[0]
        rows = [np.clip(centre[0] + turns + end, 0, shape[0]) for end in (1 - height, height)]
        if wraps[0] and shape[0] < 2 * height - 1:  # Each row is taken once.
            turns, rows = turns[:1], [0 * rows[0][:1], 0 * rows[0][:1] + shape[0]]
        first, stop = (
            np.searchsorted(
                cells, (lattice * self.geometry.cells + row * self.row_cells).astype(float)
            ).ravel()
            for row in rows
        )
        counts = stop - first
        owner = np.repeat(np.tile(np.arange(len(lattice)), len(turns)), counts)
        member = np.arange(counts.sum()) + np.repeat(stop - counts.cumsum(), counts)
        rest = cells[member].astype(int)
        # Round a short ring a cell comes twice in a patch. It is set once, and copied after.
        sizes = [
            min(2 * r - 1, n) if wrap else 2 * r - 1 for r, n, wrap in zip(self.reach, shape, wraps)
        ]
        places: list[np.ndarray] = []
        for axis in reversed(range(len(shape))):
            beyond = rest // shape[axis]
            at = rest - beyond * shape[axis] - centre[axis][owner] + self.reach[axis] - 1
            at = at % shape[axis] if wraps[axis] else at
            inside = np.flatnonzero((at >= 0) & (at < sizes[axis]))
            rest, owner, places = beyond[inside], owner[inside], [x[inside] for x in (at, *places)]
        patches = np.zeros((*sizes, len(lattice)), bool if self.top == 1 else np.uint16)
        if self.top == 1:
            patches[(*places, owner)] = True
        else:  # A cell is listed once for each of its levels.
            np.add.at(patches, (*places, owner), 1)
        for axis, (r, size) in enumerate(zip(self.reach, sizes)):
            if size < 2 * r - 1:
                patches = patches.take(np.arange(2 * r - 1) % size, axis)
        return patches
