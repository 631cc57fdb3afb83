"""Esary & Proschan's lower bound (1963): as if the placements were independent."""

from mcval.bounds.logs import CERTAIN
from mcval.bounds.placements import Placements, with_extreme_components
from mcval.bounds.problem import Problem, Side
from mcval.exact.budget import OverBudgetError


def bounds(problem: Problem) -> list[Side]:
    try:
        return [Side("lower", _product(problem), {})]
    except OverBudgetError:
        return [Side("lower", _product(with_extreme_components(problem, "lower")), {})]


def _product(problem: Problem) -> float:
    placements, total = Placements(problem), CERTAIN
    for family, times in placements.distinct():
        total = total.times(
            placements.product(placements.chance(family.window, family.starts), times)
        )
    return total.low
