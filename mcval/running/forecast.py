"""Predicts how wide each estimator's interval will be, so that `auto` can choose among them.

These are guesses, good to a small factor. They decide which estimator runs and for how long, and
never enter an interval. A *width* is that of an interval for log R, as a share of |log R|.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mcval.bounds.combining import quick_interval
from mcval.problems.problem import Problem
from mcval.problems.results import Interval
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.method import PILOT_SEED, Estimator, PriorEstimate, Spread
from mcval.sampling.tasks import Task, run
from mcval.sampling.windows import starts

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


_PILOT_SAMPLES, _QUANTILES = 128, 64
"""More of either would sharpen the forecast a little, and delay every run that `auto` chooses."""


def prior_estimate(
    problem: Problem, estimators: Sequence[Estimator], known: Interval | None
) -> PriorEstimate:
    """For a reduced problem. `known` is an interval for log R, if one is at hand."""
    system, law = problem.system, problem.law
    # Those that draw only a patch come last, and have the cheapest pilot runs.
    for estimator in () if system.rule.catalogue and law.independent else estimators[::-1]:
        if own := problem.shared(estimator.guess):
            least, most = known or (-math.inf, 0.0)
            own = replace(own, low=least, high=most) if known and own.kept else own
            return replace(own, log=_within(own.log, least, most))
    large = problem.components.q.size > 10**5
    seconds = 1 if large else 0.25
    low, high = (
        known if known and (large or not law.independent) else quick_interval(problem, seconds)
    )
    if system.rule.catalogue and law.independent:
        guess = _from_counts(problem, low, high)
    else:
        log = -math.sqrt(low * high) if -math.inf < low <= high < 0 else max(low / 2, -0.7)
        guess = PriorEstimate(log, low, high, -log)
    least, most = known or (low, high)
    pilot = Task(problem, next(iter(ESTIMATORS)))
    return replace(
        guess,
        log=_within(guess.log, least, most),
        any_survivor=lambda: bool(run(pilot, PILOT_SEED, 0, _PILOT_SAMPLES)[0]),
    )


def _within(log: float, least: float, most: float) -> float:
    """A forecast divides by log R, so that stays finite and below 0, even where R is 0 or 1."""
    return max(min(max(log, least), most, -1e-300), -1e300)


def _from_counts(problem: Problem, low: float, high: float) -> PriorEstimate:
    """A map is judged by a few of its quantiles, as if each were the q of a region of its own."""
    system = problem.system
    some = problem.components.q.ravel()[:: problem.components.q.size // 10**5 + 1]
    q = np.quantile(some, (np.arange(_QUANTILES) + 0.5) / _QUANTILES) if some.size > 1 else some
    chances = [_at_least(window.threshold, window.size, q) for window in system.windows]
    expected = leaders = 0.0
    for window, chance in zip(system.windows, chances):
        count = math.prod(starts(system, window))
        expected += count * float(chance.mean())
        leaders += count * float(np.mean(chance * _leading_share(system, window, q)))
    share = max(leaders / expected, 1e-6) if expected else 1.0
    log = min(max(low * share if low > -math.inf else -leaders, low), high)
    return PriorEstimate(log, low, high, expected, share, float(np.max(sum(chances))))


def _at_least(count: int | np.ndarray, cells: int, q: np.ndarray) -> np.ndarray:
    """The chance that at least `count` of some cells fail."""
    tail = scipy.special.betainc(np.maximum(count, 1), np.maximum(cells - count + 1, 1), q)
    return np.where(count <= 0, 1.0, np.where(count > cells, 0.0, tail))


def _leading_share(system: System, window: Window, q: np.ndarray) -> np.ndarray:
    """Of the placements that occur, about what share are the first of their clump.

    It is the product, over the axes, of the chance that the placement one step back does not occur.
    """
    share, k = np.ones(len(q)), window.threshold
    for axis, count in enumerate(starts(system, window)):
        if count > 1:
            lines = window.mask.swapaxes(0, axis)
            shared = int(np.count_nonzero(lines[1:] & lines[:-1]))
            own = window.size - shared
            failed = np.arange(max(k - own, 0), min(k, shared + 1))[:, None]
            weights = _at_least(failed, shared, q) - _at_least(failed + 1, shared, q)
            rest = _at_least(k - failed, own, q)
            alone, chance = (weights * rest * (1 - rest)).sum(axis=0), _at_least(k, window.size, q)
            # Where a chance underflows, the share has reached its limit for small q.
            limit = np.full(len(q), 1 - (shared / window.size) ** k * (shared >= k))
            step = np.divide(alone, chance, limit, where=chance > 1e-290).clip(0, 1)
            share *= step + (1 - step) / count
    return share
