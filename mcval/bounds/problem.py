"""What a family of bounds is given, and what it gives back."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcval.exact.budget import Budget
from mcval.model.components import Components
from mcval.model.system import System

UNIT = 2.0**-53
"""The relative error of one rounding."""


@dataclass(frozen=True)
class Problem:
    system: System
    components: Components
    budget: Budget
    parameters: dict[str, int] = field(default_factory=dict)
    """Those that the user set."""
    shared: dict[str, Any] = field(default_factory=dict)
    """Work that another family in the same call can use."""


class Side(NamedTuple):
    """A `lower` or `upper` bound on log R, with rounding allowed for, and how it was got."""

    side: str
    log_reliability: float
    parameters: dict[str, int]


class Log(NamedTuple):
    """An interval for the logarithm of a probability."""

    low: float
    high: float

    def times(self, other: "Log") -> "Log":
        return Log(self.low + other.low, self.high + other.high).widened(2 * UNIT)

    def widened(self, relative: float) -> "Log":
        return Log(self.low * (1 + relative), self.high * (1 - relative))


CERTAIN = Log(0.0, 0.0)


def log_complement(share: float) -> float:
    """log(1 - share), which is minus infinity from 1 up."""
    return math.log1p(-share) if share < 1 else -math.inf
