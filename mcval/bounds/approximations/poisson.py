"""The Poisson limit: R is about exp(-U), for U the expected number of placements that occur."""

import math
from contextlib import suppress

from mcval.bounds.families.chen_stein import distance
from mcval.bounds.overlaps import overlaps
from mcval.bounds.placements import Placements
from mcval.bounds.problem import Approximated, Problem
from mcval.exact.budget import OverBudgetError
from mcval.model.errors import InputError


def approximate(problem: Problem) -> Approximated:
    """exp(-U), which is the exp[-mu lambda^rs] of Yamamoto & Miyakawa's Theorem 4 in the limit."""
    if problem.parameters:
        raise InputError("k is a parameter of strip-product and box-product, not of poisson")
    expected, error = Placements(problem).expected(), None
    with suppress(OverBudgetError):
        sums = overlaps(problem)
        # The sums count a placement that is repeated round a short ring once for each repeat.
        error = min(distance(sums) + abs(math.exp(-expected) - math.exp(-sums.expected)), 1)
    return -expected, error, {}
