"""Predicts how wide each estimator's interval will be, so that `auto` can choose among them.

These are guesses, good to a small factor. They decide which estimator runs and for how long, and
never enter an interval. A *width* is that of an interval for log R, as a share of |log R|.
"""

import math
from dataclasses import dataclass

import scipy

from mcval.problems.problem import Problem
from mcval.problems.results import Interval
from mcval.running.guessing import prior_estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.method import Spread

_SLOW_SAMPLE = 0.3
"""Seconds. Past it, the shortest run has 8 samples and not 32, so that it still ends soon."""


@dataclass(frozen=True)
class Forecast:
    method: str
    seconds: float
    spread: Spread

    def width(self, samples: float, z: float) -> float:
        variance, unseen, floor, _ = self.spread
        return floor + 2 * z * math.sqrt(variance / samples) + z**2 * unseen / samples

    def samples(self, width: float, z: float) -> float:
        """How many samples reach that width; infinitely many below the floor."""
        variance, unseen, floor, _ = self.spread
        if not (room := width - floor) > 0:
            return math.inf
        root = z * (math.sqrt(variance) + math.sqrt(variance + unseen * room)) / room
        return max(min(root, 1e150) ** 2, fewest_samples(self.method, self.seconds))


@dataclass(frozen=True)
class CostForecast:
    """A guess at log R, and a forecast for each estimator that can take the system."""

    log_reliability: float
    forecasts: dict[str, Forecast]
    usual: str | None
    """The whole-lattice estimator that is made for this range of R."""

    def width_for(self, rel_error: float) -> float:
        """The width at which an interval is within `rel_error` of the smaller of R and F."""
        size = max(-self.log_reliability, 1e-300)
        return 2 * math.log1p(rel_error) * math.expm1(min(size, math.log(2))) / size


def fewest_samples(method: str, each: float) -> int:
    return max(4 * ESTIMATORS[method].unit, 32 if each < _SLOW_SAMPLE else 8)


def samples_in(method: str, each: float, seconds: float | None = None) -> int:
    """A round number of samples that take about that long on one core, or else the default time."""
    count = (seconds or ESTIMATORS[method].default_seconds) / each
    count = count if seconds else min(count, ESTIMATORS[method].most_default)
    return max(int(float(f"{count:.1g}")), fewest_samples(method, each))


def normal_quantile(alpha: float) -> float:
    return float(-scipy.special.ndtri(alpha / 2))


def forecast_of(problem: Problem, known: Interval | None = None) -> CostForecast:
    """For a reduced problem. `known` is an interval for log R, if one is at hand."""
    estimators = ESTIMATORS.taking(problem)
    guess, found = prior_estimate(problem, estimators, known), {}
    for estimator in estimators:
        if spread := estimator.spread(problem, guess):
            found[estimator.name] = Forecast(estimator.name, estimator.seconds(problem), spread)
    usual = max(found.values(), key=lambda each: each.spread.usual, default=None)
    return CostForecast(guess.log, found, usual.method if usual and usual.spread.usual else None)
