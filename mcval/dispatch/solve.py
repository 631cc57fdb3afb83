"""`solve`: the exact value."""

from collections.abc import Sequence

from mcval.dependence.integration import log_reliability
from mcval.dependence.law import Dependence, Law, as_law
from mcval.exact.budget import GIGABYTES, SECONDS, Budget
from mcval.exact.solve import engine_named, solve_batch
from mcval.model.components import Components, Probability
from mcval.model.errors import InputError
from mcval.model.results import Value, from_log
from mcval.model.system import System, SystemLike, as_system


def solve(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    method: str = "auto",
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: Dependence = None,
) -> Value:
    """DOC"""
    system, budget = as_system(system), Budget.of(max_seconds, max_gigabytes)
    return exact_batch(system, [Components.of(system, p, q)], as_law(dependence), method, budget)[0]


def exact_batch(
    system: System, batch: Sequence[Components], law: Law | None, method: str, budget: Budget
) -> list[Value]:
    """The exact values at many probabilities, within one budget."""
    if law is None:
        return solve_batch(system, batch, method, budget)
    if any(each.rational is not None for each in batch):
        raise InputError(f"under {law}, R is an integral and no fraction; give p or q as floats")
    return [
        Value(
            method=engine_named(method),
            system=system,
            dependence=str(law),
            **each.scalars(),
            **from_log(log_reliability(system, each, law, method, budget)),
        )
        for each in batch
    ]
