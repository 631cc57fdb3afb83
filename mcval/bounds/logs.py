"""Intervals for log R, and their arithmetic with rounding allowed for."""

import math
from typing import NamedTuple

ROUNDOFF = 2.0**-53
"""The relative error of one rounding."""


class LogInterval(NamedTuple):
    """An interval for the logarithm of a probability."""

    low: float
    high: float

    def times(self, other: "LogInterval") -> "LogInterval":
        return LogInterval(self.low + other.low, self.high + other.high).widened(2 * ROUNDOFF)

    def widened(self, relative: float) -> "LogInterval":
        return LogInterval(self.low * (1 + relative), self.high * (1 - relative))


CERTAIN = LogInterval(0.0, 0.0)


def log_complement(share: float) -> float:
    """log(1 - share), which is minus infinity from 1 up."""
    return math.log1p(-share) if share < 1 else -math.inf
