"""Foresees how wide each estimator's interval will be, so that `auto` can choose among them.

These are guesses, good to a small factor. They decide which estimator runs and for how long, and
never enter an interval. A *width* is that of an interval for log R, as a share of |log R|.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from mcval.bounds.bound import quick_interval
from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.patterns import Window
from mcval.model.results import Interval
from mcval.model.system import System
from mcval.sampling.estimators.table import estimator
from mcval.sampling.tasks import Task, run
from mcval.sampling.windows import starts

_RARE_SURVIVAL, _LIKELY_RARE_SURVIVAL = 1e-3, 1e-5
_RARE_FAILURE = 0.05
_REPLICATE_SECONDS = 5.0
_PILOT_SAMPLES, _PILOT_SEED = 128, 2**128  # No user can have this seed.
_QUANTILES = 64
_DEFAULT_SECONDS = {"local": 2.0, "sparse": 2.0}


@dataclass(frozen=True)
class Forecast:
    """With n samples, the width is `floor` + 2 z sqrt(`variance` / n) + z^2 `unseen` / n.

    z is the normal quantile of the confidence. The last term is what no sample has yet shown.
    """

    method: str
    seconds: float
    variance: float
    unseen: float
    floor: float = 0.0

    def width(self, samples: float, z: float) -> float:
        spread = 2 * z * math.sqrt(self.variance / samples)
        return self.floor + spread + z**2 * self.unseen / samples

    def samples(self, width: float, z: float) -> float:
        """How many samples reach that width; infinitely many below the floor."""
        if not (room := width - self.floor) > 0:
            return math.inf
        root = z * (math.sqrt(self.variance) + math.sqrt(self.variance + self.unseen * room)) / room
        return max(min(root, 1e150) ** 2, fewest_samples(self.method))


@dataclass(frozen=True)
class Outlook:
    """A guess at log R, and a forecast for each estimator that can take the system."""

    log_reliability: float
    forecasts: dict[str, Forecast]
    usual: str
    """The whole-lattice estimator that is made for this range of R."""

    def width_for(self, rel_error: float) -> float:
        """The width at which an interval is within `rel_error` of the smaller of R and F."""
        size = max(-self.log_reliability, 1e-300)
        return 2 * math.log1p(rel_error) * math.expm1(min(size, math.log(2))) / size


def fewest_samples(method: str) -> int:
    return max(4 * estimator(method).UNIT, 32)


def samples_in(method: str, each: float, seconds: float | None = None) -> int:
    """A round number of samples that take about that long on one core, or else the default time."""
    count = (seconds or _DEFAULT_SECONDS.get(method, 1.0)) / each
    count = count if seconds else min(count, estimator(method).MOST_DEFAULT)
    return max(int(float(f"{count:.1g}")), fewest_samples(method))


def normal_quantile(alpha: float) -> float:
    return float(-scipy.special.ndtri(alpha / 2))


def outlook(system: System, components: Components, known: Interval = (-math.inf, 0)) -> Outlook:
    """`known` is an interval for log R, if one is at hand."""
    from mcval.sampling.estimators.local import rivals

    # A map is judged by a few of its quantiles, as if each were the q of a region of its own.
    some = components.q.ravel()[:: components.q.size // 10**5 + 1]
    q = np.quantile(some, (np.arange(_QUANTILES) + 0.5) / _QUANTILES) if some.size > 1 else some
    chances = [_at_least(window.threshold, window.size, q) for window in system.windows]
    expected = leaders = 0.0
    for window, chance in zip(system.windows, chances):
        count = math.prod(starts(system, window))
        expected += count * float(chance.mean())
        leaders += count * float(np.mean(chance * _leading_share(system, window, q)))
    low, high = quick_interval(system, components, "esary-proschan", "fu-koutras")
    share = max(leaders / expected, 1e-6) if expected else 1.0
    log = min(max(low * share if low > -math.inf else -leaders, low), high, -1e-300)
    log = min(max(log, known[0]), known[1], -1e-300)
    touching = (rivals(system) + 1) * float(np.max(sum(chances)))

    def forecasts() -> Iterator[tuple[str, float, float, float]]:
        """For each estimator: the variance, the unseen part and the floor."""
        odds = math.expm1(min(-log, 600))
        plain = (min(odds / -log / -log, 1e300), max(odds, 1) / -log, 0.0)
        yield "crude", *plain
        # `union` averages 1 / S, for S placements that occur, and has a cautious interval.
        mean = min(-math.expm1(log) / max(expected, -log), 1)
        scale = min(odds / -log, 1e100)
        yield "union", (1 / mean - 1) * scale**2, 2 * scale / mean, 0.0
        if _suits_sequential(system, components, low, high):
            # Its interval is approximate, and widens quickly where placements come in clumps.
            yield "sequential", 0.3 / -log / share**4, 0.0, 0.0
        yield (
            "local",
            1 / share - 1,
            1 / share,
            touching / (1 - touching) if touching < 1 else math.inf,
        )
        yield "sparse", *plain

    found = {}
    for method, *numbers in forecasts():
        with suppress(TooLargeError):
            estimator(method).check_size(system, components)
            found[method] = Forecast(
                method, estimator(method).seconds(system, components), *numbers
            )
    rare_failure = -math.expm1(low) <= _RARE_FAILURE
    return Outlook(
        log, found, "union" if rare_failure else "sequential" if "sequential" in found else "crude"
    )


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


def _suits_sequential(system: System, components: Components, low: float, high: float) -> bool:
    """Whether survival is rare, and a replicate affordable. `low` and `high` bound log R."""
    sequential = estimator("sequential")
    try:
        sequential.check_size(system, components)
    except TooLargeError:
        return False
    if sequential.seconds(system, components) * sequential.UNIT > _REPLICATE_SECONDS:
        return False
    if high < math.log(_RARE_SURVIVAL):
        return True
    # For a wide window the bounds alone can mislead, so see whether any of a few lattices works.
    likely = low + high < 2 * math.log(_LIKELY_RARE_SURVIVAL)
    return likely and not run(Task(system, components, "crude"), _PILOT_SEED, 0, _PILOT_SAMPLES)[0]
