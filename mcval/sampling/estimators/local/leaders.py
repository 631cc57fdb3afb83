"""How the share of placements that are leaders bounds log R.

Put the placements in order. One is a *leader* if it occurs, and no earlier placement near it does.
Let U be the expected number of placements that occur, and λ the expected number of leaders. Pick a
placement in proportion to its probability, draw its cells given that it occurs, and draw the cells
round it: it is a leader with probability λ / U.

-log R is at least λ, and exceeds it by no more than an allowance that `allowance` works out.
docs/proofs.md has the proof. More samples never shrink that part of the interval, its *floor*.
"""

import math

import numpy as np
import scipy

from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.windows import reach_of
from mcval.sampling.detectors.leading import rivals
from mcval.sampling.estimate import Constants
from mcval.sampling.method import PriorEstimate, Spread
from mcval.sampling.windows import unevenness


def allowance(system: System, crowding: np.ndarray) -> Constants:
    """-log R is at most (1 + `relative`) λ, and at most λ + `excess` U.

    A placement of probability at most a adds at most P(leader) / ((1 - f)(1 - a)) to -log R, where
    f bounds the chance that an earlier placement touches its patch; and never over -log(1 - a).
    The first form takes the largest f. The second takes each placement's own, so that one hot spot
    on a map does not widen the whole interval.
    """
    if not crowding.any():
        return {"relative": 0.0, "excess": 0.0}
    touching = np.array(rivals(system) * crowding.max())
    if crowding.size > 1:
        sizes = zip(reach_of(system.windows), system.shape, crowding.shape)
        near = [(min(4 * r - 3, n), length > 1) for r, n, length in sizes]
        box = [span if varies else 1 for span, varies in near]
        mean = scipy.ndimage.uniform_filter(crowding, box, mode="wrap")
        # The filter's running sums keep a trace of the rounding of the largest value.
        touching = np.minimum(
            touching, (mean + 1e-9 * crowding.max()) * math.prod(s for s, _ in near)
        )
        del mean
    most, excess, touching = 0.0, 0.0, np.broadcast_to(touching, crowding.shape)
    for rows in np.array_split(np.arange(len(crowding)), -(-crowding.size // 2**20)):
        chance, near_by = crowding[rows], np.minimum(touching[rows], 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = -np.log1p(-np.minimum(chance, 1))
            relative = np.expm1(hazard - np.log1p(-near_by))
            excess += float(np.fmin(relative * chance, hazard).sum())
        most = max(most, float(relative.max(where=chance > 0, initial=0)))
    excess *= unevenness(system, crowding.shape) / float(crowding.sum())
    return {"relative": most, "excess": excess}


def spread(problem: Problem, guess: PriorEstimate) -> Spread:
    touching = (rivals(problem.system) + 1) * guess.crowding
    floor = touching / (1 - touching) if touching < 1 else math.inf
    return Spread(1 / guess.leading - 1, 1 / guess.leading, floor)
