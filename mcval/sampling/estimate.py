"""What an estimator reports."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcval.model.components import probabilities
from mcval.model.results import Interval, Result, Value, relative_change
from mcval.sampling.intervals import cumulative_band

Tally = Counter[int]
"""How often each integer outcome came up. Tallies of separate samples add up exactly."""

Constants = dict[str, float]
"""What an estimator needs, besides a tally, to give an estimate."""


class CollapseWarning(UserWarning):
    """A few weights carry a `sequential` estimate, so its spread says nothing of its error."""


@dataclass(frozen=True, repr=False)
class Curve(Result):
    """The whole of R(p), from `permutation`: `counts[i]` samples failed at failure `ranks[i]`."""

    cells: int
    ranks: tuple[int, ...]
    counts: tuple[int, ...]
    confidence: float

    def at(self, p: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R at each p, and the two edges of a band that holds at all p at once."""
        works = probabilities(p, "p").astype(float)
        values = [self.sides(each, 1 - each)[0] for each in works.flat]
        estimate, low, high = np.reshape(values, (*works.shape, 3)).transpose(
            -1, *range(works.ndim)
        )
        return estimate, low, high

    def sides(self, p: float, q: float) -> np.ndarray:
        """[(R, F), (estimate, low, high)], each a sum of positive terms."""
        counts, (working, failed) = np.array(self.counts, float), self._given_rank(p, q)
        with np.errstate(divide="ignore"):
            some = [-np.expm1(self.cells * np.log1p(-each)) for each in (p, q)]
        return np.array(
            [self._mean(counts[::-1], working[::-1], some[0]), self._mean(counts, failed, some[1])]
        )

    def standard_error(self, p: float, q: float) -> float:
        values = min(self._given_rank(p, q), key=lambda side: side @ self.counts)
        mean = np.average(values, weights=self.counts)
        return math.sqrt((values - mean) ** 2 @ self.counts) / sum(self.counts)

    def _given_rank(self, p: float, q: float) -> list[np.ndarray]:
        """R and F for each rank: the two tails of the number of failed cells."""
        ranks = np.array(self.ranks, float)
        a, b = ranks, self.cells - ranks + 1
        if q <= p:
            return [scipy.special.betaincc(a, b, q), scipy.special.betainc(a, b, q)]
        return [scipy.special.betainc(b, a, p), scipy.special.betaincc(b, a, p)]

    def _mean(self, counts: np.ndarray, values: np.ndarray, largest: float) -> np.ndarray:
        """Of a falling function of the rank, which is `largest` at most."""
        sums = np.concatenate([[0], counts.cumsum()])
        low, high = cumulative_band(sums, self.cells, 1 - self.confidence)
        terms = np.concatenate([[largest], values])
        edges = [np.diff(edge, prepend=0) @ terms for edge in (sums / sums[-1], low, high)]
        return np.minimum(edges, 1)


class Summary(NamedTuple):
    """An estimate of (R, F, log R), an interval for log R, and the standard error of R."""

    value: dict[str, float]
    low: float
    high: float
    standard_error: float
    approximate: bool = False
    warning: str | None = None
    curve: Curve | None = None

    @property
    def rel_error(self) -> float:
        """How far the interval reaches from the smaller of R and F, as a share of it."""
        log = self.value["log_reliability"]
        return max(abs(relative_change(log, end)) for end in (self.low, self.high))


@dataclass(frozen=True, repr=False, kw_only=True)
class Estimate(Value):
    """A sampled value. Its intervals cover with probability `confidence`, or, where `approximate`
    is true, are meant to.

    `stopped` is `samples`, `rel_error`, `max_seconds` or `interrupted`. `chosen_because` is set
    when `auto` chose the method.
    """

    reliability: float
    failure: float
    reliability_interval: Interval
    failure_interval: Interval
    log_reliability_interval: Interval = field(repr=False)
    standard_error: float = field(repr=False)
    confidence: float
    approximate: bool = field(repr=False)
    samples: int
    seed: int
    stopped: str
    chosen_because: str | None = field(repr=False)
    warning: str | None
    curve: Curve | None = field(repr=False)
