"""The difference bounds (Nakamura's thesis, Theorem 2.10), for patterns of any height.

Cut the lattice after row b. R is the product of the halves' R, less the chance D that only
placements across the cut occur. D is worked out for rows l1 to l2, and bounded for the rest.
Rows count from 1 in the parameters, as in the thesis.
"""

import math

from mcval.base.errors import InputError, NotApplicableError
from mcval.base.options import whole
from mcval.bounds.logs import ROUNDOFF, LogInterval, log_complement
from mcval.bounds.machinery.strips import Strips
from mcval.bounds.method import HARRIS, Attempt, Side, Theorem


def bounds(attempt: Attempt) -> list[Side]:
    strips = Strips.of(attempt)
    if strips.wraps[0]:
        raise NotApplicableError("one cut does not split rows that form a ring")
    if strips.rows == 1:
        raise NotApplicableError("a single row cannot be split")
    m, h = strips.rows, strips.height
    b, l1, l2 = _parameters(m, h, attempt.parameters)
    halves = strips.between(0, b).times(strips.between(b, m))
    cut = strips.between(l1 - 1, b).times(strips.between(b, l2))
    uncut = strips.between(l1 - 1, l2)
    beyond = strips.between(0, l1 - 1).times(strips.between(l2, m))
    # Every placement that is not wholly within rows l1 to l2 starts above them or ends below.
    above = strips.product(strips.layout(l1 + h - 2, lambda _: range(l1 - 1)), range(1))
    below = strips.product(strips.ending(m - l2, h - 1), range(l2 - h + 1, l2 - h + 2))
    overlapping = above.times(below)
    used = {"b": b, "l1": l1, "l2": l2}
    return [
        Side("lower", _less(halves.low, beyond.high, cut.high, uncut.low).low, used),
        Side("upper", _less(halves.high, overlapping.low, cut.low, uncut.high).high, used),
    ]


def _parameters(m: int, h: int, given: dict[str, int]) -> tuple[int, int, int]:
    """The outer strips must stay clear of every placement across the cut."""
    b = whole(given.get("b", m // 2), "b", 1, m - 1)
    highest, lowest = max(b - 2 * h + 3 - (h == 1), 1), min(b + 2 * h - 2 + (h == 1), m)
    l1 = given.get("l1", min(max(m // 3, 1), highest))
    l2 = given.get("l2", min(max(m - l1 + 1, lowest), m))
    if not (1 <= l1 <= highest and lowest <= l2 <= m):
        raise InputError(
            f"with b = {b} and a pattern {h} rows tall, the difference bounds need l1 from 1 to "
            f"{highest} and l2 from {lowest} to {m}, not l1 = {l1} and l2 = {l2}"
        )
    return b, l1, l2


def _less(halves: float, outer: float, cut: float, uncut: float) -> LogInterval:
    """log(halves - outer (cut - uncut)), from the logarithms of the four."""
    if -math.inf in (halves, outer, cut) or uncut >= cut:
        return LogInterval(halves, halves)
    share = math.exp(min(outer + cut - halves, 700)) * -math.expm1(uncut - cut)
    error = share * 4 * ROUNDOFF * (2 - outer - cut - halves) + 1e-322
    low, high = (halves + log_complement(max(share + e, 0)) for e in (error, -error))
    return LogInterval(low, high).widened(4 * ROUNDOFF)


THEOREM = Theorem(
    name="difference",
    summary="both sides, from the two halves solved exactly",
    needs=HARRIS,
    bounds=bounds,
    share=0.5,
    parameters=("b", "l1", "l2"),
)
