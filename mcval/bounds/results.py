"""What `bound` and `approximate` return."""

from dataclasses import dataclass, field, replace

from mcval.bounds.combining import Proved
from mcval.problems.digits import spans
from mcval.problems.problem import Problem
from mcval.problems.results import Answered, Interval, Value, from_log, intervals, log1mexp_interval

BEST_BOUNDS = "bounds"
"""The name under which every bound is run, and the best of each side kept."""
_ROUNDING = 1e-9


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
class BoundSet(Answered):
    """All the bounds on one reliability, from `bound`.

    Attributes
    ----------
    reliability_interval, failure_interval, log_reliability_interval : (float, float)
        The best certain (low, high) for R, for F = 1 - R, and for log R.
    items : tuple of Bound
        Each method's bound on each side.
    skipped : dict
        For each method that gave no bound, the reason.
    warning : str or None
        Set if the clock stopped the work, at twice `max_seconds`. The bounds still hold.
    """

    reliability_interval: Interval
    failure_interval: Interval
    log_reliability_interval: Interval = field(repr=False)
    items: tuple[Bound, ...]
    skipped: dict[str, str] = field(repr=False)
    warning: str | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Approximation(Value):
    """A `Value` that is only approximate, from `approximate`.

    Attributes
    ----------
    error : float or None
        How far R may be off; None where that is too costly to say. For ``poisson`` it is the
        Chen-Stein bound. For the products it is judged from their changes as the strips or boxes
        grew, and is only an indication.
    parameters : dict
        The `k` that was used, if any.
    warning : str or None
        Set if the value lies outside certain bounds, or if its `error` leaves it no digit.
    approximate : bool
        Always true, so that the value is labelled wherever it goes.
    """

    reliability: float
    failure: float
    error: float | None
    parameters: dict[str, int]
    warning: str | None = None
    approximate: bool = True


def judged(value: Approximation, certain: Interval) -> Approximation:
    """The value with its warning, given a certain interval for log R."""
    log, causes = value.log_reliability, []
    if not certain[0] * (1 + _ROUNDING) <= log <= certain[1] * (1 - _ROUNDING):
        works, fails = spans(certain, 6)
        span = f"F from {fails}" if certain[0] > -1e-3 else f"R from {works}"
        causes.append(f"lies outside the certain bounds, which put {span}")
    if says_nothing(value):
        size = "is unknown" if value.error is None else f"may be {value.error:.2g}"
        causes.append(f"is of no proved use here, as its error in R {size}")
    return replace(value, warning=f"{value.method} {', and '.join(causes)}" if causes else None)


def says_nothing(value: Approximation) -> bool:
    return value.error is None or (
        value.error > 0 and value.error >= min(value.reliability, value.failure)
    )


def is_doubted(value: object) -> bool:
    return isinstance(value, Approximation) and value.warning is not None


def bound_set(found: Proved, problem: Problem) -> BoundSet:
    """From what was found for the reduced problem."""
    items, subject = [], problem.subject()
    for method, (side, log, parameters) in found.sides:
        if problem.mirrored:
            side = "lower" if side == "upper" else "upper"
            log = log1mexp_interval(log, log)[side == "upper"]
        rounded = intervals(log, log)
        numbers = from_log(log) | {
            "reliability": rounded["reliability_interval"][side == "upper"],
            "failure": rounded["failure_interval"][side == "lower"],
        }
        items.append(Bound(method=method, side=side, parameters=parameters, **numbers, **subject))
    low, high = log1mexp_interval(*found.interval) if problem.mirrored else found.interval
    late = "the clock stopped the work at twice its budget, and these are the best bounds so far"
    return BoundSet(
        items=tuple(items),
        skipped=found.skipped,
        warning=late if found.late else None,
        **intervals(low, high),
        **subject,
    )


def best_sides(found: BoundSet) -> tuple[Bound, ...]:
    """The best bound on each side, under the name `bounds`."""
    ordered = sorted(found.items, key=lambda item: item.log_reliability)
    lower, upper = ([item for item in ordered if item.side == side] for side in ("lower", "upper"))
    return tuple(
        replace(item, method=BEST_BOUNDS, parameters={}) for item in lower[-1:] + upper[:1]
    )
