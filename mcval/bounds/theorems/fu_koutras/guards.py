"""Guards for the Fu-Koutras bounds: cells whose working rules out every earlier overlapping cut.

A cut is known by its *anchor*, the first of its cells, and cuts are ordered by anchor and then by
window. Which guards a cut needs depends only on how near it is to the edges, so that is worked out
on a small lattice whose middle stands for the whole interior.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcval.bounds.machinery import charges
from mcval.bounds.machinery.placements import Placements, cells
from mcval.exact.sweep.layout import Family


class Rival(NamedTuple):
    """An earlier cut that overlaps the one being guarded."""

    outside: set[tuple[int, ...]]
    """Its cells that the guarded cut does not share. Any one of them can serve as a guard."""
    present: np.ndarray
    """The anchors at which it exists, and is the earlier of the two."""
    always_earlier: bool
    """False for one that is earlier only past a seam."""


class Guard(NamedTuple):
    cell: np.ndarray | None
    """None where an earlier cut lies wholly inside, so that no cell can rule it out."""
    needed: np.ndarray


def anchored(family: Family) -> np.ndarray:
    """A cut's cells, as offsets from its anchor."""
    offsets = cells(family.window)
    return offsets - offsets[0]


class Anchors:
    """Arrays over the anchors: whole along axes on which q varies, and small along the rest."""

    def __init__(self, placements: Placements, families: Sequence[Family]) -> None:
        self.placements, self.families, self.system = placements, families, placements.system
        self.budget = placements.budget
        firsts, steps = np.transpose([family.window.steps for family in families])
        radii = 3 * (placements.reach - 1) + firsts.max(axis=1)
        periods, shape = np.lcm.reduce(steps, axis=1), np.array(self.system.shape)
        self.small = shape - np.maximum(shape - 2 * radii - periods, 0) // periods * periods
        self.starts = tuple(map(range, self.system.shape))
        self._index, counts = [], []
        for n, small, radius, period, varies in zip(
            shape, self.small, radii, periods, placements.varying
        ):
            # The middle is one period long, and is repeated to fill the lattice.
            at, middle = np.arange(small), slice(radius, radius + period)
            times = np.ones(small)
            times[middle] += (n - small) // period
            self._index.append(
                np.r_[at[:radius], np.resize(at[middle], n - small), at[radius:]] if varies else at
            )
            counts.append(np.ones(1) if varies else times)
        self.size = math.prod(map(len, self._index))
        charges.laying_out(self.budget, self.size)
        self.times = functools.reduce(np.multiply, np.ix_(*counts))
        self._at = np.ix_(*map(np.arange, self.small))

    def exists(self, index: int) -> np.ndarray:
        """Where a cut of that family is anchored."""
        return self._expanded(self._exists(index, np.zeros(len(self.small), int)))

    def log_guarded(self, group: Sequence[int]) -> np.ndarray:
        """log P(the guards work), for the cuts of these families that share an anchor."""
        inside = np.concatenate([anchored(self.families[index]) for index in group])
        log = np.zeros(tuple(map(len, self._index)))
        for guard, needed in self._guards(group, inside):
            charges.applying_guard(self.budget, self.size)
            works = (
                -np.inf
                if guard is None
                else self.placements.view(self.placements.log_p, guard, self.starts)
            )
            log += np.where(self._expanded(needed), works, 0)
        return log

    def _guards(self, group: Sequence[int], inside: np.ndarray) -> Iterator[Guard]:
        """Chosen greedily: each is the cell that rules out the most of the rivals that are left."""
        rivals = list(self._rivals(group, inside))
        yield from (Guard(None, rival.present) for rival in rivals if not rival.outside)
        rivals = [rival for rival in rivals if rival.outside]
        while rivals:
            charges.choosing_guard(self.budget, len(rivals), len(inside))
            pressing = [rival for rival in rivals if rival.always_earlier] or rivals
            candidates = [cell for rival in pressing for cell in rival.outside]
            cell, times = np.unique(candidates, axis=0, return_counts=True)
            guard = cell[np.lexsort((np.abs(cell).sum(axis=1), -times))[0]]
            key = tuple(guard.tolist())
            yield Guard(guard, np.any([r.present for r in rivals if key in r.outside], axis=0))
            rivals = [rival for rival in rivals if key not in rival.outside]

    def _rivals(self, group: Sequence[int], inside: np.ndarray) -> Iterator[Rival]:
        own = set(self._keys(inside))
        for index, family in enumerate(self.families):
            offsets = anchored(family)
            charges.listing_shifts(self.budget, len(inside), len(offsets))
            shifts = set(self._keys((inside[:, None] - offsets).reshape(-1, offsets.shape[1])))
            charges.listing_rivals(self.budget, len(shifts), self.small.prod(), len(offsets))
            for shift in sorted(shifts):
                outside = set(self._keys(offsets + shift)) - own
                earlier = self._earlier(np.array(shift), index < group[0])
                # Boutsikas & Koutras guard a group against cuts before it along any axis.
                earlier = earlier | bool(len(group) > 1 and outside and min(shift) < 0)
                if (present := earlier & self._exists(index, np.array(shift))).any():
                    yield Rival(outside, present, shift <= (0,) * len(shift))

    def _keys(self, offsets: np.ndarray) -> list[tuple[int, ...]]:
        """Offsets in one form, so that two ways round a ring to the same cell are equal."""
        half = np.array(self.system.shape) // 2
        folded = np.where(self.system.wraps, (offsets + half) % self.system.shape - half, offsets)
        return [*map(tuple, folded.tolist())]

    def _exists(self, index: int, shift: np.ndarray) -> np.ndarray:
        family, exists = self.families[index], np.ones(self.small, bool)
        corner = shift - cells(family.window)[0]
        for axis, wraps in enumerate(self.system.wraps):
            start, small = self._at[axis] + corner[axis], self.small[axis]
            start = start % small if wraps else start
            own = family.starts[axis]
            exists &= (start >= own.start) & (start < own.stop - self.system.shape[axis] + small)
            exists &= (start - own.start) % own.step == 0
        return exists

    def _earlier(self, shift: np.ndarray, if_level: bool) -> np.ndarray:
        earlier = np.array(if_level)
        for at, step, small, wraps in [*zip(self._at, shift, self.small, self.system.wraps)][::-1]:
            other = (at + step) % small if wraps else at + step
            earlier = np.where(other == at, earlier, other < at)
        return earlier

    def _expanded(self, small: np.ndarray) -> np.ndarray:
        for axis in np.flatnonzero(self.placements.varying):
            small = small.take(self._index[axis], axis)
        return small
