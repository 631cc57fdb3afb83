"""Bounds for a system with a cap on its failed cells, from those of its two parts.

Let C be the chance that the cap of k is kept, and L that no local pattern occurs. By Harris's
inequality R is at least C L. It is at most the smaller of the two, and at most

    C L + U P(k - t <= failed cells < k),

where U is the expected number of local placements that occur, and t their highest threshold.
docs/proofs.md has the proof.
"""

import math
from contextlib import suppress

from mcval.bounds.logs import ROUNDOFF, LogInterval
from mcval.bounds.placements import Placements, with_extreme_components
from mcval.bounds.problem import Problem, Side
from mcval.exact.budget import OverBudgetError
from mcval.exact.shortcuts.tails import tail
from mcval.model.system import System

FEWEST_CELLS = 64
"""On a smaller lattice, a cap is bounded like any other window."""


class Cap:
    def __init__(self, problem: Problem, k: int, local: System | None) -> None:
        self.kept, self.coupling = _kept(problem, k), math.inf
        with suppress(OverBudgetError):
            if local:
                placements = Placements(Problem(local, problem.components, problem.budget))
                well_kept = _kept(problem, k - max(window.threshold for window in local.windows))
                near = (
                    math.exp(self.kept.high) * -math.expm1(min(well_kept.low - self.kept.high, 0))
                    if self.kept.high > -math.inf
                    else 0.0
                )
                # Below the least float, a product of 0 would prove too much.
                self.coupling = (
                    placements.expected() * near * (1 + 1e-9 + 4 * placements.relative) + 1e-300
                )
        self.seconds = problem.budget.granted - problem.budget.seconds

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


def _kept(problem: Problem, k: int) -> LogInterval:
    """The chance that fewer than k cells fail."""

    def solved(problem: Problem) -> LogInterval:
        p, q = problem.components.p.ravel(), problem.components.q.ravel()
        log, error = tail(problem.system.cells, k, p, q, problem.budget)
        # Rounding q to a float moves a tail by up to a rounding for each failure that it needs.
        error += 4 * ROUNDOFF * max(k, 0) * min(-log, 1)
        return LogInterval(log - error, min(log + error, 0.0))

    try:
        return solved(problem)
    except OverBudgetError:
        if problem.components.iid:
            return LogInterval(-math.inf, 0.0)
        low, high = (
            _kept(with_extreme_components(problem, side, problem.budget), k)
            for side in ("lower", "upper")
        )
        return LogInterval(low.low, high.high)
