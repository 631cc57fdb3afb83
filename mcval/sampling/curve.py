"""From the ranks at which systems failed to the whole curve R(p), with a band."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcval.base.options import own_arithmetic
from mcval.laws.components import probabilities
from mcval.problems.results import Result
from mcval.sampling.intervals import cumulative_band


def given_rank(cells: int, ranks: np.ndarray, p: float, q: float) -> np.ndarray:
    """[(R, F), rank] for a system that fails once that many cells have: two binomial tails."""
    a, b = ranks, cells - ranks + 1
    if q <= p:
        return np.array([scipy.special.betaincc(a, b, q), scipy.special.betainc(a, b, q)])
    return np.array([scipy.special.betainc(b, a, p), scipy.special.betaincc(b, a, p)])


@dataclass(frozen=True, repr=False)
class Curve(Result):
    """The whole of R(p) for identical components, from the ``permutation`` estimator.

    Each sample fails the components in a random order, until the system fails.

    Attributes
    ----------
    cells : int
        The number of components.
    ranks, counts : tuple of int
        ``counts[i]`` samples failed the system at failure number ``ranks[i]``.
    confidence : float
        The chance that the band of `at` covers the whole curve.

    Examples
    --------
    >>> run = simulate("Lin/(2,2)/(10,10):F", p=0.7, method="permutation", samples=9000, seed=1)
    >>> estimate, low, high = run.curve.at([0.6, 0.8])
    >>> estimate.round(1)
    array([0.2, 0.9])
    """

    cells: int
    ranks: tuple[int, ...]
    counts: tuple[int, ...]
    confidence: float

    @own_arithmetic
    def at(self, p: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R at each p, and the low and high edge of a band that holds at all p at once."""
        works, (ranks, weights) = probabilities(p, "p").astype(float), signatures(self)
        values = [weights @ given_rank(self.cells, ranks, x, 1 - x)[0] for x in works.flat]
        estimate, low, high = np.minimum(values, 1).T.reshape(3, *works.shape)
        return estimate, low, high


def signatures(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Ranks, and their weights as sampled, and at the earliest and latest that the band allows."""
    sums = np.cumsum([0, *curve.counts], dtype=float)
    low, high = cumulative_band(sums, curve.cells, 1 - curve.confidence)
    weights = np.diff([sums / sums[-1], high, low], prepend=0, append=1)
    return np.array([1, *curve.ranks, curve.cells], float), weights
