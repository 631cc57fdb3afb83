"""Which of a validation's many answers go into a figure or a table."""

from collections.abc import Iterable
from dataclasses import replace

from mcval.base.options import one_of
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.bounds.results import BoundSet, best_sides
from mcval.problems.results import Value
from mcval.questions.answers import ALL_BOUNDS
from mcval.questions.validate import Validation

CLASSICAL = ("esary-proschan", "fu-koutras", "difference", "poisson")


def chosen_methods(methods: str | Iterable[str] | None) -> tuple[str, ...]:
    """Bounds and approximations by name; by default, those of the papers."""
    if methods is None:
        return CLASSICAL
    names = ",".join([methods] if isinstance(methods, str) else map(str, methods)).split(",")
    known = [*BOUNDS, *APPROXIMATIONS, *ALL_BOUNDS]
    return tuple(one_of(name, "bound or approximation", known) for name in names if name)


def parts_of(result: Validation | BoundSet, methods: Iterable[str]) -> list[Value | BoundSet]:
    """The exact value, the estimates, the best bounds, and the chosen methods that it has."""
    if isinstance(result, BoundSet):
        chosen = (item for item in result.items if item.method in {*methods} - {*ALL_BOUNDS})
        return [replace(result, items=(*best_sides(result), *chosen))]
    values = (result.exact, result.estimate, result.second_estimate)
    others = (each for each in (result.approximation, result.limit) if each)
    return [
        *filter(None, values),
        *parts_of(result.bounds, methods),
        *result.own,
        *(each for each in others if each.method in methods),
    ]
