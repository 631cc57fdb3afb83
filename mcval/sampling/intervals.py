"""Confidence intervals that hold at every sample size. `alpha` is the chance of missing."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike


def binomial(hits: ArrayLike, trials: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Clopper & Pearson's exact interval (1934), for one count or many."""
    k = np.asarray(hits, float)
    low = scipy.special.betaincinv(np.maximum(k, 1), trials - k + 1, alpha / 2)
    high = scipy.special.betainccinv(k + 1, np.maximum(trials - k, 1), alpha / 2)
    return np.where(k > 0, low, 0.0), np.where(k < trials, high, 1.0)


def all_binomial(hits: np.ndarray, trials: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Intervals that hold for all the counts at once. Equal counts are worked out once."""
    values, which = np.unique(hits, return_inverse=True)
    low, high = binomial(values, trials, alpha / hits.size)
    return low[which], high[which]


def bounded_mean(mean: float, variance: float, count: int, alpha: float) -> tuple[float, float]:
    """For the mean of variables in [0, 1], given their sample mean and sample variance.

    Half of `alpha` goes to Hoeffding's relative-entropy bound (1963, Theorem 1), which is sharp
    near 0 and 1, and half to Maurer & Pontil's empirical Bernstein bound (2009, Theorem 4).
    """
    low, high = (_entropy_limit(mean, math.log(4 / alpha) / count, end) for end in (0.0, 1.0))
    if count > 1:
        log = math.log(8 / alpha)
        reach = math.sqrt(2 * variance * log / count) + 7 * log / (3 * (count - 1))
        low, high = max(low, mean - reach), min(high, mean + reach)
    return low, high


def _entropy_limit(mean: float, divergence: float, end: float) -> float:
    inside, outside = mean, end
    while (middle := (inside + outside) / 2) not in (inside, outside):
        entropy = mean * math.log1p((mean - middle) / middle) if mean else 0.0
        if mean < 1:
            entropy += (1 - mean) * math.log1p((middle - mean) / (1 - middle))
        inside, outside = (middle, outside) if entropy < divergence else (inside, middle)
    return outside


def cumulative_band(counts: np.ndarray, points: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """A band for a distribution function on that many `points`, which holds at all of them.

    `counts` are cumulative, and end with the sample size. Half of `alpha` goes to the
    Dvoretzky-Kiefer-Wolfowitz band with Massart's constant, and half is shared among binomial
    intervals, which are tighter in the tails.
    """
    trials = int(counts.max())
    reach = math.sqrt(math.log(4 / alpha) / (2 * trials))
    low, high = binomial(counts, trials, alpha / (2 * points))
    return np.maximum(low, counts / trials - reach), np.minimum(high, counts / trials + reach)
