"""`local` for counts and conjunctions, at any size, from the records of single clumps.

A placement is forced, and its clump is followed through the patch round it. If it is the clump's
first, the sample counts toward the clumps with that record, whose mean number is U times the share
of such samples. `problems/clumps.py` turns those means into F.

The samples fall into *strata*, by the events that the forced placement counts toward. Each
stratum's share of U is known, so only the chances within a stratum are estimated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax

from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.problems import reliance
from mcval.problems.clumps import MOST_RECORDS, Quotas, growth
from mcval.problems.methods import COMPOSITE, EVERY_POSITION, LOCAL
from mcval.problems.problem import Problem
from mcval.rules.criterion import Criterion
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.detectors import patch_sums, suspects
from mcval.sampling.detectors.disjoint import enough_disjoint
from mcval.sampling.devices import Machine
from mcval.sampling.draws.cover import Cover
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.surroundings import Surroundings
from mcval.sampling.driver import Sampler
from mcval.sampling.estimate import NEW_KIND, Constants, Tally
from mcval.sampling.estimators.local import allowances, leaders
from mcval.sampling.groups import lane_counts, packed, unpacked
from mcval.sampling.method import PriorEstimate, Spread
from mcval.sampling.readings.clumps import LEAVES, NOT_FIRST, STRATUM, of_clumps
from mcval.sampling.tasks import pilot, pilot_tally
from mcval.sampling.windows import Geometry

_TOLERANCE = 2e-7
_USUAL_CELLS, _WIDEST = 200, 4
"""A patch grows past two steps only while it is this small, since every cell of it is drawn."""


def _patch(problem: Problem) -> tuple[Patch, int]:
    """With its steps. If it stays small, no clump can leave it before it has reached a quota."""
    geometry = Geometry.with_windows(problem.system, problem.system.windows)
    wider, most = (
        allowances.coupled(problem, _TOLERANCE)[0],
        max(e.times for e in problem.rule.events),
    )
    for radius in range(min(most - 1, _WIDEST), 2, -1):
        patch = Patch.of_steps(geometry, radius, wider)
        if math.prod(patch.extent) <= _USUAL_CELLS and patch.extent == patch.distinct:
            return patch, radius
    return Patch.of_steps(geometry, 2, wider), 2


def _members(rule: Criterion) -> tuple[np.ndarray, np.ndarray]:
    """[event, window]: which count toward each event; and each window's stratum."""
    members = np.array([[w in event.windows for w in rule.windows] for event in rule.events])
    return members, np.unique(members, axis=1, return_inverse=True)[1].ravel()


@pytree
class Clumps(Sampler):
    """An outcome is 0 if the placement is not its clump's first, and 1 if that leaves the patch.

    Otherwise it is twice the record, plus 1 if the placement is alone. A record that fails the
    system by itself is taken as the highest. Each stratum adds `STRATUM` to the one before.
    """

    surroundings: Surroundings
    rule: Criterion = static()
    radius: int = static()

    @property
    def bins(self) -> float:
        return STRATUM * (1 + int(_members(self.rule)[1].max()))

    def words(self, machine: Machine) -> int:
        return self.surroundings.words(machine, (2 + len(self.rule.windows)) / 8)

    def outcomes(self, random: Random) -> jax.Array:
        patch, (picked, planes) = self.surroundings.patch, self.surroundings.drawn(random)
        kind = np.min_scalar_type(2 ** len(planes) - 1)
        levels: Any = sum(
            unpacked(plane).astype(kind) << digit for digit, plane in enumerate(planes)
        )
        found = patch_sums.occurring(self.rule.windows, patch.starts, held_in_memory([levels])[0])
        # From here on the samples are packed, 32 to a word.
        hits = (
            packed(held_in_memory([found])[0])
            & patch.existing(picked.corner, packed)[patch.kinds[1]]
        )
        clump = self._clump(jnp.bitwise_or.reduce(hits, axis=0))
        (hits,) = held_in_memory([hits & clump])
        listed_before = packed(jnp.arange(len(hits))[:, None, None] < picked.window)
        beaten = _any(hits & patch.sooner(picked.corner, packed))
        beaten |= _any(hits[:, *patch.before] & listed_before)
        # Where the patch holds all the starts along an axis, no clump can leave by it.
        rim, spans = np.ones(patch.starts, bool), zip(patch.before, patch.reach)
        full = ((b, r) if b == self.radius * (r - 1) else (b, 1) for b, r in spans)
        rim[tuple(slice(r - 1, 2 * b - r + 2) for b, r in full)] = False
        leaves = unpacked(_any(jnp.where(rim[..., None], clump, 0))) > 0
        quotas, (members, strata) = Quotas.of(self.rule), _members(self.rule)
        counts = [self._count(event, hits[own]) for event, own in zip(self.rule.events, members)]
        record = jnp.ravel_multi_index(counts, np.add(quotas.times, 1).tolist(), "clip")
        fails, alone = jnp.asarray(quotas.failing())[record], _how_many(hits) == 1
        code = 2 * jnp.where(fails, len(quotas.failing()) - 1, record) + alone
        code = jnp.where(unpacked(beaten) > 0, NOT_FIRST, jnp.where(leaves & ~fails, LEAVES, code))
        return code + STRATUM * jnp.asarray(strata)[picked.window]

    def _clump(self, occurring: jax.Array) -> jax.Array:
        """[*starts, word]: those that a chain of touching placements joins to the patch's own."""
        patch = self.surroundings.patch

        def grow(state: tuple[jax.Array, Any]) -> tuple[jax.Array, Any]:
            grown = state[0]
            for axis, (reach, count) in enumerate(zip(patch.reach, patch.starts)):
                back = min(reach, count) - 1
                margins = [(back * (each == axis),) * 2 for each in range(grown.ndim)]
                wide, covered = jnp.pad(grown, margins), 1
                while step := min(covered, 2 * back + 1 - covered):
                    length = wide.shape[axis] - step
                    halves = (lax.slice_in_dim(wide, at, at + length, 1, axis) for at in (0, step))
                    (wide,), covered = held_in_memory([jnp.bitwise_or(*halves)]), covered + step
                grown = wide
            return grown & occurring, (grown & occurring != state[0]).any()

        own = jnp.zeros_like(occurring).at[patch.before].set(occurring[patch.before])
        return lax.while_loop(lambda state: state[1], grow, (own, True))[0]

    def _count(self, event: Any, hits: jax.Array) -> jax.Array:
        if not event.disjoint:
            return _how_many(hits)
        occurs, length = unpacked(hits[0]) > 0, event.windows[0].size
        flat, cells = occurs.reshape(len(occurs), -1), len(occurs) + length - 1
        enough = (enough_disjoint(flat, length, cells, n + 1) for n in range(event.times))
        return sum(each.astype(jnp.int32) for each in enough).reshape(occurs.shape[1:])  # type: ignore[union-attr]


def _any(words: jax.Array) -> jax.Array:
    return jnp.bitwise_or.reduce(words.reshape(-1, words.shape[-1]), axis=0)


def _how_many(words: jax.Array) -> jax.Array:
    return lane_counts(words.reshape(-1, words.shape[-1])).astype(jnp.int32)


def _constants(problem: Problem) -> Constants:
    (patch, radius), rule = _patch(problem), problem.rule
    cover, quotas = problem.shared(Cover, rule.windows), Quotas.of(rule)

    def near(extent: Sequence[int]) -> tuple[float, float]:
        """The summed chances of the placements whose patches, of that extent, touch one's own."""
        *rows, columns = (2 * length - 1 for length in extent)
        return allowances.near(patch, cover.crowding, [*rows, columns + 2 * patch.wider])

    expected = np.bincount(_members(rule)[1], [cover.expected[w] for w in rule.windows])
    lists = {
        "times": quotas.times,
        "term": [sum(1 << event for event in set(term)) for term in quotas.terms],
        "share": (expected / max(expected.sum(), 1e-300)).tolist(),
        "growth": growth(problem, radius + 1),
    }
    return {
        "log_total": cover.log_total,
        NEW_KIND: 1,
        "radius": radius,
        "most_near": near([n + r - 1 for n, r in zip(patch.starts, patch.reach)])[0],
        "mean_near": near([3 * reach - 2 for reach in patch.reach])[1],
        "coupling": allowances.coupling_factor(patch, allowances.coupled(problem, _TOLERANCE)[1]),
        **{f"{name}{at}": x for name, each in lists.items() for at, x in enumerate(each)},
    }


def _prepare(problem: Problem) -> Clumps:
    patch, radius = _patch(problem)
    return Clumps(Surroundings.of(problem, patch), problem.rule, radius)


def _seconds(problem: Problem) -> float:
    patch = _patch(problem)[0]
    return leaders.drawing_seconds(problem, patch) + suspects.patch_seconds(patch, 0, 0) / 4


def _guess(problem: Problem) -> PriorEstimate:
    log = pilot(problem, "local")
    return PriorEstimate(log, log, log, math.exp(problem.shared(_constants)["log_total"]))


def _spread(problem: Problem, guess: PriorEstimate) -> Spread | None:
    """The widths that the pilot's shares would give with more samples show each term."""
    tally, constants, z = problem.shared(pilot_tally, "local"), problem.shared(_constants), 3.5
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
    patch = _patch(problem)[0]
    leaders.drawing_seconds(problem, patch)
    if math.prod(event.times + 1 for event in problem.rule.events) > MOST_RECORDS:
        raise TooLargeError(f"a clump can have up to {MOST_RECORDS} records; use the method sparse")
    if patch.extent != patch.distinct:
        raise NotApplicableError("its rings are shorter than the surroundings of a clump")


ESTIMATOR = replace(
    leaders.ESTIMATOR,
    needs=(EVERY_POSITION, LOCAL, COMPOSITE, leaders.SHORT_RANGE),
    check_size=_check_size,
    relies_on=reliance.on(reliance.SUMS, reliance.PLACEMENTS, reliance.CLUMPS),
    prepare=_prepare,
    constants=lambda problem: problem.shared(_constants),
    seconds=_seconds,
    spread=_spread,
    guess=_guess,
)
