"""By how much the expected number of leaders may differ from -log R. See docs/proofs.md.

More samples never shrink that part of the interval, its *floor*. Harris's inequality gives it for
monotone rules on independent cells, and Lovász's local lemma elsewhere.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.windows import reach_of
from mcval.sampling.draws.patches import Patch
from mcval.sampling.estimate import Constants
from mcval.sampling.windows import start_kinds, unevenness


def rivals(system: System) -> int:
    """The most earlier starts at which a placement can touch the patch of another."""
    counts, reach = start_kinds(system)[0].max(axis=0).tolist(), reach_of(system.windows)
    near = [min(4 * r - 3, count) for r, count in zip(reach, counts)]
    # An earlier start is level along the first few axes, and then sooner along the next.
    sooner = [
        span - 1 if wraps else min(2 * (r - 1), span - 1)
        for span, r, wraps in zip(near, reach, system.wraps)
    ]
    level = len(system.windows) > 1
    return level + sum(count * math.prod(near[axis + 1 :]) for axis, count in enumerate(sooner))


def by_harris(system: System, crowding: np.ndarray) -> Constants:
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


def touching(patch: Patch) -> list[int]:
    """Along each axis, the starts from which a placement can touch the patch of another."""
    return [4 * reach - 3 for reach in patch.reach]


def by_the_local_lemma(patch: Patch, crowding: np.ndarray, share: float) -> Constants:
    """-log R lies between λ / `coupling` - `deficit` U and what `by_harris` describes."""
    coupling = coupling_factor(patch, share)
    most, mean = near(patch, crowding, touching(patch))
    if 4 * coupling * most > 1:
        return {"relative": math.inf, "excess": math.inf, "deficit": math.inf}
    growth = (1 - 2 * coupling * most) ** -2 - 1
    return {
        "relative": coupling * (1 + growth) - 1,
        "excess": coupling * (1 + growth * (mean / most if most else 0)) - 1,
        "deficit": 2 * coupling**2 * mean,
        "coupling": coupling,
    }


def near(patch: Patch, crowding: np.ndarray, spans: Sequence[int]) -> tuple[float, float]:
    """The summed chances of the placements in a box round one: at most, and on average."""
    counts = start_kinds(patch.geometry)[0].max(axis=0).tolist()
    sizes = [min(span, count) for span, count in zip(spans, counts)]
    most = float(crowding.max()) * math.prod(sizes)
    if crowding.size == 1 or not most:
        return most, most
    box = [min(span, n) | 1 for span, n in zip(spans, crowding.shape)]
    # On an axis that the box would cover, the filter wraps, and may count a start twice.
    repeats = math.prod(own if n > 1 else size for own, size, n in zip(box, sizes, crowding.shape))
    sums = scipy.ndimage.uniform_filter(crowding, box, mode="wrap")
    sums += 1e-9 * crowding.max()  # The filter's running sums keep a trace of the largest value.
    most = min(most, repeats * float(sums.max()))
    return most, min(
        most,
        repeats
        * unevenness(patch.geometry, crowding.shape)
        * float(np.vdot(sums, crowding) / crowding.sum()),
    )


def coupled(problem: Problem, tolerance: float) -> tuple[int, float]:
    """The cells between placements that still touch, and the share by which others may depend."""
    return problem.law.coupling(tolerance) or (0, 0.0)


def coupling_factor(patch: Patch, share: float) -> float:
    """Given all the cells that do not touch a patch, its chances move by at most this factor.

    Each row of the patch is one stretch of a chain, or two round a ring, and each has two ends.
    """
    return math.exp(min(8 * share * math.prod(patch.distinct[:-1]), 50))
