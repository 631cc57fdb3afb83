"""`local` for the catalogue's patterns on independent cells, drawn and searched by one kernel."""

import math

import jax
import numpy as np

from mcval.base import costs, limits
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.laws.components import Components
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, INDEPENDENT
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling.compiling import kernel
from mcval.sampling.detectors import sliced
from mcval.sampling.detectors.leading import leading
from mcval.sampling.devices import Resident, machine, on_device
from mcval.sampling.draws import conditioned
from mcval.sampling.draws.bits import Rates
from mcval.sampling.draws.dense import Cells, whole_lattices
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.picking import Picker, StartPicker, uniforms
from mcval.sampling.draws.threefry import address, apart
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.local.leaders import allowance, spread
from mcval.sampling.groups import LANES, Numbers
from mcval.sampling.method import Estimator
from mcval.sampling.streams import Stream, key_of

_MOST_CELLS, _MOST_CHANCES, _MOST_WEIGHTS, _MOST_STEPS = 2**17, 2**22, 10**8, 2e10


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
        self.rates = Rates.of(components) if components.iid else None

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.picker.log_total == -math.inf:
            return np.ones(part.stop - part.start, bool)
        patch, free = self.patch, None
        random = uniforms(seed, Stream.LOCAL, group * self.group, self.group, 1 + len(patch.reach))
        window, _, corner = self.picker.pick(random)
        origin = apart(address(seed, group << 24), Stream.LOCAL)
        if self.rates:
            numbers = Numbers(np.int64(group * self.group), 0, 0, LANES, patch.words, machine())
            bits = Random.of(key_of(seed, Stream.LOCAL), numbers)
            (free,) = whole_lattices(Cells(self.rates), bits, patch.distinct)
        with jax.enable_x64(True):
            found = leaders(patch, origin, self.q.here(), window.astype(np.int32), corner, free)
        return np.asarray(found)[part]


@kernel(0)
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


ESTIMATOR = Estimator(
    name="local",
    summary="its cost does not grow with the lattice",
    needs=(CATALOGUE, INDEPENDENT),
    check_size=check_size,
    relies_on=reliance.on(reliance.BIT_SLICING, reliance.PLACEMENTS),
    sampler=Leaders,
    seconds=seconds,
    spread=spread,
    most_default=4 * 10**6,
    default_seconds=2.0,
    has_floor=True,
    weighs=lambda problem: problem,
    uses_generator=True,
)
