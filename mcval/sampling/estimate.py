"""What an estimator reports."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcval.problems.results import Interval, Value, relative_change
from mcval.sampling.curve import Curve

Tally = Counter[int]
"""How often each integer outcome came up. Tallies of separate samples add up exactly."""

Constants = dict[str, float]
"""What an estimator needs, besides a tally, to give an estimate."""


NEW_KIND = "general"
"""A constant that marks the rows that came with version 4 of the results file."""


class CollapseWarning(UserWarning):
    """A few weights carry a `sequential` estimate, so its spread says nothing of its error."""


class Summary(NamedTuple):
    """An estimate of (R, F, log R), an interval for log R, and the standard error of R."""

    value: dict[str, Any]
    low: float
    high: float
    standard_error: float
    approximate: bool = False
    warning: str | None = None
    curve: Curve | None = None
    floor: float = 0.0
    """The part of the interval's width that more samples would not remove."""

    @property
    def rel_error(self) -> float:
        """How far the interval reaches from the smaller of R and F, as a share of it."""
        log = self.value["log_reliability"]
        return max(abs(relative_change(log, end)) for end in (self.low, self.high))


@dataclass(frozen=True, repr=False, kw_only=True)
class Estimate(Value):
    """A `Value` that was sampled, from `simulate`.

    Attributes
    ----------
    reliability_interval, failure_interval, log_reliability_interval : (float, float)
        (low, high) for R, for F = 1 - R, and for log R.
    standard_error : float
        That of R. The intervals are not made from it.
    confidence : float
        The chance that the intervals cover is at least this.
    approximate : bool
        True if that chance is only aimed at, as it is by ``sequential``.
    samples, seed : int
        With the method, these repeat the run.
    stopped : {"samples", "rel_error", "max_seconds", "floor", "interrupted"}
        Why the run ended. ``floor`` means that more samples could not reach `rel_error`.
    device : str
        Where it was sampled: ``cpu``, the name of a card, or ``dask``.
    chosen_because : str or None
        Why ``auto`` chose the method.
    warning : str or None
        Any reason to distrust the estimate, or to expect less of it than was asked.
    curve : Curve or None
        From ``permutation``, the whole of R(p).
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
    device: str = field(default="cpu", repr=False, compare=False)
    chosen_because: str | None = field(repr=False)
    warning: str | None
    curve: Curve | None = field(repr=False)


def underflow_of(constants: Constants) -> float:
    """How far U may be off, where it is so small that floats have lost their relative precision."""
    if NEW_KIND in constants:
        return 1e-270
    return 1e-320 if constants["log_total"] > -math.inf else 0.0
