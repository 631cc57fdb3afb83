"""The user's own values and bounds in `validate`: how each is judged and confirmed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mcval.bounds.results import Approximation, BoundSet
from mcval.problems.results import Interval, Result, Value
from mcval.sampling.estimate import Estimate
from mcval.validation.comparisons import MOST_DIGITS, ROUNDING, Comparison, allowed, compared, width

_FLOAT_R, _LAST_BIT = 1e-13, 2.0**-53


@dataclass(frozen=True, repr=False, kw_only=True)
class Confirmation(Result):
    """How one `Own` method fared in `validate`.

    Attributes
    ----------
    name : str
        The method's.
    kind : {"value", "lower", "upper", "approximation"}
        What it claims to give.
    agrees : bool or None
        Whether it passed its comparisons. An approximation is not judged.
    digits : float
        The digits of its log R that are known to be right. For a bound, that is its tightness.
    by : str
        The route that shows those digits.
    """

    name: str
    kind: str
    agrees: bool | None
    digits: float
    by: str


def judged_own(
    answers: Sequence[Value | BoundSet],
    engines: Sequence[Value],
    estimates: Sequence[Estimate],
    bounds: BoundSet,
) -> Iterator[tuple[Confirmation, list[Comparison]]]:
    """Each is set against the exact value, or else against the bounds and every estimate."""
    routes = {each.method: (each.log_reliability_interval, True) for each in estimates}
    routes = {"bounds": (bounds.log_reliability_interval, False), **routes}
    if engines:
        routes = {engines[0].method: (allowed(engines[0]), False)}
    by = min(routes, key=lambda name: width(routes[name][0]))
    known = (engines[0].log_reliability,) * 2 if engines else routes[by][0]
    for answer in answers:
        value = answer.items[0] if isinstance(answer, BoundSet) else answer
        kind = (
            "approximation" if isinstance(value, Approximation) else getattr(value, "side", "value")
        )
        subject = value.method if kind == "value" else f"{value.method} {kind}"
        tests = [
            compared(subject, _claim(value, kind), name, *route)
            for name, route in routes.items()
            if kind != "approximation"
        ]
        agrees = all(test.consistent for test in tests) if tests else None
        digits = _digits(value.log_reliability, known)
        yield Confirmation(name=value.method, kind=kind, agrees=agrees, digits=digits, by=by), tests


def _claim(value: Value, kind: str) -> Interval:
    """It came as a float for R, which cannot hold much of a small F."""
    log = value.log_reliability
    if not value.reliability and kind != "lower":
        return -math.inf, math.log(1e-300)
    slack = ROUNDING * min(-log, 1) + _FLOAT_R if log > -math.inf else 0.0
    return -math.inf if kind == "upper" else log - slack, 0.0 if kind == "lower" else log + slack


def _digits(log: float, known: Interval) -> float:
    size = -(known[0] + known[1]) / 2
    off = width((min(log, known[0]), max(log, known[1]))) + _LAST_BIT
    return min(-math.log10(off / size), MOST_DIGITS) if off < size < math.inf else 0.0
