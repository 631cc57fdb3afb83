"""The patch round a forced placement, under any law: its cells, and the placements in it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import ForcesPlacements
from mcval.laws.law import Law, mesh
from mcval.problems import reliance
from mcval.problems.methods import FORCES_PLACEMENTS, Need
from mcval.problems.problem import Problem
from mcval.sampling.detectors import sliced, summing
from mcval.sampling.detectors.leading import leads
from mcval.sampling.draws import cover
from mcval.sampling.draws.cover import Forced
from mcval.sampling.draws.patches import Patch
from mcval.sampling.windows import begins, start_kinds, starts, unevenness

MOST_CELLS = 2**15


def drawn(
    patch: Patch, law: Law, random: np.random.Generator, forced: Iterable[Forced], count: int
) -> "Drawn":
    """The patches of so many samples, each given its placement."""
    system = patch.system
    window, corner = np.zeros(count, np.int32), np.zeros((len(system.shape), count), int)
    known, share = np.full((*patch.distinct, count), -1, np.int16), np.ones(count)
    for each in forced:
        window[each.samples], corner[:, each.samples], share[each.samples] = (
            each.window,
            each.corner,
            each.share,
        )
        spans = zip(each.known.shape, patch.before, patch.distinct)
        places = [(np.arange(length) + back) % n for length, back, n in spans]
        known[np.ix_(*places, each.samples) if len(each.samples) < count else np.ix_(*places)] = (
            each.known
        )
    box = []
    for at, length, back, n, wraps in zip(
        corner, patch.distinct, patch.before, system.shape, system.wraps
    ):
        # Past an edge the last cell is repeated, and no placement is looked for there.
        along = at + np.arange(-back, length - back)[:, None]
        box.append(along % n if wraps else along.clip(0, n - 1))
    levels = law.as_one_that(ForcesPlacements).filled(random, box, known)
    top = min(max(each.top for each in system.windows), law.levels - 1)
    return Drawn(patch, levels > 0 if top == 1 else levels.clip(max=top), window, corner, share)


class Drawn(NamedTuple):
    patch: Patch
    levels: np.ndarray
    """[*distinct, sample]"""
    window: np.ndarray
    corner: np.ndarray
    share: np.ndarray

    def some(self, samples: np.ndarray) -> "Drawn":
        return Drawn(self.patch, *(each[..., samples] for each in self[1:]))

    def _starts(self) -> list[np.ndarray]:
        """The coordinates of the starts round each sample's own, as a mesh."""
        patch, box = self.patch, []
        for at, back, ahead, n, wraps in zip(
            self.corner, patch.before, patch.after, patch.system.shape, patch.system.wraps
        ):
            along = at + np.arange(-back, ahead + 1)[:, None]
            box.append(along % n if wraps else along)
        return mesh(box)

    def hits(self, within_the_lattice: bool = True) -> np.ndarray:
        """[window, *starts, sample]: which placements occur."""
        patch, levels, found = self.patch, self.levels, []
        for axis, (length, distinct) in enumerate(zip(patch.extent, patch.distinct)):
            levels = (
                levels.take(np.arange(length) % distinct, axis) if length > distinct else levels
            )
        around = self._starts() if within_the_lattice else []
        for window in patch.system.windows:
            spans = zip(patch.before, patch.after, window.extent)
            occurs = summing.occurs(window, levels[tuple(slice(b + a + e) for b, a, e in spans)])
            for at, count in zip(around, starts(patch.system, window)):
                occurs = occurs & ((at >= 0) & (at < count))
            found.append(occurs & begins(window, around) if window.every else occurs)
        return np.array(found)

    def is_first(self, hits: np.ndarray) -> np.ndarray:
        """Whether none of some placements comes before the sample's own."""
        earlier = np.arange(len(hits)).reshape(-1, *[1] * (hits.ndim - 1)) < self.window
        for at, own in [*zip(self._starts(), self.corner)][::-1]:
            earlier = (at < own) | (at == own) & earlier
        return np.asarray(~(hits & earlier).reshape(-1, hits.shape[-1]).any(axis=0))

    def leading(self, on_the_device: bool = True) -> np.ndarray:
        """Whether each placement is a leader. The bit-sliced detector takes most windows."""
        if on_the_device and all(map(sliced.suits, self.patch.system.windows)):
            return leads(self.patch, self.levels, [], self.window, self.corner)
        return self.is_first(self.hits())


def near(patch: Patch, crowding: np.ndarray, spans: Sequence[int]) -> tuple[float, float]:
    """The summed chances of the placements in a box round one: at most, and on average."""
    counts = start_kinds(patch.system)[0].max(axis=0).tolist()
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
        * unevenness(patch.system, crowding.shape)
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


def seconds(problem: Problem, patch: Patch) -> float:
    """Roughly what drawing and searching one patch takes."""
    each_cell = 2.5 + 4 * (not problem.components.iid) + 5 * (not problem.law.independent)
    each_cell += sum(min(window.size, 12) for window in problem.system.windows) / 20
    # A chain is drawn a column at a time, in calls that the samples of a group share.
    calls = 80 * patch.extent[-1] * bool(problem.law.memory) / (32 * patch.words)
    drawing = costs.PLAIN_CELL * each_cell * math.prod(patch.extent) + costs.CALL * calls
    return cover.seconds(problem) + drawing


def check_size(problem: Problem, patch: Patch) -> None:
    cover.check_size(problem)
    if math.prod(patch.extent) > MOST_CELLS:
        raise TooLargeError(
            "local draws the surroundings of a placement, and these are too large; use the method "
            "union or sparse"
        )


SHORT_RANGE = Need(
    lambda problem: FORCES_PLACEMENTS.holds(problem) and problem.law.coupling(1e-3) is not None,
    "components that are independent, or form Markov chains",
)


def detectors(problem: Problem) -> set[str]:
    return set() if all(map(sliced.suits, problem.system.windows)) else {reliance.SUMS}
