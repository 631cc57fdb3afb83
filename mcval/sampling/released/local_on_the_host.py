"""`local` for totals and tables on identical cells, whose patches are drawn on the host."""

import math
from dataclasses import replace

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import ForcesPlacements
from mcval.problems.methods import EVERY_POSITION, IDENTICAL, INDEPENDENT, MONOTONE, UNION
from mcval.problems.problem import Problem
from mcval.rules.decision_diagrams import Conditioned
from mcval.sampling.detectors.leading import leads
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.picking import Picker, source
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.local import sliced
from mcval.sampling.estimators.local.leaders import allowance
from mcval.sampling.streams import Stream


class AnyLeaders:
    """An outcome is 1 for a leader."""

    def __init__(self, problem: Problem) -> None:
        system, self.patch = problem.system, Patch(problem.system, True)
        self.free = problem.law.as_one_that(ForcesPlacements)
        weights = problem.components.chances.reshape(1, -1, 1)
        self.given = {w: Conditioned(w.diagram(), [weights] * w.size) for w in system.windows}
        chances = {window: given.chance.item() for window, given in self.given.items()}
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
        random, forced = source(seed, Stream.LOCAL, group), []
        window, _, corner = self.picker.pick(random.random((self.group, 1 + len(self.patch.reach))))
        for index, (each, given) in enumerate(self.given.items()):
            lanes = np.flatnonzero(window == index)
            cells = given.draw(random, np.zeros(len(lanes), int))
            forced.append((lanes, np.argwhere(each.mask).T[..., None], cells))
        box = [np.zeros((n, 1), int) for n in self.patch.distinct]
        free = self.free.filled(random, box, np.full((*self.patch.distinct, self.group), -1))
        return leads(self.patch, free, forced, window, corner)[part]


ESTIMATOR = replace(
    sliced.ESTIMATOR,
    needs=(EVERY_POSITION, UNION, MONOTONE, INDEPENDENT, IDENTICAL),
    sampler=AnyLeaders,
)
