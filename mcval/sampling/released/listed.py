"""Whole lattices with a latent factor each, drawn as the lists of their failed cells.

A cell fails if a Poisson process of intensity -log p has a point in it. So a lattice needs a
Poisson number of uniform cells, and a cell that is drawn twice counts once.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.sampling.detectors.listed import Detector
from mcval.sampling.released.view import ConditionalLattice, ForcedPlacements

_MOST_CELLS, _MOST_POINTS, _GROUP_POINTS = 10**12, 25 * 10**6, 2**19
_UNLUCKY = 4  # A group that is drawn may hold this many times what was predicted.


class Listed:
    """`rates` are typical of the largest q in the lattices that will be drawn."""

    def __init__(self, view: ConditionalLattice, rates: np.ndarray) -> None:
        self.view, cells = view, view.geometry.cells
        points = cells * _intensity(rates)
        if cells > _MOST_CELLS or points.max() > _MOST_POINTS:
            raise TooLargeError(_too_many(cells, points.max()))
        Detector(view.geometry, 0.0).check_size()
        self.group = int(np.clip(_GROUP_POINTS / (points.mean() + 8), 1, 2**52 // cells))
        detecting = [Detector(view.geometry, rate).seconds_per_failure() for rate in rates]
        drawing = 2.5e-8 if view.components.iid else 1e-7
        self.seconds = 4e-7 + float(np.mean(points * (drawing + np.array(detecting))))

    def failing(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        failed = np.zeros(len(t), bool)
        for detector, cells in self._batches(self._cells(random, t), t):
            failed |= detector.failing(cells, len(t))
        return failed

    def counts(
        self, random: np.random.Generator, t: np.ndarray, placements: Sequence[ForcedPlacements]
    ) -> np.ndarray:
        """How many placements occur in each lattice, once some have been forced."""
        geometry, cells = self.view.geometry, self._cells(random, t)
        for each in placements:
            covered = np.ravel_multi_index(
                tuple(each.corner[:, None] + each.offset), geometry.shape, "wrap"
            )
            covered += each.sample * geometry.cells
            places = np.searchsorted(cells, covered.T.ravel())
            redrawn = places[np.append(cells, -1)[places] == covered.T.ravel()]
            cells = np.sort(np.append(np.delete(cells, redrawn), covered[each.failed]))
        counts = np.zeros(len(t), int)
        for detector, some in self._batches(cells, t):
            for found in detector.each_once(some, len(t)):
                counts += np.bincount(found.lattice, minlength=len(t))
        return counts

    def _cells(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        """The failed cells of lattices laid end to end, in order."""
        view, size = self.view, self.view.geometry.cells
        worst = view.worst(t)
        ends = (size * _intensity(worst)).cumsum()
        total = float(ends.max(initial=0))
        if total > _UNLUCKY * _MOST_POINTS:
            raise TooLargeError(_too_many(size, total))
        points = np.zeros(1)
        while points[-1] < total:
            gaps = -np.log1p(-random.random(int(total + 4 * math.sqrt(total)) + 16))
            points = np.append(points, points[-1] + gaps.cumsum())
        counts = np.diff(np.searchsorted(points[1:], ends), prepend=0)
        cells = np.repeat(np.arange(len(t)) * size, counts)
        cells = np.sort(cells + (random.random(len(cells)) * size).astype(int))
        cells = cells[np.diff(cells, prepend=-1) > 0]
        if view.components.iid:
            return cells
        lattice, cell = np.divmod(cells, size)
        rates = view.rates(np.unravel_index(cell, view.geometry.shape), t[lattice])
        return cells[random.random(len(cells)) * worst[lattice] < rates]

    def _batches(self, cells: np.ndarray, t: np.ndarray) -> Iterator[tuple[Detector, np.ndarray]]:
        """Lattices of like density together, each batch with a detector that suits it."""
        size = self.view.geometry.cells
        counts = np.diff(np.searchsorted(cells, np.arange(len(t) + 1) * size))
        bands = np.ceil(np.log(np.maximum(counts / max(counts.sum() / max(len(t), 1), 1), 1)) / 1.5)
        for band in np.unique(bands[counts > 0]):
            rate = counts[bands == band].mean() / size
            chosen = cells[np.repeat(bands == band, counts)].astype(float)
            yield Detector(self.view.geometry, rate), chosen


def _intensity(q: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(q, 1 - 2.0**-53))


def _too_many(cells: int, failures: float) -> str:
    return (
        f"under dependence, about {_MOST_POINTS:.2g} failed cells among {_MOST_CELLS:.0e} can be "
        f"listed, and this would be {failures:.2g} among {cells:.2g}; use the method local, or "
        "`bound`"
    )
