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

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.patterns import Window, reach_of
from mcval.model.results import from_log
from mcval.model.system import System
from mcval.sampling.compiling import TUNING, held_in_memory
from mcval.sampling.detectors import sliced
from mcval.sampling.devices import Resident, on_device
from mcval.sampling.draws import bits, conditioned
from mcval.sampling.draws.patches import Patch, packed
from mcval.sampling.draws.picking import Picker, uniforms
from mcval.sampling.draws.threefry import address, apart
from mcval.sampling.estimate import Constants, Summary, Tally
from mcval.sampling.intervals import binomial
from mcval.sampling.windows import start_kinds

UNIT = 1
MOST_DEFAULT = 4 * 10**6
_STREAM = 2
_MOST_CELLS, _MOST_CHANCES, _MOST_WEIGHTS, _MOST_STEPS = 2**17, 2**22, 10**8, 2e10
_ROUNDING = 1e-8  # Far above what rounding does to U, and to the chance of drawing a leader.


def seconds(system: System, components: Components) -> float:
    patch = Patch(system, not components.iid)
    cells, box = math.prod(patch.extent), math.prod(patch.reach)
    detecting = sum(map(sliced.work, system.windows))
    each = 6e-8 + 4e-10 * cells * (1 + detecting) + 1e-8 * box * bool(patch.counted)
    return each + patch.mapped * (3e-7 + 1e-8 * cells + 4e-9 * box * patch.counted)


def check_size(system: System, components: Components) -> None:
    patch, windows = Patch(system, not components.iid), system.windows
    chances = math.prod(patch.reach) * patch.counted * len(windows)
    if math.prod(patch.extent) > _MOST_CELLS or chances > _MOST_CHANCES:
        raise TooLargeError(
            f"local draws the surroundings of a placement, and those of {system.pattern} are too "
            "large; use the method sparse or crude"
        )
    steps = components.q.size * sum(window.size * window.threshold for window in windows)
    if components.q.size * len(windows) > _MOST_WEIGHTS or steps > _MOST_STEPS:
        raise TooLargeError(
            f"local weighs every placement of {system.pattern} on the map, and they are too many; "
            "use the method sparse or crude"
        )


class Sampler:
    """An outcome is 1 for a leader."""

    def __init__(self, system: System, components: Components) -> None:
        check_size(system, components)
        self.patch, self.q = Patch(system, not components.iid), Resident(components.q)
        self.group = 32 * self.patch.words
        # The chance, at each start, that some window occurs there is at most this sum.
        crowding = np.zeros(components.q.shape)

        def log_chances(window: Window, grid: tuple[int, ...]) -> np.ndarray:
            logs = conditioned.log_chances(window, grid, components.q)
            crowding[tuple(map(slice, grid))] += np.exp(logs).reshape(grid)
            return logs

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


def leading(patch: Patch, state: jax.Array, window: jax.Array, corner: jax.Array) -> jax.Array:
    """For each lane of some patches, whether no earlier placement occurs in it."""
    windows, kind_of = patch.system.windows, jnp.asarray(start_kinds(patch.system)[1])
    state, earlier, level = held_in_memory([state, *patch.earlier(corner)])

    def visit(beaten: jax.Array, index: int | jax.Array, hits: jax.Array) -> jax.Array:
        beaten |= jnp.bitwise_or.reduce(hits & earlier[kind_of[index], : len(hits)], axis=0)
        if len(windows) == 1:
            return beaten
        # Of the placements that start at one cell, the window listed first is the earlier.
        return beaten | hits[patch.centre] & level[kind_of[index]] & packed(index < window)

    beaten = sliced.fold(windows, patch.extent, state, visit, jnp.zeros(patch.words, jnp.uint32))
    return (beaten >> np.arange(32, dtype=np.uint32)[:, None] & 1).ravel() == 0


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
    chance = np.minimum(crowding, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.expm1(-np.log1p(-np.minimum(touching, 1)) - np.log1p(-chance))
        excess = np.fmin(relative * crowding, -np.log1p(-chance))
    # Along an axis on which q is constant, a window may have fewer starts than the others.
    counts = start_kinds(system)[0][:, np.array(crowding.shape) == 1].astype(float).prod(axis=1)
    return {
        "relative": float(relative.max(where=crowding > 0, initial=0)),
        "excess": float(excess.sum() / crowding.sum() * counts.max() / counts.min()),
    }


def summarise(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """The estimate is the middle of the floor, or λ itself where the floor has no end."""
    count, total = tally.total(), math.exp(constants["log_total"])
    share = tally[1] / count
    least, most = map(float, binomial(tally[1], count, alpha))

    def widened(share: float) -> float:
        relative = share * constants["relative"] if constants["relative"] < math.inf else math.inf
        return share + min(relative, constants["excess"])

    # Below the least normal float, U has lost its relative precision.
    underflow = 1e-320 if constants["log_total"] > -math.inf else 0.0
    floor = widened(share) - share
    log = -total * (share + (floor / 2 if floor < math.inf else 0))
    return Summary(
        from_log(log),
        -total * widened(most + _ROUNDING) * (1 + _ROUNDING) - underflow,
        -max(total * (least - _ROUNDING) * (1 - _ROUNDING) - underflow, 0),
        math.exp(log) * total * math.sqrt(share * (1 - share) / count),
        floor=total * floor,
    )
