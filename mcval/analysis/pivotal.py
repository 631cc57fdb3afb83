"""Sampled Birnbaum importance: how often a component's state alone decides the system's."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mcval.analysis.first_order import is_sparse, stencil_importances
from mcval.base import limits
from mcval.base.budget import OverBudgetError
from mcval.base.errors import outside_mcval
from mcval.base.options import own_arithmetic, positive, refuse_dependence, whole
from mcval.laws.components import Probability
from mcval.problems.law_table import problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import Result
from mcval.problems.system import System, SystemLike
from mcval.rules.whole_lattice import asking_seconds
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.intervals import all_binomial
from mcval.sampling.states import checked_seed

_DEFAULT_WORK, _FEWEST_HITS, _MOST_FLIPPED = 1e9, 10, 2500


@dataclass(frozen=True, repr=False, kw_only=True)
class ImportanceEstimate(Result):
    """Sampled Birnbaum importances, from `estimate_importance`.

    Attributes
    ----------
    importance : numpy.ndarray
        The estimate for each component.
    low, high : numpy.ndarray
        They enclose all the true importances at once, with probability `confidence`.
    samples, seed : int
        These repeat the run.
    method : {"sampling", "stencil"}
        From the stencil, `importance` is an approximation, `samples` is 0, and `low` and `high` are
        certain but wide.
    warning : str or None
        Set if the values are approximate, or are mostly noise.
    system, p, q
        What was asked. `p` and `q` are None for a map.
    """

    importance: np.ndarray
    low: np.ndarray
    high: np.ndarray
    confidence: float
    samples: int
    seed: int
    method: str
    warning: str | None
    system: System = field(repr=False)
    p: float | None = field(repr=False)
    q: float | None = field(repr=False)

    @property
    def importance_interval(self) -> tuple[np.ndarray, np.ndarray]:
        """`low` and `high`, under the name that every other result gives an interval."""
        return self.low, self.high


@own_arithmetic
def estimate_importance(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int | float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    dependence: None = None,
) -> ImportanceEstimate:
    """Estimate every component's Birnbaum importance, where `importance` is out of reach.

    It counts how often each component alone decides whether a sampled state works, so it cannot
    resolve importances much below 1 / `samples`. Where that would leave noise, because failures are
    sparse, a stencil gives a close approximation instead, unless `samples` is set. The components
    are independent.

    Parameters
    ----------
    samples : int, optional
        How many states to draw. By default from 100 to 100,000, by the size of the system.
    confidence : float, default 0.95
        The chance that the intervals of all the components cover at once.

    Returns
    -------
    ImportanceEstimate
        Arrays in the system's shape.

    Examples
    --------
    >>> estimate_importance(System(3, 2), p=0.8, samples=9000, seed=1).importance.round(1)
    array([0.2, 0.4, 0.2])
    """
    refuse_dependence("estimate_importance", dependence)
    asked = problem_of(system, p, q).rounded()
    problem, seed = asked.reduced, checked_seed(seed)
    system, alpha = problem.system, 1 - positive(confidence, "confidence", 1)
    work = system.cells * (1 + sum(window.size for window in system.windows))
    if not system.rule.thresholds:
        limits.within(
            system.cells, _MOST_FLIPPED, "cells, for sampled importances under such a rule,"
        )
        work = work * system.cells + int(1e9 * system.cells * asking_seconds(system.rule))
    usual = int(np.clip(float(f"{_DEFAULT_WORK / work:.1g}"), 100, 10**5))
    count = whole(usual if samples is None else samples, "samples", 1, limits.SAMPLES)
    common = {
        "confidence": float(confidence),
        "seed": seed,
        "system": asked.system,
        **asked.components.scalars(),
    }
    if samples is None and system.cells > _MOST_FLIPPED and is_sparse(problem):
        with suppress(OverBudgetError):
            values, high = stencil_importances(problem)
            if values.mean() * count < _FEWEST_HITS:
                note = "sampling would leave only noise, so these are approximations from a stencil"
                return ImportanceEstimate(
                    importance=values,
                    low=0 * values,
                    high=high,
                    samples=0,
                    method="stencil",
                    warning=note,
                    **common,
                )
    rising, falling = _decisive(problem, count, seed)
    low, high = all_binomial(rising, count, alpha / (1 + (not system.rule.monotone)))
    if not system.rule.monotone:
        least, most = all_binomial(falling, count, alpha / 2)
        low, high = low - most, high - least
    warning = None
    if (rising + falling).mean() < _FEWEST_HITS and system.rule.terms:
        warning = (
            f"a component decided only {(rising + falling).mean():.2g} of the {count:,} samples on "
            "average, so these importances are mostly noise; draw more samples"
        )
        warnings.warn(warning, stacklevel=outside_mcval())
    return ImportanceEstimate(
        importance=(rising - falling) / count,
        low=low,
        high=high,
        samples=count,
        method="sampling",
        warning=warning,
        **common,
    )


def _decisive(problem: Problem, count: int, seed: int) -> np.ndarray:
    from mcval.sampling.decisive import decisive_cells

    ESTIMATORS.require("convolution", problem)  # Its limits are those of holding whole lattices.
    return decisive_cells(problem, count, seed)
