"""What a signature says of a system's life, when its components age alike and independently."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcval.analysis.component_life import ComponentLife
from mcval.analysis.signature import SignatureEstimate
from mcval.base.errors import InputError, shown
from mcval.base.options import own_arithmetic, refuse_dependence
from mcval.laws.components import probabilities
from mcval.problems.results import Interval, Result
from mcval.sampling.curve import given_rank, signatures
from mcval.sampling.intervals import beta_quantile

Signature = Sequence[Fraction | float] | SignatureEstimate
_LEVELS = (1e-12, 1e-6, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-12)


@dataclass(frozen=True, repr=False, kw_only=True)
class Lifetime(Result):
    """How long a system lives, from `survival` or `lifetime`.

    Attributes
    ----------
    mean_time_to_failure : float
        In the time unit of the components' distribution.
    times, survival : numpy.ndarray
        Some times, and R at each.
    mean_time_to_failure_interval, survival_interval : (low, high) or None
        Certain, unless there is a `confidence` or the signature was sampled. None for an exact one.
    reliability, time_to_reliability, time_to_reliability_interval : or None
        A value of R that was asked for, the time at which R falls to it, and its interval.
    method : str
        ``signature``; or from `survival`, whether R came from ``exact`` values or from ``bounds``,
        or was narrowed by sampled ``failure points``.
    confidence, samples, seed
        Those of the sample. Each interval by itself covers that often; the mean's, approximately.
    conclusive : bool
        False if an interval's ends differ by more than a factor of two. Its value is then NaN.
    advice : str or None
        What would then narrow it.
    crossings : tuple
        For each value of R that was asked for: that, the time, and its interval.
    curve : numpy.ndarray or None
        Rows of time, R, low and high, on a fine grid for a figure.
    """

    mean_time_to_failure: float
    mean_time_to_failure_interval: Interval | None
    times: np.ndarray
    survival: np.ndarray
    survival_interval: tuple[np.ndarray, np.ndarray] | None
    reliability: float | None = None
    time_to_reliability: float | None = None
    time_to_reliability_interval: Interval | None = None
    method: str = "signature"
    confidence: float | None = None
    samples: int | None = None
    seed: int | None = None
    conclusive: bool = True
    advice: str | None = None
    crossings: tuple[tuple[float, float, Interval], ...] = field(default=(), repr=False)
    curve: np.ndarray | None = field(default=None, repr=False)


def expected_failures(signature: Signature) -> Fraction | float:
    """Give the mean number of failed components at the moment when the system fails.

    Parameters
    ----------
    signature : sequence of numbers, or SignatureEstimate
        From `signature` or `estimate_signature`.

    Returns
    -------
    Fraction or float
        A fraction for an exact signature.

    Examples
    --------
    >>> expected_failures(signature(System("3x3", "2x2")))
    Fraction(853, 126)
    """
    if isinstance(signature, SignatureEstimate):
        return signature.expected_failures
    _weights(signature)
    return sum(rank * share for rank, share in enumerate(signature, 1))


@own_arithmetic
def lifetime(
    signature: Signature,
    distribution: Any,
    *,
    times: ArrayLike | None = None,
    dependence: None = None,
) -> Lifetime:
    """Give a system's survival curve and its mean time to failure.

    The components' lifetimes are independent, and all have the same distribution.

    Parameters
    ----------
    signature : sequence of numbers, or SignatureEstimate
        From `signature` or `estimate_signature`.
    distribution : scipy.stats distribution
        A component's lifetime. It must be continuous, with no negative times.
    times : array, optional
        When to give R. By default, 201 times from 0 until the system has very likely failed.

    Returns
    -------
    Lifetime
        With intervals, if the signature was sampled.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> round(lifetime(signature(System("2x2", "2x2")), expon()).mean_time_to_failure, 6)
    2.083333
    """
    refuse_dependence("lifetime", dependence)
    cells, ranks, weights = _weights(signature)
    distribution = ComponentLife(distribution, cells)
    if distribution.shape:
        raise InputError("a signature needs one distribution for all; `survival` takes maps")
    first, last = map(float, np.maximum(distribution.ppf([0, 1]), 0))

    def survival(time: float) -> np.ndarray:
        return (
            weights
            @ given_rank(cells, ranks, float(distribution.sf(time)), float(distribution.cdf(time)))[
                0
            ]
        )

    # A large system survives nearly as a step, so the integral is cut at its quantiles.
    typical = ranks[np.searchsorted(weights[0].cumsum(), _LEVELS).clip(max=len(ranks) - 1)]
    marks = distribution.ppf(beta_quantile(typical, cells - typical + 1, _LEVELS))
    marks = np.minimum(np.nan_to_num(marks, nan=np.inf), distribution.tail[0])
    mean = first + _integral(survival, sorted({first, *np.maximum(marks, first), last}), marks[4])
    grid = np.linspace(0, marks[6], 201) if times is None else checked_times(times)
    curve = np.array([survival(time) for time in grid]).reshape(len(grid), -1).T.clip(max=1)
    sampled = len(weights) > 1
    return Lifetime(
        mean_time_to_failure=float(mean[0]),
        mean_time_to_failure_interval=(float(mean[1]), float(mean[2])) if sampled else None,
        times=grid,
        survival=curve[0],
        survival_interval=(curve[1], curve[2]) if sampled else None,
    )


def _integral(function: Any, cuts: list[float], median: float) -> np.ndarray:
    total, error = 0.0, 0.0
    if cuts[-1] == math.inf:  # A heavy tail is followed, in the logarithm, as far as floats go.
        with np.errstate(all="ignore"):
            far = [min(time, 1e300) for time in cuts[-2] * 2.0 ** (2 ** np.arange(12))]
            cuts, error = sorted({*cuts[:-1], *far}), 1e3 * far[-1] * np.max(function(far[-1]))
    for start, stop in itertools.pairwise(cuts):
        wide = 0 < 2 * start <= stop
        with np.errstate(all="ignore"):
            part, doubt = scipy.integrate.quad_vec(
                (lambda x: function(math.exp(x)) * math.exp(x)) if wide else function,
                *(np.log([start, stop]) if wide else (start, stop)),
                epsabs=1e-11 * median,
                epsrel=1e-10,
                limit=60,
            )
        total, error = total + part, error + doubt
    if not error <= 1e-6 * np.max(total):
        raise InputError("the mean time to failure does not converge; the tail is too heavy")
    return np.asarray(total)


def checked_times(times: Any) -> np.ndarray:
    try:
        grid = np.asarray(times, float).ravel()
    except (TypeError, ValueError):
        grid = np.array([])
    if not len(grid) or np.isnan(grid).any():
        raise InputError(f"times must be one or more numbers, not {shown(times)}")
    return grid


def _weights(signature: Signature) -> tuple[int, np.ndarray, np.ndarray]:
    if isinstance(signature, SignatureEstimate):
        return signature.curve.cells, *signatures(signature.curve)
    shares = probabilities(signature, "a signature").astype(float)
    if shares.ndim != 1 or abs(shares.sum() - 1) > 1e-9:
        raise InputError("a signature is a sequence of probabilities that add up to 1")
    return len(shares), np.flatnonzero(shares) + 1.0, shares[None, shares > 0]
