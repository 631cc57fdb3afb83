"""Tallies whose mean, times a known total, is F."""

import math

import numpy as np

from mcval.problems.results import from_pair, log_of
from mcval.sampling.estimate import Constants, Summary, Tally, underflow_of
from mcval.sampling.intervals import bounded_mean

_ROUNDING = 1e-11  # Far above the relative error of U, far below any interval's width.
_WEIGHTED_ROUNDING = 1e-7
LEVELS = 100  # An outcome is rounded, at random and without bias, to one of this many steps.


def of_placements(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """An outcome is S, the number of placements that occur, or 0 for a lattice that works."""
    samples, total = tally.total(), math.exp(constants["log_total"])
    values = [(s and constants.get("least", 1) / s, times) for s, times in tally.items()]
    mean = min(math.fsum(value * times for value, times in values) / samples, 1)
    squares = math.fsum(times * (value - mean) ** 2 for value, times in values)
    variance = squares / max(samples - 1, 1)
    low, high = bounded_mean(mean, variance, samples, alpha)
    # Below the least normal float, U has lost its relative precision.
    floor = underflow_of(constants)
    failure = min(total * mean, 1)
    least = min(max(total * low * (1 - _ROUNDING) - floor, 0), 1)
    most = min(total * high * (1 + _ROUNDING) + floor, 1)
    return Summary(
        from_pair(1 - failure, failure),
        log_of(1 - most, most),
        log_of(1 - least, least),
        total * math.sqrt(variance / samples),
    )


def of_weighted(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """Each end of the interval comes from its own outcomes, and takes half of `alpha`."""
    count, total = tally.total(), math.exp(constants["log_total"])
    codes, times = np.array(sorted(tally.items())).T
    ends = np.array([codes % 1000, codes % 1000 + codes // 1000]) / LEVELS
    means = np.minimum(ends @ times / count, 1)
    variances = (ends - means[:, None]) ** 2 @ times / max(count - 1, 1)
    low = bounded_mean(float(means[0]), float(variances[0]), count, alpha)[0]
    high = bounded_mean(float(means[1]), float(variances[1]), count, alpha)[1]
    underflow = 1e-280 if constants["omitted"] or total else 0.0
    least = min(
        max(total * low * (1 - _WEIGHTED_ROUNDING) - underflow - constants.get("deficit", 0), 0), 1
    )
    most = min(total * high * (1 + _WEIGHTED_ROUNDING) + constants["omitted"] + underflow, 1)
    failure = min(total * float(means.mean()), 1)
    return Summary(
        from_pair(1 - failure, failure),
        log_of(1 - most, most),
        log_of(1 - least, least),
        total * math.sqrt(variances.mean() / count),
        floor=total * float(means[1] - means[0]) / max(1 - failure, 1e-300),
    )
