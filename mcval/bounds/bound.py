"""`bound`: run the families of bounds within a budget, and keep the best of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from mcval.bounds.caps import FEWEST_CELLS, Cap
from mcval.bounds.families.table import FAMILIES
from mcval.bounds.problem import Problem, Side
from mcval.exact.budget import Budget, OverBudgetError
from mcval.model import progress
from mcval.model.components import Components, Probability
from mcval.model.errors import InputError, NotApplicableError
from mcval.model.options import one_of, positive, whole
from mcval.model.results import Interval, Result, Value, from_log, intervals
from mcval.model.system import System, cap_of, without_cap

SECONDS = 5.0
_GIGABYTES = 2.0


@dataclass(frozen=True, repr=False, kw_only=True)
class Bound(Value):
    """`side` is `lower` or `upper`, always of R; `failure` is then the opposite bound on F."""

    reliability: float
    failure: float
    side: str
    parameters: dict[str, int]


@dataclass(frozen=True, repr=False, kw_only=True)
class BoundSet(Result):
    """Bounds, and the best intervals over all of them. `skipped` says why a method gave none."""

    reliability_interval: Interval
    failure_interval: Interval
    log_reliability_interval: Interval = field(repr=False)
    items: tuple[Bound, ...]
    skipped: dict[str, str] = field(repr=False)
    system: System = field(repr=False)
    p: float | None = field(repr=False)
    q: float | None = field(repr=False)


def bound(
    system: System,
    *,
    p: Probability = None,
    q: Probability = None,
    methods: str | Iterable[str] | None = None,
    max_seconds: float = SECONDS,
    k: int | None = None,
    b: int | None = None,
    l1: int | None = None,
    l2: int | None = None,
    depth: int | None = None,
) -> BoundSet:
    """Certain bounds on R, rounding included, for a lattice of any size.

    `max_seconds` caps the foreseen work, not the clock, so one call always gives one answer.
    `k` is the rows in a strip, `b` the row after which the lattice is split, `l1` and `l2` the
    rows around it, and `depth` the bracket's. A value that would void a proof is refused.

    >>> low, high = bound(System("100x100", "2x2"), q=0.1).reliability_interval
    >>> f"{low:.10f} {high:.10f}"
    '0.3829636911 0.3829636911'
    """
    components, seconds = Components.of(system, p, q), positive(max_seconds, "max_seconds")
    names = _chosen(methods)
    options = {"k": k, "b": b, "l1": l1, "l2": l2, "depth": depth}
    given = {name: whole(value, name) for name, value in options.items() if value is not None}
    if unused := [key for key in given if all(key not in FAMILIES[n].parameters for n in names)]:
        owners = ", ".join(n for n, method in FAMILIES.items() if unused[0] in method.parameters)
        raise InputError(f"{unused[0]} is a parameter of {owners}, and none of those was chosen")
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
            items += [_item(name, side, system, components) for side in sides]
        except NotApplicableError as error:
            skipped[name] = f"not applicable: {error}"
        except OverBudgetError as error:
            skipped[name] = "too large: " + error.explained("it", "", "max_seconds")
        left -= granted - budget.seconds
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


def _chosen(methods: str | Iterable[str] | None) -> list[str]:
    if methods is None:
        return list(FAMILIES)
    asked = methods.split(",") if isinstance(methods, str) else methods
    asked = asked if isinstance(asked, Iterable) else [asked]
    names = {one_of(name, "bound method", FAMILIES) for name in asked}
    if not names:
        raise InputError("methods is empty; leave it out to get every bound")
    return [name for name in FAMILIES if name in names]


def _item(method: str, side: Side, system: System, components: Components) -> Bound:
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
