"""The user's own values and bounds in `validate`: how each is judged and confirmed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mcval.bounds.results import Approximation, BoundSet
from mcval.problems.results import Interval, Result, Value
from mcval.sampling.estimate import Estimate
from mcval.validation.comparisons import MOST_DIGITS, ROUNDING, Comparison, relative_width, width
from mcval.validation.judge import Answer, judge, own_span, references_of

_LAST_BIT = 2.0**-53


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
    label : str or None
        The method's, for tables and legends.
    tested : bool
        False if it passed only because too little is known of R, or its rounding leaves no digit.
    """

    name: str
    kind: str
    agrees: bool | None
    digits: float
    by: str
    label: str | None = field(default=None, repr=False)
    tested: bool = field(default=True, repr=False)


def judged_own(
    answers: Sequence[Value | BoundSet],
    returned: Sequence[str],
    engines: Sequence[Value],
    estimates: Sequence[Estimate],
    bounds: BoundSet,
) -> Iterator[tuple[Confirmation, list[Comparison]]]:
    """Each is set against the exact value, or else against the bounds and every estimate."""
    routes = references_of(engines, bounds, estimates)
    by, known, _ = min(routes, key=lambda route: width(route.span))
    known = (engines[0].log_reliability,) * 2 if engines else known
    for answer, returns in zip(answers, returned):
        value = answer.items[0] if isinstance(answer, BoundSet) else answer
        kind = (
            "approximation" if isinstance(value, Approximation) else getattr(value, "side", "value")
        )
        subject = value.method if kind == "value" else f"{value.method} {kind}"
        claim = Answer(subject, own_span(value.log_reliability, kind, returns))
        tests = [] if kind == "approximation" else judge(claim, routes)
        agrees = all(test.consistent for test in tests) if tests else None
        digits = right_digits(value.log_reliability, known)
        tested = not agrees or is_tested(value.log_reliability, kind, known)
        yield (
            Confirmation(
                name=value.method, kind=kind, agrees=agrees, digits=digits, by=by, tested=tested
            ),
            tests,
        )


def right_digits(log: float, known: Interval) -> float:
    size = -(known[0] + known[1]) / 2
    off = width((min(log, known[0]), max(log, known[1]))) + _LAST_BIT
    return min(-math.log10(off / size), MOST_DIGITS) if off < size < math.inf else 0.0


def is_tested(log: float, side: str | None, known: Interval) -> bool:
    """Whether a claim that was not ruled out has been checked to a digit, or is a proved bound."""
    if side in ("lower", "upper"):
        holds = log <= known[0] if side == "lower" else log >= known[1]
        return holds or not width(known) or relative_width(known) < 0.1
    # Within a rounding of R = 1, and at R = 0, log R has no digits to count.
    return right_digits(log, known) >= 1 or known[0] > -ROUNDING or known == (log, log)
