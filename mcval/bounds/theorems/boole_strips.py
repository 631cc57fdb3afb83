"""Bounds from independent rows alone, for where Harris's inequality fails.

Strips that share no row are independent, which gives the upper bound. Every placement lies in a
strip of one of two such sets, and Boole's inequality joins the two for the lower.
"""

import math

from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import ROUNDOFF, UNKNOWN, LogInterval, log_complement
from mcval.bounds.machinery.strips import Strips
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.problems.methods import EVERY_POSITION, INDEPENDENT_ROWS, UNION, Need
from mcval.problems.problem import Problem


def bounds(attempt: Attempt) -> list[Side]:
    strips = Strips.of(attempt)
    m, h, best = strips.rows, strips.height, UNKNOWN
    try:
        for k in range(max(h - 1, 1), m // 4 + 1) if len(strips.wraps) > 1 else ():
            best = best.within(_with_bands_of(strips, k))
            if k > h + 1:
                break
        best = best.within(strips.product(strips.whole, range(1)))
    except OverBudgetError:
        if best == UNKNOWN:
            raise
    return both_sides(best)


def _with_bands_of(strips: Strips, k: int) -> LogInterval:
    """The placements are put in bands of k last rows. Bands two apart share no row."""
    m, above = strips.rows, strips.height - 1
    whole, ragged = divmod(m - above, k)
    band = strips.ending(k, above)
    sets = [strips.product(band, range(first * k, whole * k, 2 * k)) for first in (0, 1)]
    # What is left: the last rows, and the first rows with anything across a seam.
    sets.append(strips.product(strips.ending(ragged, above), range(whole * k, whole * k + 1)))
    seam = strips.ending(above, above) if strips.wraps[0] else strips.within(above)
    sets.append(strips.product(seam, range(-above, 1 - above) if strips.wraps[0] else range(1)))
    failure = sum(-math.expm1(each.low) for each in sets) * (1 + 8 * ROUNDOFF)
    return LogInterval(log_complement(failure), min(each.high for each in sets))


def _is_needed(problem: Problem) -> bool:
    law, on_a_line = problem.law, len(problem.system.shape) == 1
    return not (law.associated and problem.rule.monotone) or (on_a_line and not law.independent)


THEOREM = Theorem(
    name="boole-strips",
    summary="both sides, where Harris's inequality fails",
    needs=(
        EVERY_POSITION,
        UNION,
        INDEPENDENT_ROWS,
        Need(_is_needed, "a problem that the other strip bounds do not take"),
    ),
    bounds=bounds,
    share=1.0,
    rank=Rank.TIGHT | Rank.SPECIAL,
)
