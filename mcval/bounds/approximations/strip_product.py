"""The strip product: as if the lattice were a Markov chain of rows with a memory of k - 1."""

import math
from contextlib import suppress

from mcval.base.budget import OverBudgetError
from mcval.base.options import whole
from mcval.bounds.machinery.strips import Strips, band_axis
from mcval.bounds.method import Approximated, Approximator, Attempt
from mcval.problems.methods import EVERY_POSITION, INDEPENDENT, UNION

_TALLEST = 64


def approximate(attempt: Attempt) -> Approximated:
    """The product of the R of every k-row strip, over the product of the R of their overlaps."""
    fixed = attempt.parameters.get("k")
    strips = Strips.of(attempt)
    strips = strips if fixed else strips.along(band_axis(strips.whole))
    m, ring = strips.rows, strips.wraps[0]

    def product(k: int) -> tuple[float, float]:
        if k == m:
            low, high = strips.product(strips.whole, range(1))
        else:
            tall = strips.product(strips.within(k), range(m if ring else m - k + 1))
            shared = strips.product(strips.within(k - 1), range(m) if ring else range(1, m - k + 1))
            low, high = (tall.low - shared.high, tall.high - shared.low)
            if tall.high == -math.inf:
                return -math.inf, 0.0
        return (low + high) / 2, 0.0 if low == high else (high - low) / 2

    k = whole(fixed or strips.height, "k", strips.height, m)
    before = product(k - 1)[0] if fixed and k > 1 else None
    log, rounding = product(k)
    with suppress(OverBudgetError):
        while not fixed and k < min(m, strips.height + _TALLEST):
            if before is not None and (log == before or abs(log - before) <= 4 * rounding):
                break
            before, (log, rounding), k = log, product(k + 1), k + 1
    if k == m:
        before = log
    if before is None:
        return log, None, {"k": k}
    change = 0.0 if log == before else -math.expm1(-abs(log - before))
    return log, min(math.exp(min(max(log, before), 0)) * (change + rounding), 1), {"k": k}


APPROXIMATOR = Approximator(
    name="strip-product",
    summary="exact strips, over their overlaps",
    needs=(EVERY_POSITION, UNION, INDEPENDENT),
    parameters=("k",),
    approximate=approximate,
)
