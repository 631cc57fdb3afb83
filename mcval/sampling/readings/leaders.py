"""Tallies of `local`: how many of the forced placements were leaders. See docs/proofs.md."""

import math

from mcval.problems.results import from_log
from mcval.sampling.estimate import Constants, Summary, Tally, underflow_of
from mcval.sampling.intervals import binomial

_ROUNDING = 1e-8  # Far above what rounding does to U, and to the chance of drawing a leader.


def of_leaders(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """The estimate is the middle of the floor, or λ itself where the floor has no end."""
    count, total = tally.total(), math.exp(constants["log_total"])
    share = tally[1] / count
    least, most = map(float, binomial(tally[1], count, alpha))

    def widened(share: float) -> float:
        relative = share * constants["relative"] if constants["relative"] < math.inf else math.inf
        return share + min(relative, constants["excess"])

    def narrowed(share: float) -> float:
        return max(share / constants.get("coupling", 1) - constants.get("deficit", 0), 0)

    underflow, floor = underflow_of(constants), widened(share) - narrowed(share)
    log = -total * (narrowed(share) + floor / 2 if floor < math.inf else share)
    return Summary(
        from_log(log),
        -total * widened(most + _ROUNDING) * (1 + _ROUNDING) - underflow if total else -underflow,
        -max(total * narrowed(least - _ROUNDING) * (1 - _ROUNDING) - underflow, 0),
        math.exp(log) * total * math.sqrt(share * (1 - share) / count),
        floor=total * floor if total else 0.0,
    )
