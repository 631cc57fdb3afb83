"""Esary & Proschan's lower bound (1963): as if the placements were independent."""

from mcval.bounds.census import Census, levelled
from mcval.bounds.problem import CERTAIN, Problem, Side
from mcval.exact.budget import OverBudgetError


def bounds(problem: Problem) -> list[Side]:
    try:
        return [Side("lower", _product(problem), {})]
    except OverBudgetError:
        return [Side("lower", _product(levelled(problem, "lower")), {})]


def _product(problem: Problem) -> float:
    census, total = Census(problem), CERTAIN
    for family, times in census.distinct():
        total = total.times(census.product(census.chance(family.window, family.starts), times))
    return total.low
