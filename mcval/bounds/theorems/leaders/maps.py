"""`leaders` on a map, as a stencil.

The stencil gives P(X) at each start: the chance that the group occurs and some of the placements
before it do not. That bounds the hazard from above. A leader's chance falls short of P(X) by a
*gap*, and the sum of all the gaps is bounded from the gap for identical components.
"""

import math
import operator
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from mcval.base import limits, progress
from mcval.base.budget import OverBudgetError, check_the_clock
from mcval.base.errors import NotApplicableError
from mcval.bounds.logs import LogInterval
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.products import least_product, log_avoided
from mcval.bounds.machinery.tiles import Offset, Starts, Tile, tiled_starts
from mcval.bounds.method import Attempt
from mcval.bounds.theorems.leaders.groups import inner_starts, leading_chances, patch_shape, rims
from mcval.bounds.theorems.leaders.stencils import Stencil, best_stencil
from mcval.laws.components import Components
from mcval.rules.windows import Window, reach_of

_GRID_POINTS, _HOT, _CROWDED, _CLASSES = 5, 3.0, 1e-4, 512
_OVERHEAD = 40  # Operations at each start beside the stencil's: cutting out, and two logarithms.


def map_logs(attempt: Attempt, windows: tuple[Window, ...]) -> LogInterval:
    """log R for these windows alone."""
    system, budget, reach = attempt.system, attempt.budget, reach_of(windows)
    if system.cells > limits.MAP_CELLS:
        raise NotApplicableError("the lattice is far larger than its map, which suits `boxes`")
    if all(window.solid or not window.rotations_are_distinct for window in windows):
        # Such a window cannot occur across an edge unless it occurs within it. So the lattice may
        # be set among cells that never fail, and no start is special.
        starts = tuple(range(1 - r, n) for r, n in zip(reach, system.shape))
        planes = [tuple(range(n - e + 1) for n, e in zip(system.shape, w.extent)) for w in windows]
    else:
        starts = inner_starts(system)
        planes = [starts] * len(windows)
    count, tiles = math.prod(map(len, starts)), tiled_starts(starts, reach)
    stencil = best_stencil(windows, attempt.problem.law.levels, count, budget)
    charges.stencil(budget, stencil.operations + _OVERHEAD, 1.15 * count, len(tiles))
    gap = None
    with suppress(OverBudgetError, NotApplicableError):
        gap = None if stencil.complete else _Gap(attempt, windows, stencil)
    low = high = 0.0
    for done, tile in enumerate(tiles):
        check_the_clock()
        progress.report("Bounding", done / len(tiles))
        least, leading = _on_tile(attempt, stencil, reach, tile, gap)
        low, high = low + least, high - leading * (stencil.complete or gap is not None)
    for window, plane in zip(windows, planes):
        low += sum(least_product(attempt, window, rim) for rim in rims(attempt, window, plane))
    return LogInterval(low - 1e-300 * count, min(high + 1e-300 * count, 0)).widened(1e-10)


def _on_tile(
    attempt: Attempt, stencil: Stencil, reach: Offset, starts: Starts, gap: "_Gap | None"
) -> tuple[float, float]:
    """A lower bound on the sum of log(1 - hazard), and one on the sum of the leaders' chances."""
    # The placements that touch X start up to `near` cells off, and their chances are needed too.
    near = [radius + r - 1 for radius, r in zip(stencil.radius, reach)]
    ahead_by = [0, *near[1:]]
    wider = tuple(range(s.start - b, s.stop + a) for s, b, a in zip(starts, near, ahead_by))
    after = tuple(r - 1 + radius for r, radius in zip(reach, stencil.radius))
    tile = Tile.of(attempt.components, attempt.system.shape, wider, stencil.radius, after)
    core = tuple(slice(b, b + len(s)) for s, b in zip(starts, near))
    chance, rivals = stencil.chance(tile), [b + a + 1 for b, a in zip(near, ahead_by)]
    tile.starts, tile.before = starts, tuple(map(operator.add, stencil.radius, near))
    ahead, likeliest = stencil.ahead(tile), float(chance.max())
    touching: Any = math.prod(rivals) * likeliest
    if touching > _CROWDED:
        origin = [-(size // 2) for size in rivals]  # Each box then begins at its own entry.
        mean = scipy.ndimage.uniform_filter(chance, rivals, origin=origin)
        touching = (mean[tuple(slice(len(s)) for s in starts)] + 1e-9 * likeliest) * math.prod(
            rivals
        )
    clear = np.maximum(1 - touching, 1e-300)
    least = float(log_avoided(np.minimum(ahead / clear + 1e-300 / clear, chance[core])).sum())
    return least, max(gap.leading(tile, ahead) if gap else float(ahead.sum()), 0)


class _Gap:
    """In the odds o of a cell, the gap over the chance that all cells work is a polynomial g(o).

    A product of d odds is at most the mean of their d-th powers. So on a map, the gaps at all
    starts add up to at most the sum of g(o) over the cells. log g is convex in log o, so lines
    between a few of its points lie above it. Starts near a cell past the last point are left out.
    """

    def __init__(self, attempt: Attempt, windows: tuple[Window, ...], stencil: Stencil) -> None:
        if attempt.problem.law.levels > 2:
            raise NotApplicableError("the gap is bounded only for two levels")
        self.reach, q = reach_of(windows), attempt.components.q
        cells = math.prod(patch_shape(self.reach))
        self.hottest = max(min(float(q.max()), _HOT / cells, 0.5), 1e-30)
        some = q.ravel()[:: q.size // 10_000 + 1]
        typical = min(max(float(np.quantile(some, 0.999)), 1e-30), self.hottest)
        grid = np.geomspace(typical / 8, typical, _GRID_POINTS)
        grid = np.unique([*grid, self.hottest])
        leading = leading_chances(attempt, windows, np.array([1 - grid, grid]))[0]
        ahead = np.array([self._ahead(stencil, each) for each in grid]) * (1 + 1e-10)
        self.odds = np.log(grid / (1 - grid))
        self.logs = np.log(ahead - leading + 1e-300) - cells * np.log1p(-grid)
        # Below the first point, g falls at least as fast as the fewest failures that it needs.
        fewest = min(window.threshold for window in windows)
        self.odds, self.logs = (
            np.append(-800, self.odds),
            np.append(self.logs[0] - fewest * (self.odds[0] + 800), self.logs),
        )

    def _ahead(self, stencil: Stencil, q: float) -> float:
        lone = np.full((1,) * len(self.reach), q)
        one = tuple(range(1) for _ in self.reach)
        after = tuple(2 * r - 2 for r in self.reach)
        return stencil.ahead(
            Tile.of(Components(1 - lone, lone), lone.shape, one, stencil.radius, after, True)
        ).item()

    def leading(self, tile: Tile, ahead: np.ndarray) -> float:
        """A lower bound on the sum of the leaders' chances."""
        spans = zip(tile.before, tile.starts, self.reach, patch_shape(self.reach))
        q = tile.levels[1][tuple(slice(b - r + 1, b - r + len(s) + n) for b, s, r, n in spans)]
        if q.max() > self.hottest:
            hot, patch = q > self.hottest, patch_shape(self.reach)
            origin = [-(size // 2) for size in patch]
            spoilt = scipy.ndimage.maximum_filter(hot, patch, origin=origin)
            ahead, q = ahead * ~spoilt[tuple(map(slice, ahead.shape))], q * ~hot
        # The cells are counted in thin classes of q, and each class is taken at its worst.
        scale = _CLASSES / max(float(q.max()), 1e-300)
        counts = np.bincount((q * scale).astype(np.intp).ravel())
        tops = np.minimum(np.arange(1.001, len(counts) + 1) / scale, self.hottest)
        gaps = np.exp(np.interp(np.log(tops / (1 - tops)), self.odds, self.logs))
        return float(ahead.sum()) - float(counts @ gaps) * (1 + 1e-9)
