"""Tallies of `local` on independent cells, carried over to exactly N failed ones."""

import math

from mcval.problems.exactly_ratios import Ratios
from mcval.sampling.estimate import Constants, Summary, Tally
from mcval.sampling.readings.clumps import of_clumps
from mcval.sampling.readings.leaders import of_leaders


def of_a_fixed_number(tally: Tally, constants: Constants, alpha: float) -> Summary:
    found = (of_clumps if "radius" in constants else of_leaders)(tally, constants, alpha)
    ratios = Ratios(constants["least_ratio"], constants["most_ratio"])
    low, high = ratios.carried_over(found.low, found.high)
    floor = found.floor + allowance_of(ratios, found.value["log_reliability"])
    return found._replace(low=low, high=high, floor=floor)


def allowance_of(ratios: Ratios, log: float) -> float:
    """The width that the ratios leave round one value of log R."""
    low, high = ratios.carried_over(log, log)
    return high - low if low > -math.inf else math.inf
