"""For the bracket: intervals for the hazards of the bands, and for log R from them.

With R_j for the R of the first j bands, and P(j, k) as in `bands`, for any depth K

    R_j = sum over k < K of (-1)^k P(j, k) R_(j-k-1) + (-1)^K rest,  0 <= rest <= P(j, K) R_(j-K-1).

Dividing by R_(j-1) gives the *hazard* h_j = 1 - R_j / R_(j-1) in terms of the hazards before it:

    h_j = sum over k >= 1 of (-1)^(k-1) P(j, k) / ((1 - h_(j-1)) ... (1 - h_(j-k))).

Each hazard starts in [0, P(j, 1)], and all are narrowed together until they settle, so that every
step is a valid bound. docs/proofs.md has the proofs, and the expansion across the seam of a ring.
"""

import math
from typing import NamedTuple

import numpy as np

from mcval.bounds.logs import ROUNDOFF, LogInterval, log_complement
from mcval.bounds.machinery import charges
from mcval.bounds.theorems.bracket.bands import Bands

_MOST_PASSES = 200


class Intervals(NamedTuple):
    """An interval for each band."""

    low: np.ndarray
    high: np.ndarray


def expansion(bands: Bands) -> LogInterval:
    """log R, at the depth that the bands have reached."""
    if bands.ring:
        return _round_the_ring(bands)
    return _log_of_line(bands, _hazards(bands, start=0), dropped=0)


def _round_the_ring(bands: Bands) -> LogInterval:
    """R is that of the line without band 0, less the chance that band 0 alone holds a failure."""
    depth, line = bands.depth, _log_of_line(bands, _hazards(bands, start=1), dropped=0)
    if line.low == -math.inf:
        return line
    low = high = 0.0  # For that chance, as a share of the line's R.
    for after in range(depth):
        hazards = _hazards(bands, start=after + 2)
        for before in range(depth - after):
            run = before + 1 + after
            rest, (least, most) = _log_of_line(bands, hazards, before + 1), bands.interval(run)
            smallest = least[after] * math.exp(min(rest.low - line.high, 300))
            largest = most[after] * math.exp(min(rest.high - line.low, 300))
            if run == depth:  # The longest runs are remainders.
                smallest = 0.0
            slack = 4 * ROUNDOFF * (depth**2 - line.low) * largest
            low += (smallest if run % 2 else -largest) - slack
            high += (largest if run % 2 else -smallest) + slack
    low, high = max(low, 0), min(high, bands.interval(1)[1][0])
    return line.times(LogInterval(log_complement(high), log_complement(low)).widened(4 * ROUNDOFF))


def _hazards(bands: Bands, start: int) -> Intervals:
    """The hazard of each band, in the line that begins at band `start`."""
    earlier = np.arange(bands.entries) - start  # How many bands of that line come before each.
    runs = [
        Intervals(*(end * (earlier >= k - 1) for end in bands.interval(k)))
        for k in range(1, bands.depth + 1)
    ]
    if not bands.above:
        return runs[0]  # Bands that share no row are independent.
    hazards = Intervals(np.zeros(bands.entries), runs[0].high)
    # The last term is a remainder, and may be as small as 0, unless it reaches the start.
    runs[-1] = Intervals(runs[-1].low * (earlier < bands.depth), runs[-1].high)
    for _ in range(_MOST_PASSES):
        charges.narrowing_hazards(bands.strips.budget, bands.depth, bands.entries)
        before, hazards = hazards, _narrowed(bands, runs, hazards)
        gain = np.sum(hazards.low - before.low + before.high - hazards.high)
        if gain <= 1e-3 * np.sum(hazards.high - hazards.low):
            break
    return hazards


def _narrowed(bands: Bands, runs: list[Intervals], hazards: Intervals) -> Intervals:
    """One pass of the equation for the hazards. `runs[k - 1]` encloses P(j, k)."""
    depth, entries = bands.depth, bands.entries
    low, high, size = np.zeros((3, entries))
    least_growth, most_growth = np.ones((2, entries))
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        # 1 / (1 - h), after a 1 for each of the bands that would come before the first.
        least_ratio, most_ratio = (np.append(np.ones(depth), 1 / (1 - end)) for end in hazards)
        for k, run in enumerate(runs, 1):
            least, most = (ratio[depth - k : -k].copy() for ratio in (least_ratio, most_ratio))
            if entries < bands.count:
                # The last entry stands for all later bands, which look back on any of these.
                least[-1], most[-1] = least_ratio[-k - 1 :].min(), most_ratio[-k - 1 :].max()
            least_growth, most_growth = least_growth * least, most_growth * most
            smallest = np.where(run.low > 0, run.low * least_growth, 0)
            largest = np.where(run.high > 0, run.high * most_growth, 0)
            low += smallest if k % 2 else -largest
            high += largest if k % 2 else -smallest
            size += largest
        slack = 4 * ROUNDOFF * (depth + 2) * size
        return Intervals(np.fmax(hazards.low, low - slack), np.fmin(hazards.high, high + slack))


def _log_of_line(bands: Bands, hazards: Intervals, dropped: int) -> LogInterval:
    """log R of a line, without its last few bands."""
    listed = min(bands.count - dropped, bands.entries)
    further = bands.count - dropped - listed

    def total(hazard: np.ndarray) -> float:
        with np.errstate(divide="ignore"):
            logs = np.log1p(-hazard)
        return math.fsum(logs[:listed]) + float(further and further * logs[-1])

    return LogInterval(total(hazards.high), total(hazards.low)).widened(8 * ROUNDOFF)
