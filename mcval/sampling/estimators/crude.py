"""Plain sampling, bit-sliced: draw lattices, and count those that fail. Takes every system."""

import functools
import math
import operator

import jax
import numpy as np

from mcval.model import limits
from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.results import from_pair, log_of
from mcval.model.system import System
from mcval.sampling.compiling import TUNING
from mcval.sampling.detectors import sliced
from mcval.sampling.draws.bits import unpacked
from mcval.sampling.draws.tiles import Corner, States, Tiling
from mcval.sampling.estimate import Constants, Summary, Tally
from mcval.sampling.intervals import binomial

UNIT = 1
MOST_DEFAULT = 10**6


def seconds(system: System, components: Components) -> float:
    detecting = sum(map(sliced.work, system.windows))
    return 5e-9 + 3e-10 * system.cells * (1 + detecting)


def check_size(system: System, components: Components) -> None:
    """This limit holds for every estimator that draws each cell of a lattice."""
    if system.cells > limits.SAMPLED_CELLS:
        raise TooLargeError(
            f"{system} has more than the {limits.SAMPLED_CELLS:,} cells that can be drawn one by "
            "one; use the method local or sparse, or `bound`"
        )


class Sampler:
    """An outcome is 1 for a lattice that fails."""

    def __init__(self, system: System, components: Components) -> None:
        check_size(system, components)
        self.tiling = Tiling.of(system)
        self.states = States(self.tiling, components)
        self.group = 32 * self.tiling.words
        self.constants: Constants = {}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        def failing(corner: Corner, drawn: jax.Array) -> jax.Array:
            return detect(self.tiling, drawn, self.tiling.owned(corner))

        failed = self.states.over_tiles(
            seed, group, failing, operator.or_, lambda lanes: lanes.min() == 0xFFFFFFFF
        )
        return unpacked(failed)[part]


@functools.partial(jax.jit, static_argnums=0, compiler_options=TUNING)
def detect(tiling: Tiling, drawn: jax.Array, owned: jax.Array) -> jax.Array:
    return sliced.failing(tiling, drawn, owned)


def summarise(tally: Tally, constants: Constants, alpha: float) -> Summary:
    count = tally.total()
    reliability, failure = tally[0] / count, tally[1] / count
    (r_low, f_low), (r_high, f_high) = binomial([tally[0], tally[1]], count, alpha)
    return Summary(
        from_pair(reliability, failure),
        log_of(r_low, f_high),
        log_of(r_high, f_low),
        math.sqrt(reliability * failure / count),
    )
