"""The strip bounds of Yamamoto & Miyakawa (1996, Theorem 3), for any pattern.

`bounds` gives their LB(k) and UB2, and `block_bounds` their UB1(k). k is the pattern's height by
default, as in their tables.
"""

import numpy as np

from mcval.base.options import whole
from mcval.bounds.logs import ROUNDOFF
from mcval.bounds.machinery.strips import Strips
from mcval.bounds.method import STRIPS, Attempt, Rank, Side, Theorem
from mcval.problems.methods import ASSOCIATED, MONOTONE
from mcval.rules.sums import Threshold
from mcval.rules.windows import Window


def bounds(attempt: Attempt) -> list[Side]:
    strips = Strips.of(attempt)
    k = _rows(strips, attempt)
    tops = range(strips.rows if strips.wraps[0] else strips.rows - k + 1)
    sides = [Side("lower", strips.product(strips.within(k), tops).low, {"k": k})]
    windows = [family.window for family in strips.whole.families]
    slices = [w.mask[row : row + 1] for w in windows for row in range(w.extent[0] - 1)]
    if (
        attempt.problem.rule.catalogue
        and strips.whole.plain
        and all(window.solid for window in windows)
        and all(map(np.any, slices))
    ):
        sides.append(
            Side("upper", _guarded_rows(strips, [*dict.fromkeys(map(Threshold.of, slices))]), {})
        )
    return sides


def block_bounds(attempt: Attempt) -> list[Side]:
    strips = Strips.of(attempt)
    k, m = _rows(strips, attempt), strips.rows
    blocks = strips.product(strips.within(k), range(0, m - k + 1, k))
    return [Side("upper", blocks.times(strips.between(m - m % k, m)).high, {"k": k})]


def _rows(strips: Strips, attempt: Attempt) -> int:
    return whole(attempt.parameters.get("k", strips.height), "k", strips.height, strips.rows)


def _guarded_rows(strips: Strips, slices: list[Window]) -> float:
    """UB2. If no row of the pattern occurs in row i - 1, no earlier placement reaches row i."""
    m, h = strips.rows, strips.height
    total = strips.product(strips.layout(h, lambda _: range(1)), range(1))
    for tops in (range(1, m - h + 1), *(range(top, top + 1) for top in range(m - h + 1, m))):
        rows = min(h, m - tops.start)
        layout = strips.layout(rows, lambda height, rows=rows: range(height <= rows))  # type: ignore[misc]
        if tops and layout.families:
            starting = strips.each(layout, tops)[1]
            guard = strips.each(strips.one_row(slices), range(tops.start - 1, tops.stop - 1))[0]
            share = -np.expm1(starting) * np.exp(guard)
            with np.errstate(divide="ignore"):
                rest = np.logaddexp(np.log(-np.expm1(guard)), guard + starting)
            logs = np.where(share < 0.5, np.log1p(-np.minimum(share, 0.5)), rest)
            total = total.times(strips.total(logs, logs, len(tops)).widened(16 * ROUNDOFF))
    return min(total.high + 1e-322 * m, 0)


THEOREM = Theorem(
    name="yamamoto-miyakawa",
    summary="both sides, from overlapping strips; the upper for solid windows",
    needs=(*STRIPS, MONOTONE, ASSOCIATED),
    bounds=bounds,
    parameters=("k",),
    rank=Rank.CLASSICAL | Rank.TIGHT,
)


BLOCKS = Theorem(
    name="yamamoto-miyakawa-blocks",
    summary="an upper bound, from disjoint strips",
    needs=STRIPS,
    bounds=block_bounds,
    share=0.1,
    parameters=("k",),
    rank=Rank.CLASSICAL | Rank.TIGHT | Rank.LAST_RESORT,
)
