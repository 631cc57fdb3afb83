"""A component's lifetime distribution, from either of SciPy's interfaces, with a tail to trust.

Far out, many of SciPy's survival functions turn to noise, to NaN, or back to 1. Past the last time
at which one still falls as it should, the tail is continued as a power of the time.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcval.analysis.distributions import parameters_of
from mcval.base.errors import InputError, shown

_NEGLIGIBLE = 1e-9  # A normal law will do, if a negative life is this unlikely in a whole system.
_STEP, _STEPS_AT_A_TIME, _LAST_TIME, _UNDERFLOW = 2**0.25, 16, 1e300, -800
_NOISE, _CLEAR = math.log(1e-18), math.log(1e-9)
"""A tail that goes wrong above `_NOISE` is taken for 1 - cdf, and trusted down to `_CLEAR`."""
_STEEP = 8  # Past a tail that falls by a higher power, nothing is left that could add to a mean.
_NEWER_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf"}


class ComponentLife:
    """It has the `cdf`, `sf`, `logsf` and `ppf` of a frozen distribution."""

    def __init__(self, distribution: Any, cells: int = 1) -> None:
        self.given, self.newer = distribution, hasattr(distribution, "iccdf")
        names = [_NEWER_NAMES.get(n, n) if self.newer else n for n in ("pdf", "cdf", *_NEWER_NAMES)]
        if not all(hasattr(distribution, name) for name in names) or (
            self.newer and _is_discrete(distribution)
        ):
            raise InputError(
                f"expected a continuous distribution of scipy.stats, not {shown(distribution)}"
            )
        try:
            early = self._ask("cdf", 0.0)
        except TypeError as error:
            raise InputError(f"the distribution lacks parameters: {error}") from None
        if not cells * np.max(early) < _NEGLIGIBLE:
            raise InputError(
                "the lifetime distribution needs valid parameters, and no negative times"
            )
        self.shape = np.shape(early)
        # A map of scales shares the tail of one standard distribution.
        self._standard, self._loc, self._scale = None if self.shape else self, 0.0, 1.0
        if self.shape and hasattr(distribution, "kwds"):
            own = parameters_of(distribution)
            self._loc, self._scale = own.pop("loc"), own.pop("scale")
            if not any(map(np.ndim, own.values())):
                self._standard = ComponentLife(distribution.dist(**own), 0)

    def ppf(self, share: ArrayLike) -> np.ndarray:
        return self._ask("ppf", share)

    def cdf(self, time: float) -> np.ndarray:
        return self._mended("cdf", time, lambda log: -np.expm1(log))

    def sf(self, time: float) -> np.ndarray:
        return self._mended("sf", time, np.exp)

    def logsf(self, time: float) -> np.ndarray:
        return self._mended("logsf", time, lambda log: log)

    def _ask(self, name: str, at: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about the tail, which is mended here.
            method = getattr(self.given, _NEWER_NAMES.get(name, name) if self.newer else name)
            return np.asarray(method(at), float)

    def _mended(self, name: str, time: float, from_log: Callable[[Any], Any]) -> np.ndarray:
        if not self._standard:
            values = self._ask(name, time)
            return np.where(np.isnan(values), from_log(-np.inf), values)
        horizon, log, power = self._standard.tail
        with np.errstate(all="ignore"):
            beyond = (time - self._loc) / self._scale / horizon
            if np.max(beyond) <= 1:
                return self._ask(name, time)
            tail = log - power * np.log(np.maximum(beyond, 1))
        if power > _STEEP:  # It may fall faster still, or end.
            tail = np.fmin(tail, self._ask("logsf", time))
        near = self._ask(name, time) if np.min(beyond) <= 1 else 0.0
        return np.where(beyond <= 1, near, from_log(tail))

    @cached_property
    def tail(self) -> tuple[float, float, float]:
        """The last time at which the survival is trusted, its logarithm, and the power after it."""
        times = self.ppf([0.25, 0.5]).clip(1e-300)
        logs, step = self._ask("logsf", times), _STEP
        while (falling := (logs[1:] > _UNDERFLOW) & (logs[1:] < logs[:-1])).all():
            if times[-1] > _LAST_TIME / step**_STEPS_AT_A_TIME:
                return math.inf, -math.inf, math.inf
            more = times[-1] * step ** np.arange(1, _STEPS_AT_A_TIME + 1)
            times, logs = np.append(times, more), np.append(logs, self._ask("logsf", more))
            step = 16.0 if logs[-1] < 2 * _NOISE else step
        last = int(falling.argmin())
        if logs[last] > _NOISE:
            last = int(np.count_nonzero(logs[: last + 1] > _CLEAR)) - 1
        last = max(last, 1)
        power = (logs[last - 1] - logs[last]) / math.log(times[last] / times[last - 1])
        # A life that surely ends, or all but ends within one step, has no tail to mend.
        if self.ppf(1.0) < math.inf or last == 1:
            return math.inf, -math.inf, math.inf
        return float(times[last]), float(logs[last]), float(power)


def _is_discrete(distribution: Any) -> bool:
    return hasattr(distribution, "pmf") and bool(np.any(distribution.pmf(distribution.median())))
