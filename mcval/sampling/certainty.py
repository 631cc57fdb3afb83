"""Whether components that are sure to work or to fail already decide the system."""

import math

import numpy as np

from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.sampling.detectors import summing
from mcval.sampling.windows import Geometry

_MOST_CELLS = 10**7


def certain_outcome(problem: Problem) -> float | None:
    """log R if R is exactly 0 or 1, and otherwise None. A detector decides, never a bound."""
    problem = problem.direct or problem
    system = problem.system
    if not system.rule.terms:
        return 0.0
    if not (extremes := problem.law.extremes):
        return None
    sure, possible = extremes
    # A user's rule may fail a perfect lattice, and no integral over a factor settles on R = 0.
    undecided = possible.all() and not sure.any()
    if undecided and not (system.own_rules and problem.law.has_latent_factor):
        return None
    if not system.rule.monotone:
        return None
    if not system.rule.catalogue and system.cells > _MOST_CELLS:
        return None
    if _fails(system, sure):
        return -math.inf
    return None if undecided or _fails(system, possible) else 0.0


def _fails(system: System, state: np.ndarray) -> bool:
    """The state has length 1 along any axis on which it is constant."""
    if not system.rule.catalogue:
        return bool(
            summing.failing(system, np.broadcast_to(state, system.shape)[..., None].copy())[0]
        )
    failed = np.count_nonzero(state) * (system.cells // state.size)
    for window in (window for window in system.windows if window.threshold <= failed):
        if window.fills(system.shape) or state.all():
            return True
        # Along a constant axis, one placement stands for all.
        shape = tuple(n if n > 1 else e for n, e in zip(state.shape, window.extent))
        wraps = tuple(wrap and n > 1 for wrap, n in zip(system.wraps, state.shape))
        lattice = np.broadcast_to(state, shape)[..., None]
        if next(summing.occurring(Geometry(shape, wraps, (window,)), lattice)).any():
            return True
    return False
