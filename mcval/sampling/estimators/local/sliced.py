"""log R from the surroundings of single placements, at a cost that does not grow with the lattice.

Put the placements in order. One is a *leader* if it occurs, and no earlier placement near it does.
Let U be the expected number of placements that occur, and λ the expected number of leaders. Pick a
placement in proportion to its probability, draw its cells given that it occurs, and draw the cells
round it: it is a leader with probability λ / U.

-log R is at least λ, and exceeds it by no more than an allowance that `allowance` works out.
docs/proofs.md has the proof. More samples never shrink that part of the interval, its *floor*.
"""

import functools
import math
from dataclasses import replace

import jax
import numpy as np
import scipy

from mcval.base import costs, limits
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.laws.components import Components
from mcval.problems.methods import INDEPENDENT, MONOTONE, UNION
from mcval.problems.problem import Problem
from mcval.problems.results import from_log
from mcval.problems.system import System
from mcval.rules.windows import Window, reach_of
from mcval.sampling.compiling import TUNING
from mcval.sampling.detectors import sliced
from mcval.sampling.detectors.leading import leading, leads, rivals
from mcval.sampling.devices import Resident, on_device
from mcval.sampling.draws import bits, conditioned
from mcval.sampling.draws.given import ConditionedWindow
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.picking import Picker, StartPicker, source, uniforms
from mcval.sampling.draws.threefry import address, apart
from mcval.sampling.estimate import Constants, Summary, Tally, underflow_of
from mcval.sampling.intervals import binomial
from mcval.sampling.method import Estimator, PriorEstimate, Sampler, Spread
from mcval.sampling.windows import start_kinds

_STREAM = 2
_MOST_CELLS, _MOST_CHANCES, _MOST_WEIGHTS, _MOST_STEPS = 2**17, 2**22, 10**8, 2e10
_ROUNDING = 1e-8  # Far above what rounding does to U, and to the chance of drawing a leader.


def seconds(problem: Problem) -> float:
    patch = Patch(problem.system, not problem.components.iid)
    cells, box = math.prod(patch.extent), math.prod(patch.reach)
    work = 150 + cells * (1 + sum(map(sliced.work, problem.system.windows)))
    if not problem.rule.catalogue:
        work += 20 * cells + 60 * box
    elif patch.mapped:
        work += 750 + 25 * cells + box * (25 * bool(patch.counted) + 10 * patch.counted)
    else:
        work += 25 * box * bool(patch.counted)
    return costs.PATCH_CELL * work


def check_size(problem: Problem) -> None:
    system, components = problem.system, problem.components
    if not problem.rule.catalogue and not components.iid:
        raise NotApplicableError("for totals and tables it needs independent, identical components")
    if not all(map(sliced.suits, system.windows)):
        raise NotApplicableError("the rule's table is too intricate for its detector")
    patch, windows = Patch(system, not components.iid), system.windows
    chances = math.prod(patch.reach) * patch.counted * len(windows)
    if math.prod(patch.extent) > _MOST_CELLS or chances > _MOST_CHANCES:
        raise TooLargeError(
            f"local draws the surroundings of a placement, and those of {system.pattern} are too "
            "large; use the method sparse or crude"
        )
    if _has_many_weights(system, components) and not (
        all(window.solid for window in windows)
        and system.cells <= limits.MAP_CELLS
        and system.cells * sum(window.size for window in windows) <= _MOST_STEPS
    ):
        raise TooLargeError(
            f"local weighs every placement of {system.pattern} on the map, and they are too many; "
            "use the method sparse or crude"
        )


def _has_many_weights(system: System, components: Components) -> bool:
    steps = components.q.size * sum(window.size * window.threshold for window in system.windows)
    return components.q.size * len(system.windows) > _MOST_WEIGHTS or steps > _MOST_STEPS


class Leaders:
    """An outcome is 1 for a leader."""

    def __init__(self, problem: Problem) -> None:
        system, components = problem.system, problem.components
        self.patch, self.q = Patch(system, not components.iid), Resident(components.q)
        self.group = 32 * self.patch.words
        # The chance, at each start, that some window occurs there is at most this sum.
        crowding: np.ndarray = np.zeros(components.q.shape)

        def log_chances(window: Window, grid: tuple[int, ...]) -> np.ndarray:
            logs = conditioned.log_chances(window, grid, components.q)
            crowding[tuple(map(slice, grid))] += np.exp(logs).reshape(grid)
            return logs

        self.picker: Picker | StartPicker
        if _has_many_weights(system, components):
            self.picker = StartPicker(system, components.q)
            crowding = self.picker.crowding
        else:
            with on_device():
                self.picker = Picker(system, components.q.shape, log_chances)
        self.constants: Constants = {
            "log_total": self.picker.log_total,
            **allowance(system, crowding),
        }
        if components.iid:
            self._rate = bits.rarer_outcome(components).ravel()
            self._count = math.prod(self.patch.distinct) * self.patch.words
            offsets = np.arange(self._count + -self._count % 256, dtype=np.uint32)
            digits = (np.full(len(offsets), each) for each in bits.digits(self._rate))
            self._cells = [Resident(each) for each in (offsets, *digits)]

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.picker.log_total == -math.inf:
            return np.ones(part.stop - part.start, bool)
        patch, free = self.patch, None
        random = uniforms(seed, _STREAM, group * self.group, self.group, 1 + len(patch.reach))
        window, _, corner = self.picker.pick(random)
        origin = apart(address(seed, group << 24), _STREAM)
        if not patch.mapped:
            cells = bits.Cells(*(each.here() for each in self._cells))
            free = bits.draw_exactly(origin, cells, self._rate, self._count)
        with jax.enable_x64(True):
            found = leaders(patch, origin, self.q.here(), window.astype(np.int32), corner, free)
        return np.asarray(found)[part]


@functools.partial(jax.jit, static_argnums=0, compiler_options=TUNING)
def leaders(
    patch: Patch,
    origin: jax.Array,
    q: jax.Array,
    window: jax.Array,
    corner: jax.Array,
    free: jax.Array | None,
) -> jax.Array:
    """Draw a patch for each lane, and say whether its placement is a leader."""
    return leading(patch, patch.drawn(origin, q, window, corner, free), window, corner)


class AnyLeaders:
    """The sampler of leaders for totals and tables, whose patches are drawn on the host."""

    def __init__(self, problem: Problem) -> None:
        system, self.patch = problem.system, Patch(problem.system, True)
        self.free = replace(problem.law, shape=self.patch.distinct)
        self.given = {
            w: ConditionedWindow(w, problem.components.chances.ravel()) for w in system.windows
        }
        chances = {window: given.chance for window, given in self.given.items()}
        if 0 < max(chances.values()) < 1e-280:
            raise TooLargeError("local cannot weigh such small chances for this rule; use `bound`")
        with np.errstate(divide="ignore"):
            self.picker = Picker(
                system, problem.components.q.shape, lambda w, _: np.log([chances[w]])
            )
        crowding = np.full(problem.components.q.shape, sum(chances.values()))
        self.group = 32 * self.patch.words
        self.constants: Constants = {
            "log_total": self.picker.log_total,
            **allowance(system, crowding),
        }

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.picker.log_total == -math.inf:
            return np.ones(part.stop - part.start, bool)
        random, forced = source(seed, _STREAM, group), []
        window, _, corner = self.picker.pick(random.random((self.group, 1 + len(self.patch.reach))))
        for index, (each, given) in enumerate(self.given.items()):
            lanes = np.flatnonzero(window == index)
            forced.append(
                (lanes, np.argwhere(each.mask).T[..., None], given.draw(random, len(lanes)))
            )
        return leads(self.patch, self.free.draw(random, self.group), forced, window, corner)[part]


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
    # Along an axis on which q is constant, a window may have fewer starts than the others.
    counts = start_kinds(system)[0][:, np.array(crowding.shape) == 1].astype(float).prod(axis=1)
    return {
        "relative": most,
        "excess": float(excess / crowding.sum() * counts.max() / counts.min()),
    }


def summarise(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """The estimate is the middle of the floor, or λ itself where the floor has no end."""
    count, total = tally.total(), math.exp(constants["log_total"])
    share = tally[1] / count
    least, most = map(float, binomial(tally[1], count, alpha))

    def widened(share: float) -> float:
        relative = share * constants["relative"] if constants["relative"] < math.inf else math.inf
        return share + min(relative, constants["excess"])

    def narrowed(share: float) -> float:
        return max(share / constants.get("coupling", 1) - constants.get("deficit", 0), 0)

    underflow, floor = underflow_of(constants), widened(share) - narrowed(share)
    log = -total * (narrowed(share) + floor / 2 if floor < math.inf else share)
    return Summary(
        from_log(log),
        -total * widened(most + _ROUNDING) * (1 + _ROUNDING) - underflow if total else -underflow,
        -max(total * narrowed(least - _ROUNDING) * (1 - _ROUNDING) - underflow, 0),
        math.exp(log) * total * math.sqrt(share * (1 - share) / count),
        floor=total * floor if total else 0.0,
    )


def spread(problem: Problem, guess: PriorEstimate) -> Spread:
    touching = (rivals(problem.system) + 1) * guess.crowding
    floor = touching / (1 - touching) if touching < 1 else math.inf
    return Spread(1 / guess.leading - 1, 1 / guess.leading, floor)


def sampler(problem: Problem) -> Sampler:
    return Leaders(problem) if problem.rule.catalogue else AnyLeaders(problem)


ESTIMATOR = Estimator(
    name="local",
    summary="its cost does not grow with the lattice",
    needs=(UNION, MONOTONE, INDEPENDENT),
    check_size=check_size,
    sampler=sampler,
    seconds=seconds,
    summarise=summarise,
    spread=spread,
    most_default=4 * 10**6,
    default_seconds=2.0,
    has_floor=True,
    uses_generator=True,
)
