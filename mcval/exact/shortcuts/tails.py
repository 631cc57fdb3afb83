"""A single placement: the chance that fewer than k of its cells fail, and that k or more do.

The smaller of the two tails is summed, and the other follows from it.
"""

import math
from decimal import Context, Decimal, localcontext

import numpy as np
import scipy

from mcval.base import costs
from mcval.base.budget import Budget

Solution = tuple[float, float]
"""log R, and a bound on its rounding error."""

ROUNDOFF = 2.0**-53
PRECISE = Context(prec=60, Emin=-(10**17), Emax=10**17)
_NEGLIGIBLE = 1e-40


def tail(cells: int, k: int, p: np.ndarray, q: np.ndarray, budget: Budget) -> Solution:
    """Each entry of p and q stands for an equal share of the cells."""
    repeats = cells // p.size
    k -= repeats * int(np.count_nonzero(p == 0))
    doubtful = (p > 0) & (q > 0)
    cells, p, q = repeats * int(doubtful.sum()), p[doubtful], q[doubtful]
    if k <= 0 or k > cells:
        return (-math.inf if k <= 0 else 0.0), 0.0
    if (p == p[0]).all() and (q == q[0]).all():
        upper, log, error = _binomial(cells, k, float(p[0]), float(q[0]), budget)
    else:
        spread = 60 * math.sqrt(repeats * float(p @ q))
        budget.spend(costs.TAIL_CELL * cells + costs.TAIL_PRODUCT * spread**2, 80 * cells)
        upper, log, error = _poisson_binomial(k, np.tile(p, repeats), np.tile(q, repeats))
    if not upper:
        return log, error
    failure = math.exp(log)
    return math.log1p(-failure), (error + 4 * ROUNDOFF) * 1.01 * failure / (1 - failure) + 1e-322


def logs_of(p: float, q: float) -> tuple[Decimal, Decimal]:
    """log p and log q to 60 digits. The smaller of the two is taken as exact."""
    least = Decimal(min(p, q))
    with localcontext(PRECISE):
        other = -least - least**2 / 2 if least < 1e-25 else (1 - least).ln()
        return (other, least.ln()) if q <= p else (least.ln(), other)


def log_term(cells: int, failed: int, logs: tuple[Decimal, Decimal]) -> Decimal:
    """The logarithm of the chance that exactly that many of some identical cells fail."""
    with localcontext(PRECISE):
        ways = _log_factorial(cells) - _log_factorial(failed) - _log_factorial(cells - failed)
        return ways + (cells - failed) * logs[0] + failed * logs[1]


def _log_factorial(n: int) -> Decimal:
    if n < 200:
        return Decimal(math.factorial(n)).ln()
    x = Decimal(n)  # Stirling's series, which is good to 1e-23 from here on.
    series = 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5) - 1 / (1680 * x**7)
    return (
        (x + Decimal("0.5")) * x.ln() - x + Decimal("0.91893853320467274178032973640562") + series
    )


def _binomial(cells: int, k: int, p: float, q: float, budget: Budget) -> tuple[bool, float, float]:
    """Whether the upper tail was summed; the logarithm of the tail; and its error."""
    logs = logs_of(p, q)
    upper = k - 0.5 > cells * q if q <= p else cells - k + 0.5 < cells * p
    first = k if upper else k - 1
    left, count = (cells - first, first) if upper else (first, cells - first)
    terms = int(min(left, 14 * math.sqrt(cells * p * q) + 100))
    budget.spend(costs.TAIL_TERM * terms, 40 * terms)
    steps = np.arange(terms, dtype=float)
    ratios = (left - steps) / (count + 1 + steps) * (q if upper else p) / (p if upper else q)
    sizes = np.cumprod(ratios)
    log = float(log_term(cells, first, logs)) + math.log1p(sizes.sum())
    roundings = 8 * float((steps + 1) @ sizes) / (1 + sizes.sum()) + 64 * bool(terms)
    return upper, log, float(roundings + 4 * abs(log)) * ROUNDOFF


def _poisson_binomial(k: int, p: np.ndarray, q: np.ndarray) -> tuple[bool, float, float]:
    """The tail for unequal cells. Their odds are first *tilted*, so that k is the typical count.

    The terms near k then lie far from underflow, however small the tail, and all that is far from
    k can be dropped.
    """
    log_p = np.where(q < 0.5, np.log1p(-np.minimum(q, 0.5)), np.log(p))
    log_q = np.where(p < 0.5, np.log1p(-np.minimum(p, 0.5)), np.log(q))
    odds = log_q - log_p
    even = math.log((k - 0.5) / (len(p) - k + 0.5))
    tilt = scipy.optimize.brentq(
        lambda t: scipy.special.expit(odds + t).sum() - (k - 0.5),
        even - odds.max() - 1,
        even - odds.min() + 1,
        xtol=1e-5,
    )
    first, terms = _product(scipy.special.expit([-odds - tilt, odds + tilt]))
    counts, upper = first + np.arange(len(terms)), tilt > 0
    scales = np.logaddexp(log_p, log_q + tilt)

    def side(upper: bool) -> float:
        wanted = (counts >= k) == upper
        return float(
            scipy.special.logsumexp((k - counts[wanted]) * tilt, b=terms[wanted])
            + scales.sum()
            - k * tilt
        )

    sizes = float(np.abs(scales).sum()) + k * (abs(tilt) + float(np.abs(odds).max()))
    error = (64 * sizes + 8 * len(p) + 64) * ROUNDOFF
    if (log := side(upper)) > -0.3:  # Near the middle, the other tail can be the smaller.
        upper, log = not upper, side(not upper)
    return upper, log, error


def _product(factors: np.ndarray) -> tuple[int, np.ndarray]:
    """The product of polynomials given as [degree, factor]: its first degree, and its terms."""
    first = 0
    if (count := factors.shape[1]) > 1:
        # Sure working cells fill the tree. Pairs lie far apart, so all products are much alike.
        filling = np.zeros((2, (1 << (count - 1).bit_length()) - count))
        filling[0] = 1
        factors = np.concatenate([factors, filling], axis=1)
    while factors.shape[1] > 1:
        left, right = np.split(factors, 2, axis=1)
        if left.shape[1] < len(left):
            factors = np.array([np.convolve(a, b) for a, b in zip(left.T, right.T)]).T
        else:
            factors = np.zeros((2 * len(left) - 1, left.shape[1]))
            for degree, terms in enumerate(left):
                factors[degree : degree + len(right)] += terms * right
        used = np.flatnonzero(factors.max(axis=1) > _NEGLIGIBLE)
        first, factors = 2 * first + int(used[0]), factors[used[0] : used[-1] + 1]
    return first, factors[:, 0]
