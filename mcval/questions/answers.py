"""One answer by the name of its method, as studies and tables ask for them."""

from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from mcval.base import budget
from mcval.base.budget import Budget
from mcval.base.errors import NotApplicableError
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.bounds.results import BEST_BOUNDS, BoundSet, best_sides
from mcval.exact.engine_table import ENGINES
from mcval.problems.problem import Problem
from mcval.problems.results import Value
from mcval.questions import approximate as approximating
from mcval.questions import bound as bounding
from mcval.questions.bound import bounds_on
from mcval.questions.simulate import estimated
from mcval.questions.solve import exact_values
from mcval.running.stopping import Stopping
from mcval.sampling.estimator_table import ESTIMATORS

ALL_BOUNDS = (BEST_BOUNDS, bounding.CONDITIONING)


def is_sampled(method: object) -> bool:
    return method == "auto" or method in ESTIMATORS


def method_names() -> list[str]:
    names = ("auto", *ESTIMATORS, "exact", *ENGINES, *ALL_BOUNDS, *BOUNDS, *APPROXIMATIONS)
    return list(dict.fromkeys(names))


def answer(
    problem: Problem, method: "str | UserMethod", options: dict[str, Any]
) -> Value | BoundSet:
    """Raises `NotApplicableError` or `TooLargeError` where the method gives none."""
    seconds = options.get("max_seconds")
    if not isinstance(method, str):
        return method.answer(problem, seconds)
    if is_sampled(method):
        confidence = options.get("confidence", 0.95)
        stopping = Stopping.of(
            confidence, options.get("samples"), options.get("rel_error"), seconds
        )
        running = {name: options.get(name) for name in ("seed", "store", "client")}
        return estimated(problem, stopping, method, confidence=confidence, **running)
    if method == "exact" or method in ENGINES:
        engine = "auto" if method == "exact" else method
        return exact_values([problem], engine, Budget(seconds or budget.SECONDS))[0]
    given = {name: value for name, value in options.items() if name != "max_seconds"}
    if method in APPROXIMATIONS:
        return approximating.checked(problem, method, given, seconds or approximating.SECONDS)
    if method in ALL_BOUNDS:
        found = bounds_on(problem, seconds or bounding.SECONDS)
        return replace(found, items=best_sides(found), skipped={})
    if refusal := problem.law.has_latent_factor and BOUNDS[method].refusal(problem.reduced):
        raise NotApplicableError(f"{refusal}; under {problem.law}, use {BEST_BOUNDS}")
    found = bounds_on(problem, seconds or bounding.SECONDS, [method], given)
    if not found.items:
        raise NotApplicableError(found.skipped.get(method, "it gives no bound here"))
    return found


@runtime_checkable
class UserMethod(Protocol):
    """A method of the user's own."""

    @property
    def name(self) -> str: ...

    @property
    def returns(self) -> str: ...

    @property
    def side(self) -> str | None: ...

    def answer(self, problem: Problem, seconds: float | None = None) -> Value | BoundSet: ...
