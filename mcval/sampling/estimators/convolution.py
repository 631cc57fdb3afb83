"""Plain sampling with a real convolution, which shares no logic with the bit-sliced detector.

It sees the very states that `crude` does, so for one seed the two must give the same count.
"""

import math

import numpy as np

from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.detectors import convolution
from mcval.sampling.detectors.convolution import failing
from mcval.sampling.draws.bits import unpacked
from mcval.sampling.draws.tiles import States, Tiling
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.crude import MOST_DEFAULT, UNIT, summarise

__all__ = ["MOST_DEFAULT", "UNIT", "Sampler", "check_size", "seconds", "summarise"]


def seconds(system: System, components: Components) -> float:
    return system.cells * (
        2e-9 + sum(2e-8 + 5e-10 * math.prod(window.extent) for window in system.windows)
    )


def check_size(system: System, components: Components) -> None:
    convolution.check_size(system)


class Sampler:
    def __init__(self, system: System, components: Components) -> None:
        check_size(system, components)
        self.system, self.states = system, States(Tiling.bare(system), components)
        self.group = 32 * self.states.tiling.words
        self.constants: Constants = {}

    def lattices(self, seed: int, group: int, part: slice) -> np.ndarray:
        tiling = self.states.tiling
        drawn = self.states.draw(seed, group, (0,) * len(tiling.extent))
        packed = drawn[: tiling.cells * tiling.words].reshape(tiling.cells, -1)
        skipped = part.start // 32
        lanes = unpacked(packed[:, skipped : -(-part.stop // 32)])
        return lanes[:, part.start - 32 * skipped : part.stop - 32 * skipped].T.reshape(
            -1, *tiling.extent
        )

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        return failing(self.system, self.lattices(seed, group, part))
