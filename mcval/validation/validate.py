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
from mcval.model.options import one_of, positive
from mcval.model.results import Result, Value, relative_change
from mcval.model.system import System
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimators.table import ESTIMATORS
from mcval.sampling.states import checked_seed
from mcval.simulation.choice import certain
from mcval.simulation.pools import Client
from mcval.simulation.simulate import simulate
from mcval.simulation.stopping import Stopping
from mcval.simulation.store import Store
from mcval.validation.comparisons import (
    MOST_DIGITS,
    Comparison,
    comparisons,
    digits,
    relative_width,
)
from mcval.validation.second_opinion import second_opinion

FALSE_ALARM_RATE = 1e-3
EXACT_SECONDS = 15.0
_SECOND_ENGINE_SECONDS = 0.3


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Result):
    """`verdict` is `consistent` or `inconsistent`. The `limit` is shown, never judged.

    `exact` is None when out of reach, with `exact_reason`; `engines` are the other exact values.
    An error in R above `detectable_error` would have been found, but for a chance of
    `false_alarm_rate`; `detectable_rel_error` is the same as a share of the smaller of R and F.
    """

    verdict: str
    conclusive: bool
    digits: float
    advice: str | None
    estimate: Estimate
    second_estimate: Estimate | None
    exact: Value | None
    exact_reason: str | None
    engines: tuple[Value, ...] = field(repr=False)
    bounds: BoundSet
    limit: Approximation | None = field(repr=False)
    approximation: Approximation | None = field(repr=False)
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
    # A mistake in the options is reported before any work is done.
    Stopping.of(0.5, *(sampling.get(key) for key in ("samples", "rel_error", "max_seconds")))
    one_of(sampling.get("method", "auto"), "method", ["auto", *ESTIMATORS])
    checked_seed(sampling.get("seed"))
    values, reason = _exact(system, batch, seconds)
    # With no exact value there may be two estimates at each probability.
    confidence = min(1 - rate / len(batch) / (1 if values else 2), math.nextafter(1, 0))
    for index, components in enumerate(batch):
        engines = [each[index] for each in values]
        estimates = [simulate(system, p=components, confidence=confidence, **sampling)]
        bounds = bound(system, p=components, max_seconds=2 if engines else 5)
        settled = certain(system, components)
        if not (engines or settled) and (plan := second_opinion(estimates[0], components, bounds)):
            again: dict[str, Any] = {
                "method": plan[0],
                "samples": plan[1],
                "rel_error": None,
                "seed": estimates[0].seed,
            }
            estimates.append(
                simulate(system, p=components, confidence=confidence, **sampling | again)
            )
        tests = tuple(comparisons(estimates, engines, bounds))
        checked = MOST_DIGITS if settled else digits(estimates, engines, bounds)
        yield Validation(
            verdict="consistent" if all(test.consistent for test in tests) else "inconsistent",
            conclusive=checked >= 1,
            digits=checked,
            advice=None if checked >= 1 else _advice(estimates, engines, bounds),
            estimate=estimates[0],
            second_estimate=estimates[1] if len(estimates) > 1 else None,
            exact=engines[0] if engines else None,
            exact_reason=reason,
            engines=tuple(engines[1:]),
            bounds=bounds,
            limit=_approximated(system, components, "poisson"),
            approximation=None if engines else _approximated(system, components, "box-product"),
            comparisons=tests,
            false_alarm_rate=rate,
            **_detectable(tests[0], (engines or estimates)[0].log_reliability),
            system=system,
            **components.scalars(),
        )


def _approximated(system: System, components: Components, method: str) -> Approximation | None:
    with suppress(TooLargeError, NotApplicableError):
        return approximate(system, p=components, method=method, max_seconds=1)
    return None


def _advice(estimates: list[Estimate], engines: list[Value], bounds: BoundSet) -> str:
    """Why less than a digit was cross-checked, and what would help."""
    best = min(estimates, key=lambda each: relative_width(each.log_reliability_interval))
    own, known = (relative_width(each.log_reliability_interval) for each in (best, bounds))
    if bounds.log_reliability_interval[0] > -1e-300:
        return "F is too small for a float; `solve` with fractions (--rational) can hold it"
    if best.warning or best.method == "local" or own == math.inf:
        cause = best.warning and best.warning.partition(";")[0]
        cause = cause or f"the interval of {best.method} is wide here"
        other = (
            "--method auto"
            if best.chosen_because is None and len(estimates) == 1
            else "more --samples"
        )
        return f"{cause}; try {other}, a smaller lattice, or a smaller q"
    if not engines and known > 0.1 and len(estimates) == 1 and own < 0.1:
        return (
            "the bounds are wide and no second estimator is affordable; more --samples buy one time"
        )
    widths = sorted(relative_width(each.log_reliability_interval) for each in estimates)
    worst = own if engines or known < 0.05 else min(widths[-1], 2)
    other = ", or --method auto" if estimates[0].chosen_because is None else ""
    more = estimates[0].samples * max(2, (worst / 0.04) ** 2)
    return f"the sampled intervals are too wide; try --samples {more:.0e}{other}"


def _detectable(test: Comparison, log: float) -> dict[str, float]:
    """A wrong reference escapes only by meeting the estimate's interval."""
    spans = [test.subject_interval, test.reference_interval]
    return {
        "detectable_error": min(sum(_width(*span) for span in spans), 1),
        "detectable_rel_error": sum(
            relative_change(log, b) - relative_change(log, a) for a, b in spans
        ),
    }


def _width(low: float, high: float) -> float:
    return 0.0 if low == high else math.exp(high) * -math.expm1(low - high)


def _exact(
    system: System, batch: Sequence[Components], seconds: float
) -> tuple[list[list[Value]], str | None]:
    """The values by each engine within reach, the sweep's first; or why there are none."""
    try:
        values = [solve_batch(system, batch, "sweep", Budget(seconds))]
    except OverBudgetError as error:
        return [], error.explained("it", "", "exact_seconds")
    for engine in (name for name in ENGINES if name != "sweep"):
        with suppress(NotApplicableError, TooLargeError):
            budget = Budget(min(_SECOND_ENGINE_SECONDS * len(batch), seconds), 1)
            values.append(solve_batch(system, batch, engine, budget))
    return values, None
