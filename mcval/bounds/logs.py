"""Intervals for log R, and their arithmetic with rounding allowed for."""

import math
from typing import NamedTuple

import numpy as np

from mcval.base.errors import check_agreement

ROUNDOFF = 2.0**-53
"""The relative error of one rounding."""


class LogInterval(NamedTuple):
    """An interval for the logarithm of a probability."""

    low: float
    high: float

    def times(self, other: "LogInterval") -> "LogInterval":
        return LogInterval(self.low + other.low, self.high + other.high).widened(2 * ROUNDOFF)

    def over(self, other: "LogInterval") -> "LogInterval":
        """The quotient of two probabilities, which need not be one itself."""
        if self.high == -math.inf:
            return self
        if -math.inf in (self.low, other.low):
            return UNKNOWN
        slack = 2 * ROUNDOFF * (abs(self.low) + abs(other.low))
        return LogInterval(self.low - other.high - slack, self.high - other.low + slack)

    def within(self, other: "LogInterval") -> "LogInterval":
        """What two intervals for one probability have in common."""
        return LogInterval(max(self.low, other.low), min(self.high, other.high))

    @property
    def spread(self) -> float:
        """The width as a share of the size."""
        return 0.0 if self.low == self.high else 1 - self.high / self.low if self.low else math.inf

    def widened(self, relative: float) -> "LogInterval":
        return LogInterval(self.low * (1 + relative), self.high * (1 - relative))


CERTAIN = LogInterval(0.0, 0.0)
UNKNOWN = LogInterval(-math.inf, 0.0)


def log_complement(share: float) -> float:
    """log(1 - share), which is minus infinity from 1 up."""
    return math.log1p(-share) if share < 1 else -math.inf


def check_decline(ends: np.ndarray, name: str) -> None:
    """Checks certain intervals [point, (low, high)] along a curve on which log R cannot rise."""
    with np.errstate(invalid="ignore"):
        rise = np.nan_to_num(ends[:, 0] * (1 + 1e-8) - np.minimum.accumulate(ends[:, 1]), nan=0)
    later = int(rise.argmax())
    earlier = int(ends[: later + 1, 1].argmin())
    check_agreement(
        (name, (-math.inf, float(ends[earlier, 1]))),
        ("one where failures are likelier", (float(ends[later, 0]), 0.0)),
    )
