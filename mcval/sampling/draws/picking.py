"""Picks placements at random, each in proportion to its probability."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.rules.windows import Window, reach_of
from mcval.sampling.streams import Stream, seeded
from mcval.sampling.windows import Geometry, beginnings, starts

Grid = tuple[int, ...]
_BAND_CELLS = 2**15


class Picker:
    """Placements that differ only along an axis on which q is constant are weighed as one.

    So each window has a *grid* of distinct placements, of length 1 along those axes.
    `log_chances(window, grid)` gives the logarithm of their probabilities, as a flat array.
    """

    def __init__(
        self,
        system: System | Geometry,
        map_shape: tuple[int, ...],
        log_chances: Callable[[Window, Grid], np.ndarray],
    ) -> None:
        own = [beginnings(system, window) for window in system.windows]
        self.starts = np.array([[*map(len, each)] for each in own])
        self._steps = np.array([window.steps for window in system.windows])
        self.varies = np.array(map_shape) > 1
        self.grids = np.where(self.varies, self.starts, 1)
        weights = [
            log_chances(window, tuple(grid)) + math.log(math.prod(counts) // math.prod(grid))
            for window, counts, grid in zip(
                system.windows, self.starts.tolist(), self.grids.tolist()
            )
        ]
        self._firsts = np.cumsum([0, *map(len, weights)])
        logs = np.concatenate(weights)
        top = logs.max() if logs.max() > -np.inf else 0.0
        del weights  # On a large map each of these arrays is large, so one serves in turn.
        shares = np.exp(np.subtract(logs, top, out=logs), out=logs)
        self.log_total = float(top + math.log(shares.sum())) if shares.any() else -math.inf
        """log U, where U is the expected number of placements that occur."""
        self._cumulative = shares.cumsum(out=shares)

    def pick(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From [sample, 1 + axes] uniforms: the windows, places in their grids, and starts."""
        chosen = np.zeros(len(uniform), int)
        if len(self._cumulative) > 1:
            targets = uniform[:, 0] * self._cumulative[-1]
            # A search through millions of weights is many times quicker in order.
            order = np.argsort(targets) if len(self._cumulative) > 2**16 else slice(None)
            chosen[order] = np.searchsorted(self._cumulative, targets[order], "right")
        window = np.searchsorted(self._firsts, chosen, "right") - 1
        place = rest = chosen - self._firsts[window]
        corner = np.empty((len(self.varies), len(uniform)), int)
        for axis in reversed(range(len(self.varies))):
            if self.varies[axis]:
                rest, corner[axis] = np.divmod(rest, self.starts[window, axis])
            else:
                corner[axis] = uniform[:, 1 + axis] * self.starts[window, axis]
        return window, place, self._steps[window, :, 0].T + corner * self._steps[window, :, 1].T


def uniforms(seed: int, stream: Stream, first: int, count: int, each: int) -> np.ndarray:
    """`each` numbers for every sample. A sample has its own stretch of the stream in any batch."""
    source = np.random.PCG64DXSM(seeded(seed, stream))
    return np.random.Generator(source.advance(first * each)).random((count, each))


def source(seed: int, stream: Stream, group: int) -> np.random.Generator:
    """The random numbers for one group of one estimator's samples."""
    return np.random.Generator(np.random.PCG64DXSM(seeded(seed, stream, group)))


class StartPicker:
    """For many solid masks on a large map: a start is picked first, and then one of its masks.

    So only one number is kept for each cell, however many the masks are.
    """

    def __init__(self, system: System, q: np.ndarray) -> None:
        self.shape = system.shape
        self.starts = np.array([starts(system, window) for window in system.windows])
        self.offsets = [np.argwhere(window.mask) for window in system.windows]
        reach = reach_of(system.windows)
        self.q = np.pad(np.broadcast_to(q, self.shape), [(0, r - 1) for r in reach], "wrap")
        self.crowding = np.zeros(self.shape)
        """At each start, the sum of its masks' chances."""
        rows = max(_BAND_CELLS * self.shape[0] // system.cells, 1)
        for top, (counts, offsets) in itertools.product(
            range(0, self.shape[0], rows), zip(self.starts, self.offsets)
        ):
            first = np.eye(len(counts), dtype=int)[0] * top
            size = [min(rows, max(counts[0] - top, 0)), *counts[1:]]
            cells = (self.q[tuple(map(slice, first + at, first + at + size))] for at in offsets)
            self.crowding[tuple(map(slice, first, first + size))] += functools.reduce(
                np.multiply, cells
            )
        self._cumulative = self.crowding.cumsum()
        total = float(self.crowding.sum())
        if total < 1e-280 and q.any():
            raise TooLargeError(
                "on so large a map, local cannot weigh such small chances; use `bound`"
            )
        self.log_total = math.log(total) if total else -math.inf

    def pick(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        place = np.searchsorted(self._cumulative, uniform[:, 0] * self._cumulative[-1], "right")
        corner = np.array(np.unravel_index(place, self.shape))
        chances = [
            self.q[tuple(corner[:, None] + offsets.T[..., None])].prod(axis=0)
            * (counts > corner.T).all(axis=1)
            for counts, offsets in zip(self.starts, self.offsets)
        ]
        return picked(np.array(chances), uniform[:, 1]), place, corner


def picked(weights: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """For each column, a row in proportion to its weight."""
    cumulative = weights.cumsum(axis=0)
    return (cumulative[:-1] <= uniform * cumulative[-1]).sum(axis=0)
