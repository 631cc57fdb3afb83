"""The yield that follows from a law that was fitted to real parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mcval.analysis.shock_shares import MaskCounts
from mcval.base.errors import InputError, shown
from mcval.problems.law_table import problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, Result
from mcval.problems.system import System
from mcval.questions.ladder import by_bounds, climb, exactly
from mcval.questions.simulate import estimated
from mcval.running.stopping import Stopping

_SAMPLES, _REL_ERROR, _SECONDS = 4000, 0.25, 0.5
_NODES = 7
"""The rates at which a yield is worked out, for a lot whose parts differ in theirs."""


@dataclass(frozen=True, repr=False, kw_only=True)
class WithShocks(Result):
    """A result that may hold a fit of shocks.

    Attributes
    ----------
    shares, share_intervals : dict or None
        With `shocks`: each mask's fitted share, and an approximate interval for it.
    dependence : str or None
        The fitted law, as any function takes it.
    unexplained : tuple of str, or None
        The small masks that fail far more or far less often than that law says. If there are any,
        the law does not explain the defects, and they are the kinds to try next.
    yield_with_shocks, yield_without_shocks : (float, float) or None
        The yield under that law, and at the same rates with no shocks, between the ends of the
        fit's intervals. They are approximate.
    """

    shares: dict[str, float] | None = None
    share_intervals: dict[str, Interval] | None = None
    dependence: str | None = None
    unexplained: tuple[str, ...] | None = None
    yield_with_shocks: Interval | None = None
    yield_without_shocks: Interval | None = None


def mask_counts(system: System, shocks: str | Sequence[str] | None) -> MaskCounts | None:
    """From the argument `shocks`."""
    if shocks is None:
        return None
    texts = shocks.split(",") if isinstance(shocks, str) else shocks
    if not (isinstance(texts, Sequence) and texts and all(isinstance(each, str) for each in texts)):
        raise InputError(f'shocks takes masks, as in ["1x2", "2x1"], not {shown(shocks)}')
    return MaskCounts(system, [text.strip() for text in texts])


def yield_of(problem: Problem, alpha: float, seed: int) -> Interval:
    known = climb(problem, exactly(_SECONDS), by_bounds(_SECONDS))
    if np.ptp(known.failure) <= _REL_ERROR * min(known.failure[0], known.reliability[0]):
        return known.reliability
    return estimated(problem, Stopping(alpha, _SAMPLES, _REL_ERROR), seed=seed).reliability_interval


def fit_of_shocks(
    system: System,
    counts: MaskCounts,
    present: np.ndarray,
    rates: Interval,
    theta: float,
    alpha: float,
    seed: int,
) -> dict[str, Any]:
    """The fields of `WithShocks`. The rates have a gamma law, of relative variance `theta`."""

    def law(shares: Sequence[float]) -> str:
        scale = 1 if sum(shares) < 0.99 else 0.99 / sum(shares)  # Rounded, they must not pass 1.
        each = (f"{text}={scale * share:.3g}" for text, share in zip(counts.texts, shares))
        return f"shocks:{','.join(each)}"

    def at(q: float, dependence: str | None) -> Interval:
        own = q if present.all() else q * present
        return yield_of(problem_of(system, q=own, dependence=dependence), alpha, seed)

    def between(laws: Sequence[str | None]) -> Interval:
        ends = [end for q, own in zip(rates, laws) for end in _over_rates(at, q, theta, own)]
        return min(ends), max(ends)

    fit = counts.fitted(alpha)
    return {
        "shares": dict(zip(counts.texts, fit.values)),
        "share_intervals": dict(zip(counts.texts, fit.intervals)),
        "dependence": law(fit.values),
        "unexplained": fit.unexplained,
        "yield_with_shocks": between([*map(law, zip(*fit.intervals))]),
        "yield_without_shocks": between([None, None]),
    }


def _over_rates(at: Any, q: float, theta: float, law: str | None) -> Sequence[float]:
    """The mean of each end of the yield. Between nodes, log(-log R) is nearly a line in log q."""
    if not theta or not 0 < q < 1:
        return list(at(q, law))
    factors = scipy.stats.gamma(1 / theta, scale=theta)
    nodes = factors.ppf(scipy.special.expit(np.linspace(-4, 10, _NODES))).clip(1e-6)
    nodes = np.unique(nodes)
    ends = np.array([at(-math.expm1(math.log1p(-q) * node), law) for node in nodes.tolist()])
    heights = np.log(-np.log(ends.clip(1e-300, 1 - 1e-16)))
    cuts = scipy.special.expit(np.linspace(-12, 16, 1001))
    places = np.log(factors.ppf((cuts[1:] + cuts[:-1]) / 2).clip(1e-6))
    lines = scipy.interpolate.make_interp_spline(np.log(nodes), heights, k=1)(places)
    return list(np.average(np.exp(-np.exp(lines)), 0, np.diff(cuts)).tolist())
