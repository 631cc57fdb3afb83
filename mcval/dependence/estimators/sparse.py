"""Plain sampling: draw the common number from its law, and then a list of failed cells."""

import numpy as np

from mcval.dependence.draws.listed import Listed
from mcval.dependence.draws.mixture import Mixture, source
from mcval.dependence.law import Law
from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.crude import UNIT, summarise
from mcval.sampling.estimators.sparse import axis_order

__all__ = ["UNIT", "Sampler", "summarise"]

_STREAM, _TYPICAL_DRAWS = 11, 4096


class Sampler:
    """An outcome is 1 for a lattice that fails. Each lattice has a common number of its own."""

    def __init__(self, system: System, components: Components, law: Law) -> None:
        self.mixture = Mixture.of(system, components, law, axis_order(system))
        t = law.draw(source(0, _STREAM, 0), _TYPICAL_DRAWS)
        rates = np.sort(self.mixture.worst(t) * ~self.mixture.hopeless(t))
        self.listed = Listed(self.mixture, rates.reshape(32, -1).mean(axis=1))
        self.group, self.seconds = self.listed.group, self.listed.seconds
        self.constants: Constants = {}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, _STREAM, group)
        t = self.mixture.law.draw(random, self.group)
        failed = self.mixture.hopeless(t)
        failed[~failed] = self.listed.failing(random, t[~failed])
        return failed[part]
