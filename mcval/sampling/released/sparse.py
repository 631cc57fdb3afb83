"""`sparse` under a latent factor, for the catalogue's patterns."""

from dataclasses import replace

import numpy as np

from mcval.problems.methods import CATALOGUE, LATENT_FACTOR
from mcval.problems.problem import Problem
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.sparse import gaps as sparse
from mcval.sampling.released.listed import Listed
from mcval.sampling.released.view import ConditionalLattice, guessed
from mcval.sampling.windows import axis_order

_STREAM, _TYPICAL_DRAWS = 11, 4096


class MixedSparse:
    """`sparse` under a mixture. Each lattice has a latent factor of its own."""

    def __init__(self, problem: Problem) -> None:
        self.view = ConditionalLattice.of(problem, axis_order(problem.system))
        t = self.view.law.latent_factors(source(0, _STREAM, 0), _TYPICAL_DRAWS)
        rates = np.sort(self.view.worst(t) * ~self.view.hopeless(t))
        self.listed = Listed(self.view, rates.reshape(32, -1).mean(axis=1))
        self.group, self.seconds = self.listed.group, self.listed.seconds
        self.constants: Constants = {}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, _STREAM, group)
        t = self.view.law.latent_factors(random, self.group)
        failed = self.view.hopeless(t)
        failed[~failed] = self.listed.failing(random, t[~failed])
        return failed[part]


def _check_size(problem: Problem) -> None:
    MixedSparse(problem)  # It refuses what it cannot list.


ESTIMATOR = replace(
    sparse.ESTIMATOR,
    needs=(CATALOGUE, LATENT_FACTOR),
    check_size=_check_size,
    sampler=MixedSparse,
    seconds=lambda problem: MixedSparse(problem).seconds,
    guess=guessed,
)
