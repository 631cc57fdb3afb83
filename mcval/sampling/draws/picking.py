"""Picks placements at random, each in proportion to its probability."""

import math
from collections.abc import Callable

import numpy as np

from mcval.model.patterns import Window
from mcval.model.system import System
from mcval.sampling.windows import starts

Grid = tuple[int, ...]


class Picker:
    """Placements that differ only along an axis on which q is constant are weighed as one.

    So each window has a *grid* of distinct placements, of length 1 along those axes.
    `log_chances(window, grid)` gives the logarithm of their probabilities, as a flat array.
    """

    def __init__(
        self,
        system: System,
        map_shape: tuple[int, ...],
        log_chances: Callable[[Window, Grid], np.ndarray],
    ) -> None:
        self.starts = np.array([starts(system, window) for window in system.windows])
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
        shares = np.exp(logs - top)
        self._cumulative = shares.cumsum()
        self.log_total = float(top + math.log(shares.sum())) if shares.any() else -math.inf
        """log U, where U is the expected number of placements that occur."""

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
        return window, place, corner


def uniforms(seed: int, stream: int, first: int, count: int, each: int) -> np.ndarray:
    """`each` numbers for every sample. A sample has its own stretch of the stream in any batch."""
    source = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(stream,)))
    return np.random.Generator(source.advance(first * each)).random((count, each))
