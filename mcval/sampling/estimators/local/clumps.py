"""`local` for counts and conjunctions, at any size, from the records of single clumps.

A placement is forced, and its clump is followed through the patch round it. If it is the clump's
first, the sample counts toward the clumps with that record, whose mean number is U times the share
of such samples. `problems/clumps.py` turns those means into F.

The samples fall into *strata*, by the events that the forced placement counts toward. Each
stratum's share of U is known, so only the chances within a stratum are estimated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.problems import reliance
from mcval.problems.clumps import MOST_RECORDS, Quotas, growth
from mcval.problems.methods import COMPOSITE, EVERY_POSITION, LOCAL
from mcval.problems.problem import Problem
from mcval.rules.criterion import enough_disjoint
from mcval.sampling.draws.cover import Cover
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import NEW_KIND, Constants, Tally
from mcval.sampling.estimators.local import sliced as local
from mcval.sampling.estimators.local import surroundings
from mcval.sampling.estimators.local.surroundings import Drawn
from mcval.sampling.method import PriorEstimate, Spread, once, pilot_tally
from mcval.sampling.readings.clumps import LEAVES, NOT_FIRST, STRATUM, of_clumps
from mcval.sampling.streams import Stream
from mcval.sampling.windows import start_kinds

_TOLERANCE, _GROUP_CELLS = 2e-7, 2**19
_USUAL_CELLS, _WIDEST = 200, 4
"""A patch grows past two steps only while it is this small, since every cell of it is drawn."""


@dataclass(frozen=True)
class WidePatch(Patch):
    """It holds the placements up to `radius` steps from its own, on every side."""

    radius: int = 2

    @cached_property
    def before(self) -> tuple[int, ...]:
        counts = start_kinds(self.system)[0].max(axis=0).tolist()
        spans = zip(self.reach, counts, self.system.wraps)
        return tuple(
            self.radius * (r - 1) if w else min(self.radius * (r - 1), n - 1) for r, n, w in spans
        )

    @property
    def after(self) -> tuple[int, ...]:
        return self.before


def _patch(problem: Problem) -> WidePatch:
    """One that a clump cannot leave before it has reached a quota, if that is small enough."""
    wider = surroundings.coupled(problem, _TOLERANCE)[0]
    most = max(e.times for e in problem.rule.events)
    for radius in range(min(most - 1, _WIDEST), 2, -1):
        patch = WidePatch(problem.system, True, wider, radius)
        if math.prod(patch.extent) <= _USUAL_CELLS and patch.extent == patch.distinct:
            return patch
    return WidePatch(problem.system, True, wider)


class Clumps:
    """An outcome is 0 if the placement is not its clump's first, and 1 if that leaves the patch.

    Otherwise it is twice the record, plus 1 if the placement is alone. A record that fails the
    system by itself is taken as the highest. Each stratum adds `STRATUM` to the one before.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.patch, self.quotas = problem, _patch(problem), Quotas.of(problem.rule)
        self.cover = problem.shared(Cover, problem.rule.windows)
        self.group = max(min(_GROUP_CELLS // math.prod(self.patch.extent), self.cover.lanes), 1)
        most = self._near(self.patch.extent)[0]
        mean = self._near([3 * reach - 2 for reach in self.patch.reach])[1]
        rule = problem.rule
        self.members = np.array(
            [[w in event.windows for w in rule.windows] for event in rule.events]
        )
        self.strata = np.unique(self.members, axis=1, return_inverse=True)[1].ravel()
        expected = np.bincount(self.strata, [self.cover.expected[w] for w in rule.windows])
        coupling = surroundings.coupling_factor(
            self.patch, surroundings.coupled(problem, _TOLERANCE)[1]
        )
        self.constants: Constants = {
            "log_total": self.cover.log_total,
            NEW_KIND: 1,
            "radius": self.patch.radius,
        }
        self.constants |= {"most_near": most, "mean_near": mean, "coupling": coupling}
        lists = {
            "times": self.quotas.times,
            "term": [sum(1 << event for event in set(term)) for term in self.quotas.terms],
            "share": (expected / max(expected.sum(), 1e-300)).tolist(),
            "growth": growth(problem, self.patch.radius + 1),
        }
        self.constants |= {
            f"{name}{i}": x for name, each in lists.items() for i, x in enumerate(each)
        }

    def _near(self, extent: Sequence[int]) -> tuple[float, float]:
        """The summed chances of the placements whose patches, of that extent, touch one's own."""
        *rows, columns = (2 * length - 1 for length in extent)
        spans = [*rows, columns + 2 * self.patch.wider]
        return surroundings.near(self.patch, self.cover.crowding, spans)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.cover.log_total == -math.inf:
            return np.zeros(part.stop - part.start, int)
        random, members = source(seed, Stream.CLUMPS, group), self.members
        forced = self.cover.forced(random, self.group)
        drawn = surroundings.drawn(self.patch, self.problem.law, random, forced, self.group)
        found = 2 * self._record(members.astype(int))[drawn.window] + 1
        # Most placements are alone, which shows without a look at the lattice's edges.
        crowded = np.flatnonzero(
            drawn.hits(False).reshape(-1, self.group).sum(axis=0, dtype=np.int32) > 1
        )
        if len(crowded):
            found[crowded] = self._followed(drawn.some(crowded), members)
        return np.asarray((found + STRATUM * self.strata[drawn.window])[part])

    def _record(self, counts: np.ndarray) -> np.ndarray:
        records, failing = self.quotas.record_of(counts), self.quotas.failing()
        return np.where(failing[records], len(failing) - 1, records)

    def _followed(self, drawn: Drawn, members: np.ndarray) -> np.ndarray:
        patch, hits, count = self.patch, drawn.hits(), len(drawn.window)
        anywhere, joined = np.asarray(hits.any(axis=0)), np.zeros(hits.shape[1:], bool)
        joined[patch.before], step = True, (*(2 * reach - 1 for reach in patch.reach), 1)
        growing = np.arange(count)
        while len(growing):
            grown = (
                scipy.ndimage.maximum_filter(joined[..., growing], step, mode="constant")
                & anywhere[..., growing]
            )
            changed = (grown != joined[..., growing]).reshape(-1, len(growing)).any(axis=0)
            joined[..., growing] |= grown
            growing = growing[changed & grown.reshape(-1, len(growing)).any(axis=0)]
        hits &= joined
        each = hits.reshape(len(hits), -1, count).sum(axis=1)
        counts = members.astype(int) @ each
        for index, event in enumerate(self.problem.rule.events):
            if event.disjoint:
                own, length = hits[members[index]][0], event.windows[0].size
                enough = (
                    enough_disjoint(own, length, len(own) + length - 1, n + 1)
                    for n in range(event.times)
                )
                counts[index] = sum(enough)
        # Where the patch holds all the starts along an axis, no clump can leave by it.
        spans = zip(patch.before, patch.reach)
        inner = tuple(
            slice(r - 1, 2 * b - r + 2) if b == patch.radius * (r - 1) else slice(None)
            for b, r in spans
        )
        leaves = joined.reshape(-1, count).sum(axis=0) > joined[inner].reshape(-1, count).sum(
            axis=0
        )
        records = self._record(counts)
        found = np.where(
            leaves & ~self.quotas.failing()[records], LEAVES, 2 * records + (each.sum(axis=0) == 1)
        )
        return np.where(drawn.is_first(hits), found, NOT_FIRST)


def _seconds(problem: Problem) -> float:
    return surroundings.seconds(problem, _patch(problem))


def _pilot(problem: Problem) -> Tally:
    return pilot_tally(problem.shared(Clumps), _seconds(problem))


def _guess(problem: Problem) -> PriorEstimate:
    sampler = problem.shared(Clumps)
    log = of_clumps(problem.shared(_pilot), sampler.constants, 0.5).value["log_reliability"]
    return PriorEstimate(log, log, log, math.exp(sampler.cover.log_total))


def _spread(problem: Problem, guess: PriorEstimate) -> Spread | None:
    """The widths that the pilot's shares would give with more samples show each term."""
    tally, constants, z = problem.shared(_pilot), problem.shared(Clumps).constants, 3.5
    found = []
    for samples in (1e5, 1e7, 1e14):
        scaled = Tally(
            {outcome: round(times * samples / tally.total()) for outcome, times in tally.items()}
        )
        summary = of_clumps(scaled, constants, 2 * float(scipy.special.ndtr(-z)))
        found.append((summary.high - summary.low) / -guess.log)
    if not found[0] < math.inf:
        return None
    few, many = found[0] - found[2], found[1] - found[2]
    unseen = max(few - 10 * many, 0) / 0.9
    return Spread((max(few - unseen, 0) / 2 / z) ** 2 * 1e5, unseen * 1e5 / z**2, found[2])


def _check_size(problem: Problem) -> None:
    patch = _patch(problem)
    surroundings.check_size(problem, patch)
    if math.prod(event.times + 1 for event in problem.rule.events) > MOST_RECORDS:
        raise TooLargeError(f"a clump can have up to {MOST_RECORDS} records; use the method sparse")
    if patch.extent != patch.distinct:
        raise NotApplicableError("its rings are shorter than the surroundings of a clump")


ESTIMATOR = replace(
    local.ESTIMATOR,
    needs=(EVERY_POSITION, LOCAL, COMPOSITE, surroundings.SHORT_RANGE),
    check_size=_check_size,
    relies_on=reliance.on(reliance.SUMS, reliance.PLACEMENTS, reliance.CLUMPS),
    sampler=once(Clumps),
    seconds=_seconds,
    spread=_spread,
    guess=_guess,
)
