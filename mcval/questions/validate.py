"""`validate`: the estimate, the exact value, the bounds and the limit, set against each other."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from mcval.base.budget import Budget, OverBudgetError
from mcval.base.errors import ContradictionError, InputError, NotApplicableError, TooLargeError
from mcval.base.options import own_arithmetic, positive
from mcval.bounds.results import Approximation, BoundSet, judged
from mcval.files.paths import PathLike
from mcval.laws.components import Probability
from mcval.problems.law_table import Cells, Dependence, problem_of
from mcval.problems.problem import Problem
from mcval.problems.reliance import TRANSLATIONS
from mcval.problems.results import Answered, Value, intervals
from mcval.problems.system import SystemLike
from mcval.questions.answers import UserMethod
from mcval.questions.approximate import approximated
from mcval.questions.bound import bounds_on
from mcval.questions.solve import engines_for, exact_values
from mcval.questions.validation_runs import ValidationRuns
from mcval.running.pools import Client
from mcval.running.store import Store
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.devices import choosing
from mcval.sampling.estimate import Estimate
from mcval.validation.comparisons import (
    MOST_DIGITS,
    Comparison,
    compared,
    digits,
)
from mcval.validation.conclusions import advice, best_value, detectable, digits_past_rounding
from mcval.validation.independence import PLAIN_ROUTE
from mcval.validation.judge import FALSE_ALARM_RATE, comparisons, verdict_on
from mcval.validation.own_methods import Confirmation, judged_own

EXACT_SECONDS = 15.0
_SECONDS_FOR_A_FURTHER_ENGINE, _SECONDS_FOR_A_DIAGRAM, _SECONDS_ON_A_LONG_LATTICE = 0.3, 1.0, 3.0
"""These trade the wait against a check of every digit. Past `_LONG` cells, sampling checks few."""
_UNSAMPLED: dict[str, Any] = {"detectable_error": 1.0, "detectable_rel_error": math.inf}
_GIGABYTES = 1.2
"""For the exact value. As one route of several, it is worth less memory than `solve` has."""
_BOUNDS_BESIDE_A_VALUE, _BOUNDS, _BOUNDS_FOR_A_DIGIT = 2.0, 5.0, 25.0
"""Seconds. The last is granted only where it may check a second digit."""
_LONG = 1000
_NARROW = 1e-9
"""The relative width past which more bounds would add only digits that no estimate can check."""


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Answered):
    """What `validate` found.

    Attributes
    ----------
    verdict : {"consistent", "inconsistent", "inconclusive"}
        ``inconsistent`` if a comparison failed; otherwise ``consistent`` if it is `conclusive`.
    best : Value
        The exact value, or else the answer that is known most closely.
    conclusive : bool
        Whether at least one digit was cross-checked, of R and of each `Own` value.
    digits : float
        The digits of log R that were cross-checked: -log10 of the summed widths of the best two
        independent intervals, over the size of log R.
    checked_by : tuple of str
        The two routes that those digits come from.
    relies_on : dict
        What each route relies on, beside the trusted base. Those two have none of it in common.
    own : tuple
        What each `Own` method gave: a `Value`, or for a bound a `BoundSet`.
    confirmations : tuple of Confirmation
        For each of those, whether it agrees, how many of its digits were confirmed, and by what.
    advice : str or None
        If it is inconclusive, the cause and what would help.
    estimate, second_estimate : Estimate or None
        The first is None if no estimator takes the problem, and the second unless it was needed.
    plain_estimate : Estimate or None
        For a `Rule` that every other route took through a translation: lattices that were put to
        the plain function.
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
    fault : bool
        True if two of mcval's own certain answers contradict each other. `best` is then NaN.
    """

    verdict: str
    best: Value
    conclusive: bool
    digits: float
    checked_by: tuple[str, ...]
    own: tuple[Value | BoundSet, ...] = field(repr=False)
    advice: str | None
    estimate: Estimate | None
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
    fault: bool = field(default=False, repr=False)
    confirmations: tuple[Confirmation, ...] = field(default=(), repr=False)
    plain_estimate: Estimate | None = field(default=None, repr=False)
    relies_on: dict[str, tuple[str, ...]] = field(default_factory=dict, repr=False)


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
    cells: Cells = None,
    own: UserMethod | Sequence[UserMethod] = (),
    checked_digits: float | None = None,
    device: str = "auto",
) -> Validation:
    """Work out the reliability R in every way within reach, and test the answers on each other.

    The estimate is tested against the exact value, and so is each bound and each other cheap
    engine. With no exact value it is tested against the bounds and, where those are wide, against
    a second estimator that shares nothing with it.

    Parameters
    ----------
    samples, rel_error, max_seconds : optional
        When to stop sampling, as in `simulate`. More samples cross-check more digits.
    method : str, default "auto"
        The first estimator: any that `simulate` takes.
    checked_digits : float, optional
        Sample until so many digits are checked, in place of `samples` or `rel_error`. If that is
        out of reach, or would take over `max_seconds` or else an hour, it is refused at once.
    exact_seconds : float, default 15
        Go on without an exact value if it is predicted to take longer.
    false_alarm_rate : float, default 0.001
        The most that the chance can be of calling right answers inconsistent.
    store, client, device : optional
        A results file, a Dask client and where to sample, as in `simulate`.
    own : Own or sequence of Own, optional
        Your own algorithms or bounds, to be judged as mcval's are.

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
    batch = [problem_of(system, p, q, dependence, cells)]
    own = [own] if isinstance(own, UserMethod) else own
    sampling["checked_digits"] = checked_digits
    with choosing(device):
        return next(validate_batch(batch, exact_seconds, false_alarm_rate, own, **sampling))


def validate_batch(
    batch: Sequence[Problem],
    exact_seconds: float,
    false_alarm_rate: float,
    own: Sequence[UserMethod] = (),
    **sampling: Any,
) -> Iterator[Validation]:
    """One report for each member of the batch. They share the false-alarm rate."""
    rate = positive(false_alarm_rate, "false_alarm_rate", 1)
    seconds, batch = positive(exact_seconds, "exact_seconds"), [each.rounded() for each in batch]
    # A mistake in the options is reported before any work is done.
    run = ValidationRuns.of(rate / len(batch), **sampling)
    if not all(isinstance(each, UserMethod) for each in own):
        raise InputError("own takes mcval.Own(function), or a list of those")
    values, reason = _exact(batch, seconds)
    for index, problem in enumerate(batch):
        yield _validated(problem, [each[index] for each in values], reason, run, rate, own)


def _validated(
    problem: Problem,
    engines: list[Value],
    reason: str | None,
    run: ValidationRuns,
    rate: float,
    own: Sequence[UserMethod],
) -> Validation:
    answers = tuple(each.answer(problem) for each in own)
    logs = {value.log_reliability for value in engines}
    settled = certain_outcome(problem.reduced) is not None or (
        len(engines) > 1 and logs == {-math.inf}
    )
    enough = None if engines or own else _NARROW
    bounds, clashes = _bounded(problem, _BOUNDS_BESIDE_A_VALUE if engines else _BOUNDS, enough)
    if not engines and run.waits_for_narrower(problem, bounds):
        bounds, clashes = _bounded(problem, _BOUNDS_FOR_A_DIGIT, enough)
    estimates, relies_on, weighings = run.sampled(problem, engines, bounds)
    plain = next((each for each in estimates[1:] if each.method == PLAIN_ROUTE), None)
    second = next((each for each in estimates[1:] if each is not plain), None)
    limit, product = (
        judged(each, bounds.log_reliability_interval) if each and not clashes else None
        for each in _approximations(problem, bool(engines))
    )
    ours = (*comparisons(estimates, engines, bounds), *weighings, *clashes)
    hers = list(judged_own(answers, [each.returns for each in own], engines, estimates, bounds))
    tests = (*ours, *(test for _, each in hers for test in each))
    fault = not all(test.consistent or test.statistical for test in ours)
    best = engines[0] if engines else best_value(estimates, bounds, product)
    checked, routes = digits(estimates, engines, bounds, relies_on)
    for each, _ in hers:  # The user's algorithm is a route like any other.
        if each.kind == "value" and each.agrees and each.digits > checked:
            checked, routes = each.digits, (each.name, each.by)
    checked = min(checked, digits_past_rounding(best))  # Whichever routes agree, `best` is shown.
    if fault:
        checked = 0.0
        best = replace(best, reliability=math.nan, failure=math.nan, log_reliability=math.nan)
    elif settled and estimates and not relies_on[(plain or estimates[0]).method] & TRANSLATIONS:
        checked, routes = MOST_DIGITS, ("a detector", estimates[0].method)
    conclusive = checked >= max(run.checked_digits or 1, 1) and all(each.tested for each, _ in hers)
    return Validation(
        verdict=verdict_on((test.consistent for test in tests), conclusive),
        best=best,
        fault=fault,
        conclusive=conclusive,
        digits=checked,
        checked_by=routes,
        own=answers,
        confirmations=tuple(
            replace(each, label=getattr(method, "label", None))
            for (each, _), method in zip(hers, own)
        ),
        advice=None if checked >= 1 or fault else advice(estimates, engines, bounds, relies_on),
        estimate=estimates[0] if estimates else None,
        second_estimate=second,
        plain_estimate=plain,
        relies_on={name: tuple(sorted(each)) for name, each in relies_on.items()},
        exact=engines[0] if engines else None,
        exact_reason=reason,
        engines=tuple(engines[1:]),
        bounds=bounds,
        limit=limit,
        approximation=product,
        comparisons=tests,
        false_alarm_rate=rate,
        **(
            detectable(tests[0], (engines or estimates)[0].log_reliability)
            if estimates
            else _UNSAMPLED
        ),
        **problem.subject(),
    )


def _bounded(
    problem: Problem, seconds: float, enough: float | None
) -> tuple[BoundSet, list[Comparison]]:
    """The bounds, and any contradiction among them."""
    try:
        return bounds_on(problem, seconds, enough=enough), []
    except ContradictionError as error:
        nothing = BoundSet(items=(), skipped={}, **intervals(-math.inf, 0), **problem.subject())
        return nothing, [compared(*error.answers[0], *error.answers[1])]


def _approximations(problem: Problem, solved: bool) -> list[Approximation | None]:
    """The Poisson limit, and the box product where there is no exact value."""
    product = None if solved else _approximated(problem, "box-product")
    return [_approximated(problem, "poisson"), product]


def _approximated(problem: Problem, method: str) -> Approximation | None:
    with suppress(TooLargeError, NotApplicableError):
        return approximated(problem, method, {}, 1)
    return None


def _exact(batch: Sequence[Problem], seconds: float) -> tuple[list[list[Value]], str | None]:
    """The values by each engine within reach, the best first; or why there are none."""
    try:
        values = [exact_values(batch, "auto", Budget(seconds, _GIGABYTES))]
    except OverBudgetError as error:
        return [], error.explained("it", "", "exact_seconds")
    except TooLargeError as error:
        return [], str(error)
    others = [each for each in engines_for(batch[0]) if each.name != values[0][0].method]
    # Under a latent factor the others would share the first one's quadrature, and prove less.
    for engine in sorted(others, key=lambda each: each.tentative):
        if engine.integrates or (engine.tentative and len(values) > 1):
            continue
        each = _SECONDS_FOR_A_FURTHER_ENGINE
        if engine.tentative:
            each = _SECONDS_FOR_A_DIAGRAM
        elif len(values) == 1 and batch[0].system.cells > _LONG:
            each = _SECONDS_ON_A_LONG_LATTICE
        with suppress(NotApplicableError, TooLargeError):
            values.append(
                exact_values(batch, engine.name, Budget(min(each * len(batch), seconds), 1))
            )
    return values, None
