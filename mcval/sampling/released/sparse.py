"""`sparse` under a latent factor, for the catalogue's patterns."""

from dataclasses import replace

import numpy as np

from mcval.problems.methods import CATALOGUE, LATENT_FACTOR
from mcval.problems.problem import Problem
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.sparse import gaps as sparse
from mcval.sampling.method import once
from mcval.sampling.released.listed import Listed
from mcval.sampling.released.view import ConditionalLattice, guessed
from mcval.sampling.streams import Stream
from mcval.sampling.windows import axis_order

_TYPICAL_DRAWS = 4096


class MixedSparse:
    """`sparse` under a mixture. Each lattice has a latent factor of its own."""

    def __init__(self, problem: Problem) -> None:
        self.view = ConditionalLattice.of(problem, axis_order(problem.system))
        t = self.view.law.latent_factors(source(0, Stream.RELEASED_SPARSE, 0), _TYPICAL_DRAWS)
        rates = np.sort(self.view.worst(t) * ~self.view.hopeless(t))
        self.listed = Listed(self.view, rates.reshape(32, -1).mean(axis=1))
        self.group, self.seconds = self.listed.group, self.listed.seconds
        self.constants: Constants = {}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, Stream.RELEASED_SPARSE, group)
        t = self.view.law.latent_factors(random, self.group)
        failed = self.view.hopeless(t)
        failed[~failed] = self.listed.failing(random, t[~failed])
        return failed[part]


ESTIMATOR = replace(
    sparse.ESTIMATOR,
    needs=(CATALOGUE, LATENT_FACTOR),
    check_size=once(MixedSparse),  # It refuses what it cannot list.
    sampler=once(MixedSparse),
    seconds=lambda problem: problem.shared(MixedSparse).seconds,
    guess=guessed,
)
