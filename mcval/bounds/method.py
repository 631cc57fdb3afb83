"""What describes a bound or an approximation, what it is given, and what it gives back."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcval.base.budget import Budget
from mcval.bounds.logs import UNKNOWN, LogInterval
from mcval.laws.components import Components
from mcval.problems import reliance
from mcval.problems.methods import INDEPENDENT, INDEPENDENT_ROWS, MONOTONE, UNION, Method, Need
from mcval.problems.problem import Problem
from mcval.problems.system import System

Enclose = Callable[[Problem, Budget, Sequence[str] | None], LogInterval]
"""The best interval for another problem, by those bounds or by the tightest."""


@dataclass(frozen=True)
class Attempt:
    """One method's go at a reduced problem."""

    problem: Problem
    budget: Budget
    parameters: dict[str, int] = field(default_factory=dict)
    """Those that the user set."""
    shared: dict[str, Any] = field(default_factory=dict)
    """Work that another method in the same call can use."""
    enclose: Enclose = lambda problem, budget, names: UNKNOWN
    asked: Sequence[str] | None = None
    """The bounds that the user chose, if she did."""
    known: LogInterval = UNKNOWN
    """What the bounds before this one have proved."""

    @property
    def system(self) -> System:
        return self.problem.system

    @property
    def components(self) -> Components:
        return self.problem.components


class Side(NamedTuple):
    """A `lower` or `upper` bound on log R, with rounding allowed for, and how it was got."""

    side: str
    log_reliability: float
    parameters: dict[str, int]

    @property
    def interval(self) -> LogInterval:
        log = self.log_reliability
        return LogInterval(log, 0.0) if self.side == "lower" else LogInterval(-math.inf, log)


def both_sides(log: LogInterval, **parameters: int) -> list[Side]:
    return [Side("lower", log.low, parameters), Side("upper", min(log.high, 0.0), parameters)]


Approximated = tuple[float, float | None, dict[str, int]]
"""log R, an indication of the error of R, and the parameters used."""


class Rank(enum.Flag):
    """Where a theorem stands among the others."""

    CLASSICAL = enum.auto()
    """It comes from the literature."""
    TIGHT = enum.auto()
    """The best interval often comes from it."""
    LAST_RESORT = enum.auto()
    """That is so only where the other bounds leave a wide interval."""
    QUICK = enum.auto()
    """It costs next to nothing for identical components."""
    EARLY = enum.auto()
    """It has first call on the time."""
    SPECIAL = enum.auto()
    """It is made for a few problems, and goes unmentioned for all others."""


@dataclass(frozen=True, kw_only=True)
class Theorem(Method):
    """`bounds` may still raise `NotApplicableError`, where only the work shows that it must."""

    bounds: Callable[[Attempt], list[Side]]
    share: float = 0.2
    """The most that it may take of `max_seconds`, unless it comes last."""
    rank: Rank = Rank.CLASSICAL
    relies_on: frozenset[str] = reliance.on(reliance.SWEEP)
    """Even a bound that solves no strip has its placements from the sweep's layout."""


@dataclass(frozen=True, kw_only=True)
class Approximator(Method):
    approximate: Callable[[Attempt], Approximated]


HARRIS = (UNION, MONOTONE, INDEPENDENT)
"""What most proofs need."""
STRIPS = (
    *(UNION, INDEPENDENT_ROWS),
    Need(lambda problem: problem.law.independent or len(problem.system.shape) > 1, "several rows"),
)
"""What is needed to cut a lattice into independent strips."""
