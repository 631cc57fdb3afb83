"""What a family of bounds is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcval.bounds.logs import LogInterval
from mcval.exact.budget import Budget
from mcval.model.components import Components
from mcval.model.system import System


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


def both_sides(log: LogInterval, **parameters: int) -> list[Side]:
    return [Side("lower", log.low, parameters), Side("upper", min(log.high, 0.0), parameters)]


Approximated = tuple[float, float | None, dict[str, int]]
"""log R, an indication of the error of R, and the parameters used."""
