"""How far the hazard of a placement can move when only its distant past is changed.

The *hazard* is the chance that a placement occurs, given that no earlier one does. *Shell* j is the
earlier placements that lie j steps away along some axis and no further along any, where a step is
one less than the pattern's reach. Shells two apart share no cell. docs/proofs.md has the proofs.
"""

import math
from collections.abc import Sequence


def shell_chances(
    likeliest: float, steps: Sequence[int], starts: Sequence[int], wraps: bool, count: int
) -> list[float]:
    """b_j, a bound on the chance that a placement of shell j occurs, for j from 0 to `count`.

    `likeliest` bounds the chance at any one position, and `starts` the positions along each axis.
    """
    chances = [likeliest]
    for j in range(1, count + 1):
        # In an order that goes axis by axis, half of the positions round a placement are earlier.
        outer, inner = (math.prod(2 * i * step + 1 for step in steps) for i in (j, j - 1))
        all_round = (outer - inner) // (1 if wraps else 2)
        spans = [min(2 * j * step + 1, n) for step, n in zip(steps, starts)]
        faces = sum(
            2 * step * math.prod(spans) // span
            for step, span, n in zip(steps, spans, starts)
            if (j - 1) * step + 1 < n
        )
        level = j == 1  # Other windows may end at the placement's own position.
        chances.append(min((min(all_round, faces) + level) * likeliest, 1.0))
    return chances


def one_shell(b: Sequence[float]) -> float:
    """If two pasts agree on shell 1, the hazards differ by at most this share of the smaller."""
    touching = b[1] + b[2]
    return touching / (1 - touching) if touching < 1 else math.inf


def many_shells(b: Sequence[float], agreeing: int) -> float:
    """If they agree on that many shells, by at most this share of the placement's probability."""
    last = agreeing + 1
    if max(b[1 : last + 2]) >= 1:
        return 1.0
    chance = [1.0, *b[1:]]  # Shell 0 is the placement, whose probability is factored out.

    def all_occur(first: int, count: int) -> float:
        """A bound on the chance for a run of shells: the least product over shells two apart."""
        if first == 0:
            return all_occur(2, count - 2) if count > 2 else 1.0
        without, best = 1.0, 1.0
        for j in range(first, first + count):
            without, best = best, min(best, without * chance[j])
        return best

    moves = {last: chance[last]}  # D_j: how far the hazard of shell j can move.
    for j in reversed(range(last)):
        terms = last + 1 - j
        total, growth, relative = 0.0, 1.0, 0.0
        for k in range(1, terms + 1):
            growth /= 1 - chance[j + k]
            relative = relative + moves[j + k] / (1 - chance[j + k]) if k < terms else 1.0
            total += all_occur(j, k) * growth * relative
        moves[j] = min(chance[j], total)
    return moves[0]
