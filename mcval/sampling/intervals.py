"""Confidence intervals that hold at every sample size. `alpha` is the chance of missing."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike


def binomial(hits: ArrayLike, trials: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Clopper & Pearson's exact interval (1934), for one count or many."""
    k = np.asarray(hits, float)
    low = beta_quantile(np.maximum(k, 1), trials - k + 1, alpha / 2)
    high = beta_quantile(k + 1, np.maximum(trials - k, 1), alpha / 2, upper=True)
    return np.where(k > 0, low, 0.0), np.where(k < trials, high, 1.0)


def beta_quantile(a: ArrayLike, b: ArrayLike, tail: ArrayLike, upper: bool = False) -> np.ndarray:
    """The point below which, or if `upper` above which, a beta law has that much probability."""
    if upper:
        guess = scipy.special.betainccinv(a, b, tail)
        return _verified(guess, lambda x: scipy.special.betaincc(a, b, x) < tail, 1.0)
    guess = scipy.special.betaincinv(a, b, tail)
    return _verified(guess, lambda x: scipy.special.betainc(a, b, x) > tail, 1.0)


def student_quantile(degrees: int, tail: float) -> float:
    """The point above which Student's law has that much probability, for a tail under 1/2."""
    guess = -scipy.special.stdtrit(degrees, tail)
    return float(_verified(guess, lambda t: scipy.special.stdtr(degrees, -t) < tail, 1e300))


def _verified(
    guess: np.ndarray, past: Callable[[np.ndarray], np.ndarray], most: float
) -> np.ndarray:
    """The point in [0, most] at which `past` turns true: the guess if it is that, or by bisection.

    SciPy's inverses are wrong at a few arguments, which differ from version to version. Its
    distribution functions are not.
    """
    near = np.clip(np.nan_to_num(guess), 0, most)
    right = ~past(near * (1 - 1e-12)) & past(np.minimum(near * (1 + 1e-12), most))
    if right.all():
        return near
    # Positive floats are in the order of their bits, so this halves the floats that are left.
    low, high = (np.full(np.shape(near), end).view(np.int64) for end in (0.0, most))
    for _ in range(64):
        middle = np.asarray(low + (high - low) // 2)
        beyond = past(middle.view(float))
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.where(right, near, high.view(float))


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
