"""The box product, with a proved remainder.

Cutting an axis into strips replaces each placement's hazard by its hazard within one strip. The
strip holds the placement's nearest shells, so `shells` bounds the change, and summing over the
placements bounds the change in log R. docs/proofs.md has the proof, for rings and maps too.
"""

import math
from contextlib import suppress

from mcval.base.budget import OverBudgetError
from mcval.base.errors import NotApplicableError
from mcval.bounds.logs import UNKNOWN, LogInterval
from mcval.bounds.machinery.boxes import Box, Boxes
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import HARRIS, Attempt, Rank, Side, Theorem, both_sides
from mcval.bounds.theorems.boxes import shells

_MOST_SHELLS = 15
_WORTH_A_BOX = 0.2  # A larger box is solved only for a remainder this much smaller.
_USELESS, _AIM, _FINEST = 2.0, 1e-3, 1e-12
_SHARE_PAST_THE_AIM = 0.2
_SAFETY = 1 + 1e-9  # For the rounding of the remainder itself.


def bounds(attempt: Attempt) -> list[Side]:
    proof = Proof(attempt)
    best, used, least = UNKNOWN, 0, _USELESS / _WORTH_A_BOX
    try:
        for count in range(1, _MOST_SHELLS + 1):
            box = proof.box(count)
            if (remainder := proof.predicted(box, count)) > _WORTH_A_BOX * least:
                continue
            share = _SHARE_PAST_THE_AIM if best.spread < _AIM else 1
            with attempt.budget.limited(share * attempt.budget.granted):
                found, least = proof.interval(box, count), remainder
            best, used = best.within(found), count
            if found.spread > _FINEST + 100 * remainder and box != attempt.system.shape:
                # Rounding has taken over, and a larger box would only add to it.
                best = best.within(proof.interval(box, count, extended=True))
            if remainder < _FINEST or found.spread > 100 * remainder:
                break
    except OverBudgetError:
        if not used:
            raise
    if not used:
        raise NotApplicableError(
            "placements occur too densely for its remainder: the chance of one among the "
            f"neighbours of another is up to {proof.chances(attempt.system.shape, 1)[1]:.2g}"
        )
    if best.spread > _AIM and len(box := proof.box(used)) == 2:
        # Cutting the second axis multiplies the remainder, and a whole strip may be affordable.
        with suppress(OverBudgetError):
            shape = attempt.system.shape
            strip = (box[0], shape[1]) if shape[1] <= shape[0] else (shape[0], box[1])
            best = best.within(proof.interval(strip, used))
    return both_sides(best, shells=used)


class Proof:
    def __init__(self, attempt: Attempt) -> None:
        self.system, self.boxes = attempt.system, Boxes(attempt)
        self.steps = [reach - 1 for reach in self.boxes.reach]
        self.shortest = [min(each) for each in zip(*(w.extent for w in self.system.windows))]
        placements = Placements(attempt)
        self.likeliest = placements.likeliest()
        self.expected = (
            sum(
                float(placements.chance(f.window, f.starts).occurs.sum())
                * placements.alike(f.starts)
                for f in placements.families
            )
            * (1 + 2 * placements.relative)
            + placements.underflow * self.system.cells * placements.can_fail
        )

    def box(self, count: int) -> Box:
        """The least box in which a placement in the last row has that many whole shells."""
        return self.boxes.box((count + 1) * max(self.steps) + 1)

    def chances(self, lengths: Box, count: int) -> list[float]:
        """The b_j of a lattice whose axes have these lengths."""
        rings = [w and a == n for w, a, n in zip(self.system.wraps, lengths, self.system.shape)]
        starts = [a if ring else a - e + 1 for a, e, ring in zip(lengths, self.shortest, rings)]
        return shells.shell_chances(self.likeliest, self.steps, starts, any(rings), count + 2)

    def _changes(self, box: Box, count: int, axis: int) -> tuple[float, float]:
        """What cutting an axis can do to log R: as a share of log R, and as a share of U.

        The axes before it are cut already, so a placement lies in many of the strips to be cut.
        """
        if not self.steps[axis] or box[axis] == self.system.shape[axis]:
            return 0.0, 0.0
        if self.likeliest >= 1:
            return math.inf, math.inf
        b = self.chances((*box[:axis], *self.system.shape[axis:]), count)
        to_log = _SAFETY / (1 - self.likeliest)  # From a change in a hazard h to one in log(1 - h).
        near, far = shells.one_shell(b) * to_log, shells.many_shells(b, count) * to_log
        repeats = math.prod(
            a - e + 1 for a, e, n in zip(box[:axis], self.shortest, self.system.shape) if a < n
        )
        if self.system.wraps[axis]:  # Placements near the seam are compared twice.
            return math.inf, 2 * repeats * min(near, far)
        return near / (1 - near) if near < 1 else math.inf, repeats * min(near, far)

    def predicted(self, box: Box, count: int) -> float:
        """About how large the remainder will be, as a share of U."""
        return sum(2**axis * self._changes(box, count, axis)[1] for axis in range(len(box)))

    def interval(self, box: Box, count: int, extended: bool = False) -> LogInterval:
        def remainder(axis: int, product: LogInterval) -> LogInterval:
            of_log, of_expected = self._changes(box, count, axis)
            reach = of_expected * self.expected if of_expected else 0.0
            if of_log < math.inf and product.low > -math.inf:
                reach = min(reach, of_log * max(-product.low, product.high))
            return LogInterval(product.low - reach, min(product.high + reach, 0.0))

        return self.boxes.product(box, remainder, extended)


THEOREM = Theorem(
    name="boxes",
    summary="both sides, to many digits at any size, where placements are sparse",
    needs=HARRIS,
    bounds=bounds,
    share=0.7,
    rank=Rank.TIGHT,
)
