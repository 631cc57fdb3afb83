"""Bounds for exactly N failed cells, from bounds for independent ones.

With X the binomial count at q, R(q) is the mean of R_X. R_n falls with n, which sets R_N between
the values at two q's. R_n is also nearly straight in n, so R_N lies close to R(N / cells): by a
share of F for any monotone rule, and by a bound of their own for the catalogue's windows.
docs/proofs.md has the proofs.
"""

import math

import scipy

from mcval.bounds.logs import ROUNDOFF, UNKNOWN, LogInterval, log_complement
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.exact.sweep.layout import Layout
from mcval.problems import reliance
from mcval.problems.exactly_ratios import FIXED_NUMBER, as_independent, failed_cells, failure_ratios
from mcval.problems.methods import LOCAL, MONOTONE
from mcval.problems.results import log_of
from mcval.problems.system import System
from mcval.rules.windows import reach_of

_STANDARD_DEVIATIONS = (1.0, 2.0, 3.0, 4.0)


def bounds(attempt: Attempt) -> list[Side]:
    problem, system = attempt.problem, attempt.system
    n, cells, seconds = failed_cells(problem), system.cells, attempt.budget.seconds

    def at(q: float, share: float) -> LogInterval:
        with attempt.budget.limited(share * seconds):
            return attempt.enclose(as_independent(problem, q), attempt.budget, None)

    middle, best = at(n / cells, 0.5), UNKNOWN
    if system.rule.catalogue and 0 < n < cells - 2:
        reach = _bend(system, n) + 1e-15 * n * min(-middle.low, 1)
        low = log_of(math.exp(middle.low) - reach, reach - math.expm1(middle.low))
        high = log_of(math.exp(middle.high) + reach, max(-math.expm1(middle.high) - reach, 0))
        best = LogInterval(low, min(high, 0)).widened(8 * ROUNDOFF)
    if ratios := problem.shared(failure_ratios):
        best = best.within(LogInterval(*ratios.carried_over(*middle)).widened(1e-12))
    spread = math.sqrt(n * (1 - n / cells)) + 0.5
    for steps in (0, *_STANDARD_DEVIATIONS) if best.spread > 0.02 else ():
        for q in {min(max((n + side * steps * spread) / cells, 0), 1) for side in (-1, 1)}:
            best = best.within(_from_independent(at(q, 0.06) if steps else middle, n, cells, q))
    return both_sides(best)


def _from_independent(log: LogInterval, n: int, cells: int, q: float) -> LogInterval:
    """P(X <= N) R_N is at most R(q), and P(X >= N) F_N is at most F(q)."""
    at_most, at_least = scipy.stats.binom.cdf(n, cells, q), scipy.stats.binom.sf(n - 1, cells, q)
    failure = -math.expm1(log.low) / at_least * (1 + 1e-9) if at_least > 1e-200 else 1.0
    fewer = max(1 - at_most, scipy.stats.binom.sf(n, cells, q)) * (1 + 1e-9)
    high = log.high - log_complement(fewer) if fewer < 1 - 1e-6 else 0.0
    return LogInterval(log_complement(failure), min(high, 0.0)).widened(8 * ROUNDOFF)


def _bend(system: System, n: int) -> float:
    """A bound on |R_N - R(N / cells)|, from one on the second differences of R_n."""
    cells, best = system.cells, 1.0
    families = Layout.of(system).families
    near = math.prod(3 * r - 2 for r in reach_of(system.windows)) * 2 ** len(system.shape)
    for steps in (4, 6, 9, 14, 25, 50):
        most = min(n + steps * (math.sqrt(n) + 2), cells - 2)
        q, one, two = most / (cells - 2), 0.0, 0.0
        for family in families:
            size, k = family.window.size, family.window.threshold
            holds = math.prod(map(len, family.starts)) * size / cells
            one += holds * _some_fail(size - 1, k - 1, q)
            two += holds * (size - 1) / (cells - 1) * _some_fail(size - 2, k - 2, q) * (k > 1)
        second = max(two, one * one * cells / (cells - 1) + one * near / (cells - 1))
        beyond = 2 * cells * scipy.stats.binom.sf(math.floor(most) - 1, cells, n / cells)
        best = min(best, (second * n / 2 + beyond) * (1 + 1e-9))
    return best


def _some_fail(cells: int, count: int, q: float) -> float:
    """At least the chance that `count` of some cells fail, if any given ones do with q each."""
    if count <= 0 or cells < count:
        return float(count <= 0)
    ways = math.lgamma(cells + 1) - math.lgamma(count + 1) - math.lgamma(cells - count + 1)
    return math.exp(min(ways + count * math.log(q), 100))


THEOREM = Theorem(
    name="sandwich",
    summary="both sides, for a fixed number of failures",
    needs=(LOCAL, MONOTONE, FIXED_NUMBER),
    bounds=bounds,
    relies_on=reliance.on(reliance.SWEEP, reliance.RATIOS),
    share=1.0,
    rank=Rank.TIGHT | Rank.SPECIAL,
)
