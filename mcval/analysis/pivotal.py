"""Sampled Birnbaum importance: how often a component's state alone decides the system's."""

from dataclasses import dataclass, field

import numpy as np

from mcval.model import limits, progress
from mcval.model.components import Components, Probability
from mcval.model.options import independent_only, own_arithmetic, positive, whole
from mcval.model.results import Result
from mcval.model.system import System, SystemLike, as_system
from mcval.sampling.devices import on_device
from mcval.sampling.intervals import all_binomial
from mcval.sampling.states import checked_seed
from mcval.sampling.windows import placed, window_sums

_BATCH_CELLS = 2**19
_DEFAULT_WORK = 1e9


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
    system, p, q
        What was asked. `p` and `q` are None for a map.
    """

    importance: np.ndarray
    low: np.ndarray
    high: np.ndarray
    confidence: float
    samples: int
    seed: int
    system: System = field(repr=False)
    p: float | None = field(repr=False)
    q: float | None = field(repr=False)


@independent_only
@own_arithmetic
def estimate_importance(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int | float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
) -> ImportanceEstimate:
    """Estimate every component's Birnbaum importance, where `importance` is out of reach.

    It counts how often each component alone decides whether a sampled state works, so it cannot
    resolve importances much below 1 / `samples`. The components are independent.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    samples : int, optional
        How many states to draw. By default from 100 to 100,000, by the size of the system.
    seed : int, optional
        Makes the run repeatable. By default one is drawn, and reported in the result.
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
    from mcval.sampling.estimators.convolution import Sampler

    system = as_system(system)
    components, seed = Components.of(system, p, q), checked_seed(seed)
    alpha = 1 - positive(confidence, "confidence", 1)
    work = system.cells * (1 + sum(window.size for window in system.windows))
    usual = int(np.clip(float(f"{_DEFAULT_WORK / work:.1g}"), 100, 10**5))
    count = whole(usual if samples is None else samples, "samples", 1, limits.SAMPLES)
    sampler, size = Sampler(system, components), max(_BATCH_CELLS // system.cells, 1)
    hits = np.zeros(system.shape, int)
    for group, first in enumerate(range(0, count, sampler.group)):
        progress.report("Sampling", first / count)
        with on_device():
            states = sampler.lattices(seed, group, slice(0, min(sampler.group, count - first)))
        for start in range(0, len(states), size):
            hits += _pivotal(system, np.ascontiguousarray(states[start : start + size])).sum(axis=0)
    low, high = all_binomial(hits, count, alpha)
    return ImportanceEstimate(
        importance=hits / count,
        low=low,
        high=high,
        confidence=float(confidence),
        samples=count,
        seed=seed,
        system=system,
        **components.scalars(),
    )


def _pivotal(system: System, states: np.ndarray) -> np.ndarray:
    """A failed cell decides if every placement that occurs needs it; a working one, if none
    occurs and one lacks only that cell.
    """
    axes = tuple(range(1, states.ndim))
    occurring = np.zeros((len(states), *(1 for _ in axes)), int)
    needing, lacking = np.zeros(states.shape, np.int32), np.zeros(states.shape, bool)
    for window in system.windows:
        counts, exists = window_sums(window, states), placed(system, window)
        occurring += np.count_nonzero(exists & (counts >= window.threshold), axes, keepdims=True)
        needing += window_sums(window, exists & (counts == window.threshold), 1)
        lacking |= window_sums(window, exists & (counts == window.threshold - 1), 1) > 0
    return np.where(occurring > 0, states & (needing == occurring), ~states & lacking)
