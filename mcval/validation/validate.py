"""`validate`: the estimate, the exact value, the bounds and the limit, set against each other."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from mcval.bounds.approximate import Approximation, approximated, judged
from mcval.bounds.bound import BoundSet
from mcval.dependence.law import Dependence, Law, as_law, text_of
from mcval.dispatch.bound import bound
from mcval.dispatch.solve import exact_batch
from mcval.exact.budget import Budget, OverBudgetError
from mcval.exact.solve import ENGINES, solve_batch
from mcval.files.paths import PathLike
from mcval.model.components import Components, Probability
from mcval.model.errors import NotApplicableError, TooLargeError
from mcval.model.options import one_of, own_arithmetic, positive
from mcval.model.results import Result, Value
from mcval.model.system import System, SystemLike, as_system
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimators.table import ESTIMATORS
from mcval.sampling.states import checked_seed
from mcval.simulation.pools import Client
from mcval.simulation.simulate import simulate
from mcval.simulation.stopping import Stopping
from mcval.simulation.store import Store
from mcval.validation.comparisons import (
    MOST_DIGITS,
    Comparison,
    comparisons,
    digits,
)
from mcval.validation.conclusions import advice, best_value, detectable
from mcval.validation.planning import samples_to_conclude, second_opinion

FALSE_ALARM_RATE = 1e-3
EXACT_SECONDS = 15.0
_SECOND_ENGINE_SECONDS = 0.3


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Result):
    """What `validate` found.

    Attributes
    ----------
    verdict : {"consistent", "inconsistent"}
        Whether every comparison passed.
    best : Value
        The exact value, or else the answer that is known most closely.
    conclusive : bool
        Whether at least one digit was cross-checked. If not, ``consistent`` says little.
    digits : float
        The digits of log R that were cross-checked: -log10 of the summed widths of the best two
        independent intervals, over the size of log R.
    advice : str or None
        If it is inconclusive, the cause and what would help.
    estimate, second_estimate : Estimate
        The second is None unless it was needed.
    exact, exact_reason : Value or None, str or None
        The exact value, or why there is none.
    engines : tuple of Value
        The exact value again, from each other engine that was cheap.
    bounds : BoundSet
        All the bounds.
    limit, approximation : Approximation or None
        The Poisson limit and, with no exact value, the box product. Neither is judged.
    comparisons : tuple of Comparison
        Every test that was made.
    false_alarm_rate : float
        The most that the chance was of a false ``inconsistent``.
    detectable_error, detectable_rel_error : float
        A larger error in R would have been found, but for that same chance. The second is a share
        of the smaller of R and F.
    system, p, q
        What was asked. `p` and `q` are None for a map.
    dependence : str or None
        The law of the components, or None if they are independent.
    """

    verdict: str
    best: Value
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
    dependence: str | None = None


@own_arithmetic
def validate(
    system: SystemLike,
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
    dependence: Dependence = None,
) -> Validation:
    """Work out the reliability R in every way within reach, and test the answers on each other.

    The estimate is tested against the exact value, and so is each bound and each other cheap
    engine. With no exact value it is tested against the bounds and, where those are wide, against
    a second estimator that shares no draws with it.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    samples, rel_error, max_seconds : optional
        When to stop sampling, as in `simulate`. More samples cross-check more digits.
    seed : int, optional
        Makes the run repeatable. By default one is drawn, and reported in the result.
    method : str, default "auto"
        The first estimator: any that `simulate` takes.
    exact_seconds : float, default 15
        Go on without an exact value if it is foreseen to take longer.
    false_alarm_rate : float, default 0.001
        The most that the chance can be of calling right answers inconsistent.
    store, client : optional
        A results file and a Dask client, as in `simulate`.
    dependence : str, optional
        ``"gaussian:RHO"`` or ``"clayton:THETA"``. By default the components are independent.

    Returns
    -------
    Validation
        The verdict, how much it tested, the best value, and every answer.

    Examples
    --------
    >>> report = validate("Cir/(2,2)/(10,10):F", p=0.7, seed=1)
    >>> report.verdict, report.conclusive, round(report.best.reliability, 6)
    ('consistent', True, 0.538023)
    """
    stopping = {"samples": samples, "rel_error": rel_error, "max_seconds": max_seconds}
    sampling = {"seed": seed, "method": method, "store": store, "client": client, **stopping}
    system, law = as_system(system), as_law(dependence)
    batch = [Components.of(system, p, q)]
    return next(validate_batch(system, batch, law, exact_seconds, false_alarm_rate, **sampling))


def validate_batch(
    system: System,
    batch: Sequence[Components],
    law: Law | None,
    exact_seconds: float,
    false_alarm_rate: float,
    **sampling: Any,
) -> Iterator[Validation]:
    """One report for each member of the batch. They share the false-alarm rate."""
    rate = positive(false_alarm_rate, "false_alarm_rate", 1)
    seconds, batch = positive(exact_seconds, "exact_seconds"), [each.rounded() for each in batch]
    # A mistake in the options is reported before any work is done.
    stopping = [sampling.get(key) for key in ("samples", "rel_error", "max_seconds")]
    Stopping.of(0.5, *stopping)
    method = one_of(sampling.get("method", "auto"), "method", ["auto", *ESTIMATORS])
    left_open = method == "auto" and not any(stopping)
    checked_seed(sampling.get("seed"))
    values, reason = _exact(system, batch, law, seconds)
    # With no exact value there may be two estimates at each probability.
    confidence = min(1 - rate / len(batch) / (1 if values else 2), math.nextafter(1, 0))
    sampling |= {"confidence": confidence, "dependence": law}
    for index, components in enumerate(batch):
        engines = [each[index] for each in values]
        bounds = bound(system, p=components, max_seconds=2 if engines else 5, dependence=law)
        settled = certain_outcome(system, components) is not None
        more: dict[str, Any] = {}
        if left_open and len(engines) < 2 and not settled:
            more = {"samples": samples_to_conclude(components, bounds, confidence)}
        estimates = [simulate(system, p=components, **sampling | more)]
        if not (engines or settled) and (plan := second_opinion(estimates[0], components, bounds)):
            again = {"rel_error": None, "seed": estimates[0].seed, **plan._asdict()}
            estimates.append(simulate(system, p=components, **sampling | again))
        tests = tuple(comparisons(estimates, engines, bounds))
        checked = MOST_DIGITS if settled else digits(estimates, engines, bounds)
        product = None if engines or law else _approximated(bounds, components, "box-product")
        yield Validation(
            verdict="consistent" if all(test.consistent for test in tests) else "inconsistent",
            best=engines[0] if engines else best_value(estimates, bounds, product),
            conclusive=checked >= 1,
            digits=checked,
            advice=None if checked >= 1 else advice(estimates, engines, bounds),
            estimate=estimates[0],
            second_estimate=estimates[1] if len(estimates) > 1 else None,
            exact=engines[0] if engines else None,
            exact_reason=reason,
            engines=tuple(engines[1:]),
            bounds=bounds,
            limit=None if law else _approximated(bounds, components, "poisson"),
            approximation=product,
            comparisons=tests,
            false_alarm_rate=rate,
            **detectable(tests[0], (engines or estimates)[0].log_reliability),
            system=system,
            **components.scalars(),
            dependence=text_of(law),
        )


def _approximated(bounds: BoundSet, components: Components, method: str) -> Approximation | None:
    with suppress(TooLargeError, NotApplicableError):
        value = approximated(bounds.system, components, method, {}, 1)
        return judged(value, bounds.log_reliability_interval)
    return None


def _exact(
    system: System, batch: Sequence[Components], law: Law | None, seconds: float
) -> tuple[list[list[Value]], str | None]:
    """The values by each engine within reach, the sweep's first; or why there are none."""
    try:
        values = [exact_batch(system, batch, law, "sweep", Budget(seconds))]
    except OverBudgetError as error:
        return [], error.explained("it", "", "exact_seconds")
    # Under a law the other engines would share the sweep's quadrature, and so prove less.
    for engine in (name for name in ENGINES if name != "sweep" and not law):
        with suppress(NotApplicableError, TooLargeError):
            budget = Budget(min(_SECOND_ENGINE_SECONDS * len(batch), seconds), 1)
            values.append(solve_batch(system, batch, engine, budget))
    return values, None
