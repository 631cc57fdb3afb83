"""One answer by the name of its method, as studies and tables ask for them."""

from dataclasses import replace
from typing import Any

from mcval.bounds.approximate import approximate
from mcval.bounds.approximations.table import APPROXIMATIONS
from mcval.bounds.bound import Bound, BoundSet
from mcval.bounds.families.table import FAMILIES
from mcval.dependence import conditioning
from mcval.dependence.law import Law
from mcval.dispatch.bound import bound
from mcval.dispatch.solve import solve
from mcval.exact.solve import ENGINES
from mcval.model.components import Components
from mcval.model.errors import NotApplicableError
from mcval.model.results import Value
from mcval.model.system import System
from mcval.sampling.estimators.table import ESTIMATORS
from mcval.simulation.simulate import simulate

BEST_BOUNDS = "bounds"
ALL_BOUNDS = (BEST_BOUNDS, conditioning.NAME)
"""The names under which every family is run, and the best of each side kept."""

SAMPLED = ("auto", *ESTIMATORS)
METHODS = (*SAMPLED, "exact", *ENGINES, *ALL_BOUNDS, *FAMILIES, *APPROXIMATIONS)


def answer(
    system: System, components: Components, law: Law | None, method: str, options: dict[str, Any]
) -> Value | BoundSet:
    """Raises `NotApplicableError` or `TooLargeError` where the method gives none."""
    options = {"p": components, "dependence": law, **options}
    if method in SAMPLED:
        return simulate(system, method=method, **options)
    if method in ("exact", *ENGINES):
        return solve(system, method="auto" if method == "exact" else method, **options)
    if method in ALL_BOUNDS:
        found = bound(system, **options)
        return replace(found, items=best_of(found), skipped={})
    if law:
        raise NotApplicableError(
            f"it holds only for independent components; under {law}, use {BEST_BOUNDS}"
        )
    if method in APPROXIMATIONS:
        return approximate(system, method=method, **options)
    found = bound(system, methods=method, **options)
    if not found.items:
        raise NotApplicableError(found.skipped.get(method, "it gives no bound here"))
    return found


def best_of(found: BoundSet) -> tuple[Bound, ...]:
    """The best bound on each side, under the name `bounds`."""
    ordered = sorted(found.items, key=lambda item: item.log_reliability)
    lower, upper = ([item for item in ordered if item.side == side] for side in ("lower", "upper"))
    return tuple(
        replace(item, method=BEST_BOUNDS, parameters={}) for item in lower[-1:] + upper[:1]
    )
