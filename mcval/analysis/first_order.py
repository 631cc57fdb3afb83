"""Birnbaum importance where failures are sparse, as a stencil.

log R is then nearly minus the sum, over the starts, of the chance that a placement is the first of
its clump. So a component's importance is nearly R times the derivative of that sum by its q. JAX
differentiates the very stencil that the bound `leaders` uses.
"""

import functools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from mcval.base import limits, progress
from mcval.base.budget import Budget
from mcval.bounds.machinery.counts import added
from mcval.bounds.machinery.tiles import Tile
from mcval.bounds.theorems.leaders.stencils import best_stencil
from mcval.problems.problem import Problem
from mcval.problems.system import cap_of
from mcval.rules.windows import reach_of

_BAND_STARTS, _SECONDS, _SPARSE = 2**19, 20.0, 0.05


def is_sparse(problem: Problem) -> bool:
    """Whether the stencil applies, and a placement seldom occurs near another."""
    system, rule = problem.system, problem.rule
    if not (rule.catalogue and rule.windows) or cap_of(system) or system.cells > limits.MAP_CELLS:
        return False
    if not all(window.solid or not window.holes for window in rule.windows):
        return False
    typical = float(
        np.quantile(problem.components.q.ravel()[:: problem.components.q.size // 10**4 + 1], 0.99)
    )
    chances = (
        scipy.special.betainc(w.threshold, w.size - w.threshold + 1, typical) for w in rule.windows
    )
    return sum(chances) * math.prod(4 * r - 3 for r in reach_of(rule.windows)) < _SPARSE


def stencil_importances(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The approximation; and a certain upper bound, from Boole's inequality."""
    import jax

    system, reach = problem.system, reach_of(problem.system.windows)
    stencil = best_stencil(system.windows, 2, 40 * system.cells, Budget(_SECONDS))
    # Round a ring the starts are its cells. On a plane they also run past the edge, as in
    # `leaders`.
    starts = [
        range(0 if wraps else 1 - r, n) for r, n, wraps in zip(reach, system.shape, system.wraps)
    ]
    rows = min(max(_BAND_STARTS * len(starts[0]) // math.prod(map(len, starts)), 1), len(starts[0]))
    band = (range(rows), *starts[1:])

    def total(part: Callable[[Tile], Any], q: Any, counted: Any) -> Any:
        return (part(Tile([1 - q, q], band, stencil.radius)) * counted).sum()

    sums, q = np.zeros((2, *system.shape)), np.broadcast_to(problem.components.q, system.shape)
    parts = (stencil.ahead, lambda tile: added(tile.chance(window) for window in system.windows))
    with jax.enable_x64(True):
        slopes = [jax.jit(jax.value_and_grad(partial(total, part))) for part in parts]
        log = 0.0
        for first in range(starts[0].start, starts[0].stop, rows):
            progress.report("Differentiating", max(first, 0) / system.shape[0])
            spans = zip([range(first, first + rows), *starts[1:]], stencil.radius, reach)
            places = [np.arange(s.start - far, s.stop + far + r - 1) for s, far, r in spans]
            inside = [
                w | (at >= 0) & (at < n) for at, n, w in zip(places, system.shape, system.wraps)
            ]
            index = np.ix_(*(at % n for at, n in zip(places, system.shape)))
            present = functools.reduce(np.logical_and.outer, inside)
            counted = (np.arange(first, first + rows) < starts[0].stop).reshape(
                -1, *(1 for _ in reach[1:])
            )
            for which, slope in enumerate(slopes):
                value, by_cell = slope(q[index] * present, counted)
                np.add.at(sums[which], index, np.asarray(by_cell) * present)
                log -= float(value) * (which == 0)
    high = np.minimum(sums[1] * (1 + 1e-9), 1)
    return np.clip(math.exp(log) * sums[0], 0, high), high
