"""Esary & Proschan's lower bound (1963): as if the placements were independent."""

from contextlib import suppress

from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import CERTAIN
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.machinery.products import least_product
from mcval.bounds.method import HARRIS, Attempt, Rank, Side, Theorem

_SMALL_MAP = 10**5


def bounds(attempt: Attempt) -> list[Side]:
    placements, total = Placements(attempt), CERTAIN
    if attempt.components.q.size <= _SMALL_MAP or attempt.problem.rule.stepped:
        with suppress(OverBudgetError):
            for family, times in placements.distinct():
                chance = placements.chance(family.window, family.starts)
                total = total.times(placements.product(chance, times))
            return [Side("lower", total.low, {})]
    log = 0.0
    for done, family in enumerate(placements.families):
        with attempt.budget.limited(attempt.budget.seconds / (len(placements.families) - done)):
            log += least_product(attempt, family.window, family.starts)
    return [Side("lower", log, {})]


THEOREM = Theorem(
    name="esary-proschan",
    summary="a lower bound, in a pass over the map",
    needs=HARRIS,
    bounds=bounds,
    share=0.3,
    rank=Rank.CLASSICAL | Rank.TIGHT | Rank.QUICK,
)
