"""`validate`: the estimate, the exact value, the bounds and the limit, set against each other."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from mcval.bounds.approximate import Approximation, approximate
from mcval.bounds.bound import BoundSet, bound
from mcval.exact.budget import Budget, OverBudgetError
from mcval.exact.solve import ENGINES, solve_batch
from mcval.files.paths import PathLike
from mcval.model.components import Components, Probability
from mcval.model.errors import NotApplicableError, TooLargeError
from mcval.model.options import positive
from mcval.model.results import Interval, Result, Value, relative_change
from mcval.model.system import System
from mcval.sampling.estimate import Estimate
from mcval.simulation.cluster import Client
from mcval.simulation.simulate import simulate
from mcval.simulation.store import Store

FALSE_ALARM_RATE = 1e-3
EXACT_SECONDS = 15.0
ROUNDING = 1e-9
"""The relative error in log R that a floating-point exact value is allowed."""

_SECOND_ENGINE_SECONDS = 0.3


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(Result):
    """Two intervals for log R, which must meet. Only a `statistical` one can fail by chance."""

    subject: str
    reference: str
    consistent: bool
    statistical: bool
    subject_interval: Interval = field(repr=False)
    reference_interval: Interval = field(repr=False)


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Result):
    """`verdict` is `consistent` or `inconsistent`. The `limit` is shown, never judged.

    `exact` is None when out of reach, with `exact_reason`; `engines` are the other exact values.
    An error in R above `detectable_error` would have been found, but for a chance of
    `false_alarm_rate`; `detectable_rel_error` is the same as a share of the smaller of R and F.
    """

    verdict: str
    estimate: Estimate
    exact: Value | None
    exact_reason: str | None
    engines: tuple[Value, ...] = field(repr=False)
    bounds: BoundSet
    limit: Approximation | None = field(repr=False)
    comparisons: tuple[Comparison, ...] = field(repr=False)
    false_alarm_rate: float
    detectable_error: float
    detectable_rel_error: float = field(repr=False)
    system: System = field(repr=False)
    p: float | None = field(repr=False)
    q: float | None = field(repr=False)


def validate(
    system: System,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int | float | None = None,
    seed: int | None = None,
    method: str = "auto",
    rel_error: float | None = None,
    max_seconds: float | None = None,
    exact_seconds: float = EXACT_SECONDS,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    store: PathLike | Store | None = None,
    client: Client | None = None,
) -> Validation:
    """Work R out in every way within reach, and test the answers against each other.

    The estimate is tested against the exact value, or against the bounds if that would take more
    than `exact_seconds`. Each bound and each other cheap engine is tested against the exact value.
    The remaining options are those of `simulate`.

    >>> validate(System.parse("Cir/(2,2)/(10,10):F"), p=0.7, seed=1).verdict
    'consistent'
    """
    stopping = {"samples": samples, "rel_error": rel_error, "max_seconds": max_seconds}
    sampling = {"seed": seed, "method": method, "store": store, "client": client, **stopping}
    batch = [Components.of(system, p, q)]
    return next(validate_batch(system, batch, exact_seconds, false_alarm_rate, **sampling))


def validate_batch(
    system: System,
    batch: Sequence[Components],
    exact_seconds: float,
    false_alarm_rate: float,
    **sampling: Any,
) -> Iterator[Validation]:
    """One report for each member of the batch. They share the false-alarm rate."""
    rate = positive(false_alarm_rate, "false_alarm_rate", 1)
    seconds, batch = positive(exact_seconds, "exact_seconds"), [each.rounded() for each in batch]
    confidence = min(1 - rate / len(batch), math.nextafter(1, 0))
    solved = None
    for index, components in enumerate(batch):
        # Sampling comes first, so that a mistake in its options is reported at once.
        estimate = simulate(system, p=components, confidence=confidence, **sampling)
        values, reason = solved = solved or _exact(system, batch, seconds)
        engines = [each[index] for each in values]
        bounds, limit = bound(system, p=components, max_seconds=2 if engines else 5), None
        with suppress(TooLargeError):
            limit = approximate(system, p=components, max_seconds=1)
        comparisons = tuple(_comparisons(estimate, engines, bounds))
        # A wrong reference escapes only by meeting the estimate's interval.
        spans = [estimate.log_reliability_interval, comparisons[0].reference_interval]
        log = engines[0].log_reliability if engines else estimate.log_reliability
        yield Validation(
            verdict="consistent" if all(c.consistent for c in comparisons) else "inconsistent",
            estimate=estimate,
            exact=engines[0] if engines else None,
            exact_reason=reason,
            engines=tuple(engines[1:]),
            bounds=bounds,
            limit=limit,
            comparisons=comparisons,
            false_alarm_rate=rate,
            detectable_error=min(sum(_width(*span) for span in spans), 1),
            detectable_rel_error=sum(
                relative_change(log, b) - relative_change(log, a) for a, b in spans
            ),
            system=system,
            **components.scalars(),
        )


def _width(low: float, high: float) -> float:
    return 0.0 if low == high else math.exp(high) * -math.expm1(low - high)


def _exact(
    system: System, batch: Sequence[Components], seconds: float
) -> tuple[list[list[Value]], str | None]:
    """The values by each engine within reach, the sweep's first; or why there are none."""
    try:
        values = [solve_batch(system, batch, "sweep", Budget(seconds))]
    except OverBudgetError as error:
        return [], f"it would take {error.estimate}; exact_seconds (--exact-seconds) sets the time"
    for engine in (name for name in ENGINES if name != "sweep"):
        with suppress(NotApplicableError, TooLargeError):
            budget = Budget(min(_SECOND_ENGINE_SECONDS * len(batch), seconds), 1)
            values.append(solve_batch(system, batch, engine, budget))
    return values, None


def _comparisons(
    estimate: Estimate, engines: list[Value], bounds: BoundSet
) -> Iterator[Comparison]:
    if engines:
        log, name = engines[0].log_reliability, engines[0].method
        reference = (log * (1 + ROUNDING), log * (1 - ROUNDING))
    else:
        reference, name = bounds.log_reliability_interval, "bounds"
    subjects = {estimate.method: estimate.log_reliability_interval}
    subjects |= {value.method: (value.log_reliability,) * 2 for value in engines[1:]}
    for item in bounds.items:
        span = (
            (item.log_reliability, 0.0)
            if item.side == "lower"
            else (-math.inf, item.log_reliability)
        )
        subjects[f"{item.method} {item.side}"] = span
    for subject, (low, high) in subjects.items():
        yield Comparison(
            subject=subject,
            reference=name,
            # Below 1e-300, an F has begun to lose its digits.
            consistent=low <= reference[1] + 1e-300 and reference[0] <= high + 1e-300,
            statistical=subject == estimate.method,
            subject_interval=(low, high),
            reference_interval=reference,
        )
