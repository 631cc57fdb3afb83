"""Esary & Proschan's lower bound over groups of placements, each group solved exactly.

Placements are grouped by their last row: in two groups, split after row `b` (Nakamura's thesis,
2.75), or `k` rows to a group. By default b is m // 2 if that is affordable.
"""

from contextlib import suppress

from mcval.base.budget import OverBudgetError
from mcval.base.options import whole
from mcval.bounds.logs import LogInterval
from mcval.bounds.machinery.strips import Strips
from mcval.bounds.method import STRIPS, Attempt, Rank, Side, Theorem
from mcval.problems.methods import ASSOCIATED, MONOTONE

_DEFAULT_ROWS = (2, 4, 8)


def bounds(attempt: Attempt) -> list[Side]:
    strips, given = Strips.of(attempt), attempt.parameters
    m = strips.rows
    if "b" in given:
        return [_split(strips, whole(given["b"], "b", 1, m - 1))]
    if "k" in given:
        return [_repeated(strips, whole(given["k"], "k", 1, m))]
    best = _repeated(strips, 1)
    with suppress(OverBudgetError):
        return [_split(strips, m // 2) if m > 1 else best]
    with suppress(OverBudgetError):
        for k in (k for k in _DEFAULT_ROWS if k <= m):
            best = _repeated(strips, k)
    return [best]


def _split(strips: Strips, b: int) -> Side:
    return Side("lower", _group(strips, 0, b).times(_group(strips, b, strips.rows)).low, {"b": b})


def _repeated(strips: Strips, k: int) -> Side:
    m, above = strips.rows, strips.height - 1
    # The first group reaches far enough down that all the others are alike.
    first = m - max(m - max(k, above), 0) // k * k
    rest = strips.product(strips.ending(k, above), range(first - above, m - above, k))
    return Side("lower", _group(strips, 0, first).times(rest).low, {"k": k})


def _group(strips: Strips, first: int, stop: int) -> LogInterval:
    above = strips.height - 1 if strips.wraps[0] else min(strips.height - 1, first)
    if above + stop - first > strips.rows:  # The strip would meet itself round the ring.
        middle = (first + stop) // 2
        return _group(strips, first, middle).times(_group(strips, middle, stop))
    return strips.product(
        strips.ending(stop - first, above), range(first - above, first - above + 1)
    )


THEOREM = Theorem(
    name="esary-proschan-strips",
    summary="a lower bound, from groups of rows solved exactly",
    needs=(*STRIPS, MONOTONE, ASSOCIATED),
    bounds=bounds,
    share=1.0,
    parameters=("k", "b"),
    rank=Rank.CLASSICAL | Rank.TIGHT | Rank.LAST_RESORT,
)
