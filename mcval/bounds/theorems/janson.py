"""Janson's upper bounds (1990), which hold for all increasing events (Riordan & Warnke, 2015)."""

from mcval.bounds.machinery.overlaps import PAIRABLE, overlaps
from mcval.bounds.method import HARRIS, Attempt, Rank, Side, Theorem


def bounds(attempt: Attempt) -> list[Side]:
    sums = overlaps(attempt)
    # R <= exp(-U + D) and R <= exp(-U^2 / (U + 2D)). U is rounded down here, and D up.
    u = max(sums.expected * (1 - sums.relative) - sums.absolute, 0)
    d = sums.both * (1 + sums.relative) + sums.absolute
    return [Side("upper", min(d - u, -u * (u / (u + 2 * d))) if u else 0.0, {})]


THEOREM = Theorem(
    name="janson",
    summary="an upper bound, from the pairs of placements that overlap",
    needs=(*HARRIS, PAIRABLE),
    bounds=bounds,
    rank=Rank.CLASSICAL | Rank.TIGHT | Rank.QUICK,
)
