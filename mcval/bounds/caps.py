"""Bounds for a system with a cap on its failed cells, from those of its two parts.

Let C be the chance that the cap of k is kept, and L that no local pattern occurs. By Harris's
inequality R is at least C L. It is at most the smaller of the two, and at most

    C L + U P(k - t <= failed cells < k),

where U is the expected number of local placements that occur, and t their highest threshold.
docs/proofs.md has the proof.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np
import scipy

from mcval.base.budget import Budget, OverBudgetError
from mcval.bounds.logs import ROUNDOFF, LogInterval
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Attempt, Side
from mcval.exact.shortcuts.tails import tail
from mcval.laws.components import Components
from mcval.problems.problem import Problem
from mcval.problems.results import log_of
from mcval.problems.system import cap_of, without_cap

_FEWEST_CELLS = 64  # On a smaller lattice, a cap is bounded like any other window.
_GROUPS, _MOST_COUNTED = 512, 2000


def has_separable_cap(problem: Problem) -> bool:
    system = problem.system
    provable = problem.law.independent and system.rule.monotone
    return provable and cap_of(system) is not None and system.cells > _FEWEST_CELLS


class Cap:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        kept = partial(_kept, problem.system.cells, problem.components)
        system, k = problem.system, cap_of(problem.system) or 0
        self.local = Problem(without_cap(system), problem.law)
        self.kept, self.coupling = kept(k, budget), math.inf
        with suppress(OverBudgetError):
            if windows := self.local.system.windows:
                placements = Placements(Attempt(self.local, budget))
                most = max(w.size if not w.is_a_sum else w.threshold for w in windows)
                well_kept = kept(k - most, budget)
                near = 0.0
                if self.kept.high > -math.inf:
                    near = math.exp(self.kept.high) * -math.expm1(
                        min(well_kept.low - self.kept.high, 0)
                    )
                # Below the least float, a product of 0 would prove too much.
                slack = 1 + 1e-9 + 4 * placements.relative
                self.coupling = placements.expected() * near * slack + 1e-300
        self.seconds = budget.granted - budget.seconds

    def joined(self, side: Side) -> Side:
        """A bound on the whole system, from one on its local patterns."""
        local = side.log_reliability
        if side.side == "lower":
            return side._replace(log_reliability=(local + self.kept.low) * (1 + 2 * ROUNDOFF))
        best, product = min(local, self.kept.high), local + self.kept.high
        if product > -600 and self.coupling < 1:
            rise = math.log1p(self.coupling * math.exp(-product))
            best = min(best, product * (1 - 1e-12) + rise * (1 + 1e-12))
        return side._replace(log_reliability=best)


def _kept(cells: int, components: Components, k: int, budget: Budget) -> LogInterval:
    """The chance that fewer than k cells fail."""
    p, q = components.p.ravel(), components.q.ravel()
    with suppress(OverBudgetError):
        return _with_rounding(k, *tail(cells, k, p, q, budget))
    return by_groups(cells, components, k)


def by_groups(cells: int, components: Components, k: int) -> LogInterval:
    """The cells fall into groups of like q, and each is taken at its worst and its best."""
    q = components.q.ravel()
    if components.iid:
        more = float(scipy.stats.binom.sf(k - 1, cells, q[0]))
        return _with_slack(float(scipy.stats.binom.cdf(k - 1, cells, q[0])), more)
    ordered, groups = np.sort(q), min(len(q), _GROUPS)
    ends = np.linspace(0, len(q), groups + 1).astype(int)
    sizes = np.diff(ends) * (cells // len(q))
    if k > _MOST_COUNTED:
        low, high = (by_groups(cells, components.extreme(s), k) for s in ("lower", "upper"))
        return LogInterval(low.low, high.high)
    worst, best = (_in_groups(sizes, ordered[at], k) for at in (ends[1:] - 1, ends[:-1]))
    return LogInterval(worst.low, best.high)


def _in_groups(sizes: np.ndarray, q: np.ndarray, k: int) -> LogInterval:
    """The cap's chance, with like cells taken in groups."""
    if k <= 0:
        return LogInterval(-math.inf, -math.inf)
    counts, fewer, failure = np.arange(k), np.eye(1, k)[0], 0.0
    for size, chance in zip(sizes, q):
        failure += fewer @ scipy.stats.binom.sf(k - 1 - counts, size, chance)
        fewer = np.convolve(fewer, scipy.stats.binom.pmf(counts, size, chance))[:k]
    return _with_slack(float(fewer.sum()), float(failure))


def _with_slack(fewer: float, more: float) -> LogInterval:
    low, high = (
        log_of(fewer * (1 + e) + e * 1e-290, max(more * (1 - e) - e * 1e-290, 0))
        for e in (-1e-6, 1e-6)
    )
    return LogInterval(low, min(high, 0))


def _with_rounding(k: int, log: float, error: float) -> LogInterval:
    """Rounding q to a float moves a tail by up to a rounding for each failure that it needs."""
    error += 4 * ROUNDOFF * max(k, 0) * min(-log, 1)
    return LogInterval(log - error, min(log + error, 0.0))
