"""The bracket: a two-sided bound that tightens geometrically with its depth K.

With R_j for the R of the first j bands, and P(j, k) as in `bands`,

    R_j = sum over k < K of (-1)^k P(j, k) R_(j-k-1) + (-1)^K rest,  0 <= rest <= P(j, K) R_(j-K-1).

Dividing by R_(j-1) gives the *hazard* 1 - R_j / R_(j-1) in terms of the hazards before it. Each
hazard starts in [0, P(j, 1)], and all are narrowed together until they settle, so that every step
is a valid bound. docs/bounds.md has the proofs, and the expansion across the seam of a ring.
"""

import math
from contextlib import suppress

import numpy as np

from mcval.bounds.bands import Bands
from mcval.bounds.logs import ROUNDOFF, LogInterval, log_complement
from mcval.bounds.problem import Problem, Side
from mcval.bounds.strips import Strips, band_axis
from mcval.exact.budget import OverBudgetError
from mcval.model import progress
from mcval.model.errors import NotApplicableError
from mcval.model.options import whole

_MOST_PASSES = 200
_PATIENCE = 3  # P(j, K) falls in uneven steps, so one depth without gain proves nothing.
_UNCONVERGED = 0.5
_SHORT_RING = "a ring of fewer than three bands has no expansion"


def bounds(problem: Problem) -> list[Side]:
    strips = Strips(problem, band_axis(problem.system))
    bands = Bands(strips)
    if "depth" in problem.parameters:
        asked = whole(problem.parameters["depth"], "depth")
        if bands.deepest < 1:
            raise NotApplicableError(_SHORT_RING)
        while bands.depth < min(asked, bands.deepest):
            bands.deepen()
        return _sides(_expansion(bands), bands.depth)
    best, depth, settled = LogInterval(-math.inf, 0.0), 0, False
    try:
        while not settled and bands.depth < min(depth + _PATIENCE, bands.deepest):
            progress.report("Deepening the bracket", bands.depth / (bands.depth + 4))
            bands.deepen()
            found = _expansion(bands)
            if _spread(found) < 0.9 * _spread(best):
                depth = bands.depth
            best = LogInterval(max(best.low, found.low), min(best.high, found.high))
            known = np.all(
                bands.chance[-1][bands.depth - 1 :] <= bands.error[-1][bands.depth - 1 :]
            )
            settled = _spread(best) < 1e-6 and (bool(known) or not bands.above)
    except OverBudgetError:
        if not bands.depth:
            raise
    if not settled:
        # The deepest strip of all is the lattice itself.
        with suppress(OverBudgetError):
            return _sides(strips.product(strips.whole, range(1)), bands.count)
    if _spread(best) > _UNCONVERGED:
        if not bands.depth:
            raise NotApplicableError(_SHORT_RING)
        raise NotApplicableError(
            f"it does not converge by depth {bands.depth}: one band fails with probability "
            f"{bands.chance[1].max():.2g}, and from about 0.25 the expansion diverges"
        )
    return _sides(best, bands.depth)


def _sides(log: LogInterval, depth: int) -> list[Side]:
    return [Side("lower", log.low, {"depth": depth}), Side("upper", log.high, {"depth": depth})]


def _spread(log: LogInterval) -> float:
    """The interval's width as a share of its size."""
    return 0.0 if log.low == log.high else 1 - log.high / log.low


def _expansion(bands: Bands) -> LogInterval:
    if not bands.ring:
        return _total(bands, _hazards(bands, 0), 0)
    # R is that of the line without band 0, less the chance that band 0 alone holds a failure.
    depth = bands.depth
    line = _total(bands, _hazards(bands, 1), 0)
    if line.low == -math.inf:
        return line
    low = high = 0.0
    for after in range(depth):
        hazards = _hazards(bands, after + 2)
        for before in range(depth - after):
            run = after + before + 1
            rest, (least, most) = _total(bands, hazards, before + 1), bands.interval(run)
            small = least[after] * math.exp(min(rest.low - line.high, 300)) * (run < depth)
            large = most[after] * math.exp(min(rest.high - line.low, 300))
            slack = 4 * ROUNDOFF * (depth**2 - line.low) * large
            low += (small if run % 2 else -large) - slack
            high += (large if run % 2 else -small) + slack
    low, high = max(low, 0), min(high, bands.interval(1)[1][0])
    return line.times(LogInterval(log_complement(high), log_complement(low)).widened(4 * ROUNDOFF))


def _hazards(bands: Bands, start: int) -> np.ndarray:
    """The low and high hazard of each band, in the line that begins at band `start`."""
    depth, place = bands.depth, np.arange(bands.entries) - start
    chances = np.array([bands.interval(k) for k in range(1, depth + 1)])
    chances *= np.arange(depth)[:, None, None] <= place
    if not bands.above:
        return chances[0]  # Bands that share no row are independent.
    hazards = chances[0] * [[0], [1]]
    chances[-1, 0] *= place < depth  # The last term is a remainder, unless it reaches the start.
    for _ in range(_MOST_PASSES):
        bands.strips.budget.spend((depth + 2) * (1.2e-5 + 1.5e-8 * bands.entries))
        narrowed = _narrowed(bands, chances, hazards)
        gain = np.sum(narrowed[0] - hazards[0] + hazards[1] - narrowed[1])
        hazards = narrowed
        if gain <= 1e-3 * np.sum(hazards[1] - hazards[0]):
            break
    return hazards


def _narrowed(bands: Bands, chances: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    depth, entries = bands.depth, bands.entries
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        ratios = np.concatenate([np.ones((2, depth)), 1 / (1 - hazards)], axis=1)
        growth, total, size = np.ones((2, entries)), np.zeros((2, entries)), np.zeros(entries)
        for k, chance in enumerate(chances, 1):
            before = ratios[:, depth - k : depth - k + entries].copy()
            if entries < bands.count:
                # The last entry stands for all later bands, which look back on any of these.
                before[:, -1] = ratios[0, -k - 1 :].min(), ratios[1, -k - 1 :].max()
            growth *= before
            term = np.where(chance > 0, chance * growth, 0)
            total += term if k % 2 else -term[::-1]
            size += term[1]
        slack = 4 * ROUNDOFF * (depth + 2) * size
        return np.array(
            [np.fmax(hazards[0], total[0] - slack), np.fmin(hazards[1], total[1] + slack)]
        )


def _total(bands: Bands, hazards: np.ndarray, dropped: int) -> LogInterval:
    """log R of a line, without its last few bands."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(-hazards[::-1])
    kept = min(bands.count - dropped, bands.entries)
    further = bands.count - dropped - kept
    low, high = (math.fsum(log[:kept]) + (further and further * log[-1]) for log in logs)
    return LogInterval(float(low), float(high)).widened(8 * ROUNDOFF)
