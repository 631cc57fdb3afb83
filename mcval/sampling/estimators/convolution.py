"""Plain sampling with a real convolution, which shares no logic with the bit-sliced detector.

It sees the very states that `crude` does, so for one seed the two must give the same count.
"""

import numpy as np

from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.detectors.convolution import check_size, failing
from mcval.sampling.draws.bits import unpacked
from mcval.sampling.draws.tiles import States, Tiling
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.crude import UNIT, summarise

__all__ = ["UNIT", "Sampler", "seconds", "summarise"]


def seconds(system: System) -> float:
    return system.cells * (2e-9 + sum(2e-8 + 5e-10 * window.mask.size for window in system.windows))


class Sampler:
    def __init__(self, system: System, components: Components) -> None:
        check_size(system)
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
