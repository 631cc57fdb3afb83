"""k failures within w cells on a line of identical components: the scan statistic (Naus, 1974).

Cut the line into L blocks of w cells, of which the last may be short, and let n_i of block i fail.
Draw each block as a path that steps up at a failure, and start it k below the end of the one
before. No window holds k failures exactly if no two paths meet, and the chance of that is a
determinant (Karlin & McGregor, 1959). docs/proofs.md shows how a short last block fits in.

F is summed directly, from the terms of each determinant other than its diagonal.
"""

import math

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.exact.shortcuts.tails import PRECISE, ROUNDOFF, Solution, log_term, logs_of, tail

_AT_A_TIME = 2**13


def scan(cells: int, w: int, k: int, p: float, q: float, budget: Budget) -> Solution:
    blocks = -(-cells // w)
    cases = math.exp(min(blocks * math.log(k), 200))
    products = blocks * 2.0 ** min(blocks - 1, 200) + 4 * blocks**2
    budget.spend(
        max(cases, 1e3) * products * costs.NAUS_PRODUCT + 3 * costs.NAUS_TERM * min(w, blocks * k),
        32.0 * (blocks * k) ** 2,
    )
    short, most = cells - (blocks - 1) * w, blocks * k
    paths = _Paths(w, short, most, p, q)
    sums = np.zeros(4)
    for first in range(0, k**blocks, _AT_A_TIME):
        index = np.arange(first, min(first + _AT_A_TIME, k**blocks))
        sums += paths.determinants(np.array(np.unravel_index(index, (k,) * blocks)), k)
    diagonal, lost, others, others_size = sums
    full, last = (tail(n, k, np.array([p]), np.array([q]), budget) for n in (w, short))
    crowded = -math.expm1((blocks - 1) * full[0] + last[0])
    relative = (blocks * (2 * most + blocks + 8) + k**blocks / _AT_A_TIME + 64) * ROUNDOFF
    failure, reliability = crowded + lost - others, diagonal + others
    if failure < 0.5:
        error = relative * (crowded + lost + others_size) + blocks * full[1] + last[1]
        return math.log1p(-failure), 2.1 * error + 1e-322 * cases * products
    error = relative * (diagonal + others_size) + 1e-322 * cases * products
    if not error < reliability / 4:
        return -math.inf, math.inf
    return math.log(reliability), 2 * error / reliability - 4 * ROUNDOFF * math.log(reliability)


class _Paths:
    """The chances of a block's path. Index `most` + 1 stands for any rise that cannot happen."""

    def __init__(self, w: int, short: int, most: int, p: float, q: float) -> None:
        logs = logs_of(p, q)

        def rises(steps: int) -> np.ndarray:
            terms = [
                float(PRECISE.exp(log_term(steps, c, logs))) for c in range(min(steps, most) + 1)
            ]
            return np.pad(terms, (0, most + 2 - len(terms)))

        self.most, self.short = most, rises(short)
        rise, early = np.ogrid[: most + 2, : most + 2]
        split = self.short[early] * rises(w - short)[np.where(rise >= early, rise - early, -1)]
        split[-1] = 0
        # [rise, x]: with at least x of the rise, or with less, by the end of the short block.
        self.above = split[:, ::-1].cumsum(axis=1)[:, ::-1]
        self.below = np.pad(split.cumsum(axis=1), [(0, 0), (1, 0)])[:, :-1]

    def determinants(self, counts: np.ndarray, k: int) -> np.ndarray:
        """Over [block, case] counts, the sums of four parts of their determinants.

        They are the diagonal's product, what that lacks of the chance of the counts, the other
        terms with their signs, and the other terms without.
        """
        blocks = len(counts)
        ends = counts.cumsum(axis=0) - k * np.arange(blocks)[:, None]
        starts = ends - counts
        clear = np.clip(ends[-1] - starts + 1, 0, self.most + 1)  # To stay above the short path.
        diagonal, lost = np.ones(counts.shape[1]), np.zeros(counts.shape[1])
        minors: dict[int, np.ndarray] = {0: np.zeros((2, counts.shape[1]))}  # By the columns used.
        for i in range(blocks):
            rise = ends[i] - starts
            rise = np.where((rise < 0) | (rise > self.most), self.most + 1, rise)
            last = i == blocks - 1
            row = self.short[rise] if last else self.above.take(rise * (self.most + 2) + clear)
            larger: dict[int, np.ndarray] = {}
            for used, minor in minors.items():
                for j in (j for j in range(blocks) if not used >> j & 1):
                    leaves_diagonal = used == 2**i - 1 and j != i
                    term = (minor + diagonal if leaves_diagonal else minor) * row[j]
                    if (used >> j).bit_count() % 2:
                        term[0] *= -1
                    known = larger.setdefault(used | 1 << j, term)
                    if known is not term:
                        known += term
            blocked = 0 if last else self.below[rise[i], clear[i]]
            minors, lost = larger, lost * (row[i] + blocked) + diagonal * blocked
            diagonal = diagonal * row[i]
        return np.array([diagonal.sum(), lost.sum(), *minors[2**blocks - 1].sum(axis=1)])
