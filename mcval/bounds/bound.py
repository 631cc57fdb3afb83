"""Runs the families of bounds within a budget, and keeps the best of them."""

import math
from dataclasses import dataclass, field

from mcval.bounds.caps import FEWEST_CELLS, Cap
from mcval.bounds.families.table import FAMILIES
from mcval.bounds.problem import Problem, Side
from mcval.exact.budget import Budget, OverBudgetError
from mcval.model import progress
from mcval.model.components import Components
from mcval.model.errors import NotApplicableError
from mcval.model.results import Interval, Result, Value, from_log, intervals
from mcval.model.system import System, cap_of, without_cap

SECONDS = 5.0
_GIGABYTES = 2.0


@dataclass(frozen=True, repr=False, kw_only=True)
class Bound(Value):
    """One method's bound on R from one side. It is a `Value`, rounded outward.

    Attributes
    ----------
    side : {"lower", "upper"}
        The side of R on which it lies. `failure` is then the opposite bound on F.
    parameters : dict
        What the method was given or chose, such as its `depth`.
    """

    reliability: float
    failure: float
    side: str
    parameters: dict[str, int]


@dataclass(frozen=True, repr=False, kw_only=True)
class BoundSet(Result):
    """All the bounds on one reliability, from `bound`.

    Attributes
    ----------
    reliability_interval, failure_interval, log_reliability_interval : (float, float)
        The best certain (low, high) for R, for F = 1 - R, and for log R.
    items : tuple of Bound
        Each method's bound on each side.
    skipped : dict
        For each method that gave no bound, the reason.
    system, p, q
        What was asked. `p` and `q` are None for a map.
    dependence : str or None
        The law of the components, or None if they are independent.
    """

    reliability_interval: Interval
    failure_interval: Interval
    log_reliability_interval: Interval = field(repr=False)
    items: tuple[Bound, ...]
    skipped: dict[str, str] = field(repr=False)
    system: System = field(repr=False)
    p: float | None = field(repr=False)
    q: float | None = field(repr=False)
    dependence: str | None = None


def independent_bounds(
    system: System, components: Components, names: list[str], seconds: float, given: dict[str, int]
) -> tuple[BoundSet, float]:
    """The bounds of the families `names`, with `given` parameters; and the foreseen time taken."""
    items, skipped, left = [], {}, seconds
    shared: dict[str, object] = {}
    local, cap = _parts(system, components, seconds)
    for index, name in enumerate(names):
        progress.report("Bounding", index / len(names))
        method = FAMILIES[name]
        granted = left if name == names[-1] else min(left, seconds * method.share)
        budget = Budget(granted, _GIGABYTES)
        try:
            if not (local and local.windows):
                sides = [Side("lower", 0.0, {}), Side("upper", 0.0, {})]
            else:
                sides = method.bounds(Problem(local, components, budget, given, shared))
            sides = [cap.joined(side) for side in sides] if cap else sides
            items += [as_bound(name, side, system, components) for side in sides]
        except NotApplicableError as error:
            skipped[name] = f"not applicable: {error}"
        except OverBudgetError as error:
            skipped[name] = "too large: " + error.explained("it", "", "max_seconds")
        left -= granted - budget.seconds
    spent = seconds - left + (cap.seconds if cap else 0)
    return bound_set(items, skipped, system, components), spent


def quick_interval(system: System, components: Components, *names: str) -> Interval:
    """An interval for log R from a few families that cost next to nothing."""
    return independent_bounds(system, components, list(names), 1, {})[0].log_reliability_interval


def bound_set(
    items: list[Bound], skipped: dict[str, str], system: System, components: Components
) -> BoundSet:
    low = max((i.log_reliability for i in items if i.side == "lower"), default=-math.inf)
    high = min((i.log_reliability for i in items if i.side == "upper"), default=0.0)
    return BoundSet(
        items=tuple(items),
        skipped=skipped,
        system=system,
        **intervals(low, high),
        **components.scalars(),
    )


def _parts(
    system: System, components: Components, seconds: float
) -> tuple[System | None, Cap | None]:
    """What the families are to bound, and any cap on the failed cells, which is solved apart."""
    k = cap_of(system)
    if k is None or system.cells <= FEWEST_CELLS:
        return system, None
    local = without_cap(system)
    return local, Cap(Problem(system, components, Budget(4 * max(seconds, 1))), k, local)


def as_bound(method: str, side: Side, system: System, components: Components) -> Bound:
    numbers, upper = from_log(side.log_reliability), side.side == "upper"
    rounded = intervals(side.log_reliability, side.log_reliability)
    numbers["reliability"] = rounded["reliability_interval"][upper]
    numbers["failure"] = rounded["failure_interval"][not upper]
    return Bound(
        method=method,
        side=side.side,
        parameters=side.parameters,
        system=system,
        **numbers,
        **components.scalars(),
    )
