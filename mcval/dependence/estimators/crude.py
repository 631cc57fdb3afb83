"""Plain sampling: draw the common number from its law, and then every cell of a lattice."""

import numpy as np

from mcval.dependence.draws.dense import Dense
from mcval.dependence.draws.mixture import Mixture, source
from mcval.dependence.law import Law
from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.crude import UNIT, summarise

__all__ = ["UNIT", "Sampler", "summarise"]

_STREAM = 10


class Sampler:
    """An outcome is 1 for a lattice that fails. Each lattice has a common number of its own."""

    def __init__(self, system: System, components: Components, law: Law) -> None:
        self.law, self.dense = law, Dense(Mixture.of(system, components, law))
        self.group, self.seconds = self.dense.group, self.dense.seconds
        self.constants: Constants = {}

    def lattices(self, seed: int, group: int, part: slice) -> np.ndarray:
        """[sample, *axes]: the states themselves."""
        random = source(seed, _STREAM, group)
        states = self.dense.states(random, self.law.draw(random, self.group))
        return np.moveaxis(states, -1, 0)[part]

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, _STREAM, group)
        return self.dense.failing(random, self.law.draw(random, self.group))[part]
