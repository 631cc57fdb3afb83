"""How near the F of exactly N failed cells lies to that of independent cells at q = N / cells.

If no minimal cut set has over K cells, the two differ by a share of about K² / N. That holds for
any monotone rule, and lets a bound or an estimate for independent cells be carried over.
docs/proofs.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mcval.laws.components import Components
from mcval.laws.exactly import Exactly
from mcval.problems.methods import Need
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, log_of

_MOST_FAILED = 10**10
"""The work grows as the square root of N, and takes about a second here."""

FIXED_NUMBER = Need(
    lambda problem: isinstance(problem.law, Exactly) and problem.law.present is None,
    "a fixed number of failed cells",
)


class Ratios(NamedTuple):
    """The least and the most that F for independent cells can be, over F for exactly N."""

    least: float
    most: float

    def carried_over(self, low: float, high: float) -> Interval:
        """An interval for log R with exactly N failed cells, from one for independent cells."""
        works, fails = (math.exp(low) - (1 - self.least), -math.expm1(low))
        lowest = log_of(works / self.least, fails / self.least) if works > 0 else -math.inf
        works, fails = (math.exp(high) + (self.most - 1), -math.expm1(high))
        return lowest, min(log_of(works / self.most, fails / self.most), 0.0)


def failed_cells(problem: Problem) -> int:
    assert isinstance(problem.law, Exactly)
    return problem.law.failed


def as_independent(problem: Problem, q: float | None = None) -> Problem:
    """The same system on independent cells, by default with N failures on average."""
    q = failed_cells(problem) / problem.system.cells if q is None else q
    return Problem.independent(problem.system, Components.of(problem.system.shape, None, q))


def failure_ratios(problem: Problem) -> Ratios | None:
    """None where the failed cells are too few beside a cut set for the ratios to say anything."""
    n, cells, k = failed_cells(problem), problem.system.cells, max(problem.rule.largest_cut, 2)
    if not k * k < n < min(cells, _MOST_FAILED):
        return None
    q, span, binomial = n / cells, int(12 * math.sqrt(n)) + 20 * k, scipy.stats.binom
    # The Taylor remainder of F at each count X is a double sum of its second differences.
    above = np.arange(n, min(n + span, cells), dtype=float)
    growth = np.cumprod((above + 1) / (above + 1 - k))
    remainders = (growth / (above * (above + 1))).cumsum().cumsum()
    mean = remainders @ binomial.pmf(above + 1, cells, q)
    below = np.arange(n - 1, max(n - span, 0), -1, dtype=float)
    mean += (1 / (below * (below + 1))).cumsum().cumsum() @ binomial.pmf(below - 1, cells, q)
    # The counts past those. The second term has a factor N^K (N - K)! / N!, which is under e.
    mean += (math.log(n) + 1) * binomial.cdf(below[-1] - 2, cells, q)
    mean += math.e * binomial.sf(above[-1] + 1 - k, cells - k, q)
    mean = float(mean) * (1 + 1e-6) + 1e-13
    least = 1 - 2 * k * k * mean
    return Ratios(least, 1 + k * (k - 1) * mean) if least > 0 else None
