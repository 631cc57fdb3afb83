"""The Poisson limit: R is about exp(-U), for U the expected number of placements that occur."""

import math
from contextlib import suppress

from mcval.base.budget import OverBudgetError
from mcval.base.errors import InputError, NotApplicableError
from mcval.bounds.machinery.overlaps import overlaps
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Approximated, Approximator, Attempt
from mcval.bounds.theorems.chen_stein import distance
from mcval.problems.methods import INDEPENDENT, UNION


def approximate(attempt: Attempt) -> Approximated:
    """exp(-U), which is the exp[-mu lambda^rs] of Yamamoto & Miyakawa's Theorem 4 in the limit."""
    if attempt.parameters:
        raise InputError("k is a parameter of strip-product and box-product, not of poisson")
    expected, error = Placements(attempt).expected(), None
    with suppress(OverBudgetError, NotApplicableError):
        sums = overlaps(attempt)
        # The sums count a placement that is repeated round a short ring once for each repeat.
        error = min(distance(sums) + abs(math.exp(-expected) - math.exp(-sums.expected)), 1)
    return -expected, error, {}


APPROXIMATOR = Approximator(
    name="poisson",
    summary="the limit theorem's exp(-U)",
    needs=(UNION, INDEPENDENT),
    parameters=(),
    approximate=approximate,
)
