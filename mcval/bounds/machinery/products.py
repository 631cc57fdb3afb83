"""The product, over placements on a large map, of the chance that each is avoided.

The tiles with the poorest cells are worked out first. If time runs out, each of the others is taken
to be as poor as its own worst cell, or as good as its own best.
"""

import math

import numpy as np
import scipy

from mcval.base.budget import OverBudgetError
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.placements import unwrapped
from mcval.bounds.machinery.tiles import Starts, Tile, operations, tiled_starts
from mcval.bounds.method import Attempt
from mcval.rules.windows import Window

_ROUNDING = 1e-10


def least_product(attempt: Attempt, window: Window, starts: Starts) -> float:
    """A lower bound on the logarithm of that product."""
    components, budget = attempt.components, attempt.budget
    every_start = tuple(range(own.start, own.stop) for own in starts)  # More can only lower it.
    tiles, times = _tiles(attempt, window, every_start)
    worst = np.array([_nearby(attempt, window, each).max() for each in tiles])
    sizes = np.array([math.prod(map(len, each)) for each in tiles])
    logs, each_start = np.zeros(len(tiles)), 50 + operations(window, attempt.problem.law.levels)
    margin, order = tuple(e - 1 for e in window.extent), np.argsort(-worst).tolist()
    try:
        while order:
            charges.stencil(budget, each_start, sizes[order[0]] + window.size, 1)
            tile = Tile.of(
                components, attempt.system.shape, tiles[order[0]], (0,) * len(margin), margin, True
            )
            logs[order.pop(0)] = log_avoided(tile.chance(window)).sum()
    except OverBudgetError:
        if not window.counts_failures:
            raise
        logs[order] = sizes[order] * log_avoided(_uniform_chance(window, worst[order]))
    return times * float(logs.sum()) - 1e-300 * times * float(sizes.sum())


def most_disjoint_product(attempt: Attempt, window: Window) -> float:
    """An upper bound on log R, from the placements that tile the lattice, and the best cells."""
    if not all(starts := unwrapped(attempt.system, window, apart=True)):
        return 0.0
    tiles, times = _tiles(attempt, window, starts)
    best = np.array([_nearby(attempt, window, each).min() for each in tiles])
    chances = _uniform_chance(window, best) * (1 - _ROUNDING)
    return times * float(np.log1p(-chances) @ [math.prod(map(len, each)) for each in tiles])


def log_avoided(chances: np.ndarray) -> np.ndarray:
    """log(1 - chance), rounded down."""
    with np.errstate(divide="ignore"):
        return np.log1p(-np.minimum(chances * (1 + _ROUNDING), 1))


def _tiles(attempt: Attempt, window: Window, starts: Starts) -> tuple[list[Starts], float]:
    """Along an axis on which the map is constant, one start stands for all: for so many."""
    kept = tuple(s if n > 1 else s[:1] for s, n in zip(starts, attempt.components.q.shape))
    times = math.prod(map(len, starts)) / max(math.prod(map(len, kept)), 1)
    return tiled_starts(kept, window.extent), times


def _nearby(attempt: Attempt, window: Window, starts: Starts) -> np.ndarray:
    """The q's under the placements of a tile."""
    q = attempt.components.q
    for axis, (s, e) in enumerate(zip(starts, window.extent)):
        if s[-1] + e <= q.shape[axis]:
            q = q[(slice(None),) * axis + (slice(s[0], s[-1] + e),)]
        elif q.shape[axis] > 1:
            q = q.take(np.arange(s[0], s[-1] + e), axis, mode="wrap")
    return q


def _uniform_chance(window: Window, q: np.ndarray) -> np.ndarray:
    return scipy.special.betainc(window.threshold, window.size - window.threshold + 1, q)
