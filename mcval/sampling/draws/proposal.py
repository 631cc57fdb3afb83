"""Draws the latent factor t where failure comes from, however far out in the tail that is.

Given t, an estimator's outcome is at most some *ceiling*, which rises with t. So t is drawn in
proportion to its density times the ceiling, and each outcome is weighted back. The weighted outcome
then lies between 0 and 1, and F is its mean times a known total.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from mcval.laws.mixture import Mixture
from mcval.sampling.estimate import Constants
from mcval.sampling.method import PriorEstimate
from mcval.sampling.readings.means import LEVELS

Ceiling = Callable[[np.ndarray], np.ndarray]

_SLICES, _NEGLIGIBLE = 2048, math.log(1e-12)


class Proposal:
    """t is uniform within each of many thin slices. `omitted` bounds the F from outside them."""

    def __init__(self, law: Mixture, ceiling: Ceiling) -> None:
        self.law, far = law, 2.0 ** np.arange(-2, 20, 0.125)
        edges = np.concatenate([-far[::-1], [0], far])
        for _ in range(3):
            logs = self._log_shares(edges, ceiling)
            used = np.flatnonzero(logs >= logs.max() + _NEGLIGIBLE)
            edges = np.linspace(edges[used[0]], edges[used[-1] + 1], _SLICES + 1)
        logs = self._log_shares(edges, ceiling)
        self.edges, self.ceilings = edges, ceiling(edges[1:])
        self.log_total = float(scipy.special.logsumexp(logs))
        self.shares = np.exp(logs - self.log_total) if logs.max() > -np.inf else np.ones(_SLICES)
        below, above, error = law.log_tails(edges[[0, -1]])
        heights = ceiling(np.array([edges[0], 1e300]))
        self.omitted = float(np.exp(error + np.array([below[0], above[1]])) @ heights)

    def _log_shares(self, edges: np.ndarray, ceiling: Ceiling) -> np.ndarray:
        with np.errstate(divide="ignore"):
            heights = np.log(ceiling(edges[1:])) + self.law.log_peak(edges[:-1], edges[1:])
        return heights + np.log(np.diff(edges))

    @property
    def constants(self) -> Constants:
        return {"log_total": self.log_total, "omitted": self.omitted}

    def mean(self, function: Ceiling) -> float:
        """Roughly the mean of a function over the values of t that are drawn."""
        return float(np.average(function(self.edges[1:]), weights=self.shares))

    def most(self, rising: Ceiling) -> float:
        """A bound on the integral, over the slices, of a function that rises with t."""
        return float(np.exp(self._log_shares(self.edges, rising)).sum())

    def draw(self, random: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Values of t, and the weight of each."""
        cumulative = self.shares.cumsum()
        index = np.searchsorted(cumulative, random.random(count) * cumulative[-1], "right")
        low, high = self.edges[index], self.edges[index + 1]
        t = low + (high - low) * random.random(count)
        weight = np.exp(self.law.log_density(t) - self.law.log_peak(low, high))
        return t, weight / np.maximum(self.ceilings[index], 1e-305)


def encoded(random: np.random.Generator, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Weighted outcomes whose means enclose F, as one integer for each sample."""
    ends = np.clip([low, high], 0, 1) * LEVELS + random.random(len(low))
    least, most = np.minimum(ends.astype(int), LEVELS)
    return least + 1000 * (most - least)


def weighted_variance(constants: Constants, guess: PriorEstimate, usual: float) -> float:
    """For a forecast: the `usual` one, or less where the bounds put F close to the known total."""
    least = -math.expm1(guess.high) / max(math.exp(constants["log_total"]), 1e-300)
    scale = math.expm1(min(-guess.log, 100)) / -guess.log
    # Outcomes between 0 and 1 with a mean m have a variance of at most m (1 - m).
    return min(usual, max(1 / least - 1, 0.1) * scale**2 * usual / 4) if least else usual
