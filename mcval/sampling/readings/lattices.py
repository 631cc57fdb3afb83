"""Tallies of lattices or states that were judged one way or the other."""

import math

from mcval.problems.results import from_pair, log_of
from mcval.sampling.estimate import Constants, Summary, Tally
from mcval.sampling.intervals import binomial


def of_failures(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """An outcome is 1 for a lattice that fails."""
    count = tally.total()
    reliability, failure = tally[0] / count, tally[1] / count
    (r_low, f_low), (r_high, f_high) = binomial([tally[0], tally[1]], count, alpha)
    return Summary(
        from_pair(reliability, failure),
        log_of(r_low, f_high),
        log_of(r_high, f_low),
        math.sqrt(reliability * failure / count),
    )


def of_agreements(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """An outcome is 1 for a state on which a function and its decision diagram agree."""
    chance, share = constants["chance"], float(binomial(tally[1], tally.total(), alpha)[0]) ** 2
    least, most = chance * share, min(chance / max(share, 1e-300) + 1e-300, 1)
    side = 1 if constants["fails"] else -1
    low, high = sorted(log_of(*(1 - end, end)[::side]) for end in (least, most))
    return Summary(from_pair(*(1 - chance, chance)[::side]), low, high, 0.0, approximate=True)
