"""The bracket: a two-sided bound that tightens geometrically with its depth.

`bands` gives the chance that runs of neighbouring bands all hold a failure, from strips that the
sweep solves, and `hazards` turns those into an interval for log R. This file decides how deep to
go. Where a strip is itself too wide for the sweep, it is bracketed along its next axis.
"""

from contextlib import suppress

import numpy as np

from mcval.base import progress
from mcval.base.budget import Budget, OverBudgetError
from mcval.base.errors import NotApplicableError
from mcval.bounds.logs import UNKNOWN, LogInterval
from mcval.bounds.machinery.pieces import solved_within
from mcval.bounds.machinery.strips import Strips, band_axis
from mcval.bounds.method import STRIPS, Attempt, Rank, Side, Theorem, both_sides
from mcval.bounds.theorems.bracket.bands import Bands
from mcval.bounds.theorems.bracket.hazards import expansion
from mcval.exact.sweep.layout import Layout
from mcval.problems.methods import ASSOCIATED, MONOTONE
from mcval.rules.windows import reach_of

_PATIENCE = 3  # P(j, K) falls in uneven steps, so one depth without gain proves nothing.
_SETTLED, _UNCONVERGED, _DIVERGING_BAND = 1e-6, 0.5, 0.2
_FIRST_SHARE = 0.25
WIDEST_STRIP = 16
"""On three or more axes, a strip whose states take more bits than this is bracketed in turn.

Sweeping a wider one would gain little, and use up the time that the next depths need.
"""

_SHORT_RING = "a ring of fewer than three bands has no expansion"


def bounds(attempt: Attempt) -> list[Side]:
    strips = Strips.of(attempt)
    strips = strips.along(band_axis(strips.whole))
    nested = Nested(strips)
    if "depth" in attempt.parameters:
        bands = nested.bands(attempt.parameters["depth"])
        if not bands.depth:
            raise NotApplicableError(_SHORT_RING)
        return both_sides(expansion(bands), depth=bands.depth)
    bands, best = Bands(strips), UNKNOWN
    last_gain, settled, too_deep = 0, False, None
    try:
        while not settled and bands.depth < min(last_gain + _PATIENCE, bands.deepest):
            progress.report("Deepening the bracket", bands.depth / (bands.depth + 4))
            bands = nested.deepened(bands)
            found = expansion(bands)
            last_gain = bands.depth if found.spread < 0.9 * best.spread else last_gain
            best = best.within(found)
            settled = best.spread < _SETTLED and (bands.lost_in_rounding or not bands.above)
    except OverBudgetError as error:
        if not bands.depth:
            raise
        too_deep = error
    if not settled and not (too_deep and bands.count > 2 * bands.depth + 2):
        with suppress(OverBudgetError):  # The deepest strip of all is the lattice itself.
            return both_sides(strips.product(strips.whole, range(1)), depth=bands.count)
    if best.spread <= _UNCONVERGED:
        return both_sides(best, depth=bands.depth)
    if not bands.depth:
        raise NotApplicableError(_SHORT_RING)
    if (band := bands.chance[1].max()) >= _DIVERGING_BAND:
        raise NotApplicableError(
            f"one band fails with probability {band:.2g}; from about 0.25 the expansion diverges"
        )
    if too_deep:
        estimate = f"{too_deep.estimate} to go past depth {bands.depth}, which says too little"
        raise OverBudgetError(estimate, too_deep.hopeless, too_deep.short_of_memory)
    raise NotApplicableError(f"it has not narrowed by depth {bands.depth}, and more would not help")


class Nested:
    """Solves the strips of a lattice: by the sweep, or by a bracket of the same depth."""

    def __init__(self, strips: Strips) -> None:
        self.strips = strips
        self._solved: dict[object, tuple[np.ndarray, np.ndarray]] = {}
        self._seconds = [0.0]

    def bands(self, depth: int) -> Bands:
        return self._bands(self.strips, depth, cut=1)

    def deepened(self, bands: Bands) -> Bands:
        """One depth more. Each costs a like factor more than the last, so some are not begun."""
        budget, (*_, before, last) = self.strips.budget, [0.0, *self._seconds]
        if before > 0.01:
            budget.allow(last * min(last / before, 30) / 2, at_least=True)
        left = budget.seconds
        # One band says little by itself, so the first depth must leave room for a costlier second.
        with budget.limited(left * (_FIRST_SHARE if bands.above and not bands.depth else 1)):
            if len(self.strips.wraps) < 3:
                bands.deepen()
            else:  # The inner brackets deepen too, so the strips are gone through again.
                bands = self.bands(bands.depth + 1)
        self._seconds.append(left - budget.seconds)
        return bands

    def _bands(self, strips: Strips, depth: int, cut: int) -> Bands:
        """The first `cut` axes of the strips are short, and the rest are still whole."""

        def solver(
            layout: Layout, weights: np.ndarray, budget: Budget
        ) -> tuple[np.ndarray, np.ndarray]:
            if len(layout.shape) - cut < 2 or layout.memory or layout.state_bits() <= WIDEST_STRIP:
                key = (layout, weights.shape, weights.tobytes())
                if key not in self._solved:
                    self._solved[key] = solved_within(layout, weights, budget)
                return self._solved[key]
            wraps = (False, *strips.wraps[1:])
            maps = np.moveaxis(weights, -1, 0)
            low, high = np.array(
                [self._inner(Strips(layout, each, wraps, budget), depth, cut) for each in maps]
            ).T
            return low, high

        bands = Bands(Strips(strips.whole, strips.weights, strips.wraps, strips.budget, solver))
        while bands.depth < min(depth, bands.deepest):
            bands.deepen()
        return bands

    def _inner(self, strip: Strips, depth: int, cut: int) -> LogInterval:
        reach = np.array(reach_of(family.window for family in strip.whole.families))
        axis = cut + int(np.argmin(((reach - 1) / strip.whole.shape)[cut:]))
        bands = self._bands(strip.along(axis), depth, cut + 1)
        return expansion(bands) if bands.depth else strip.product(strip.whole, range(1))


THEOREM = Theorem(
    name="bracket",
    summary="both sides, to many digits, while a band of rows seldom fails",
    needs=(*STRIPS, MONOTONE, ASSOCIATED),
    bounds=bounds,
    share=0.6,
    parameters=("depth",),
    rank=Rank.TIGHT,
)
