"""`sparse` for a user's rule of defects: each lattice's list goes straight to her function."""

from dataclasses import replace

import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import HasLists
from mcval.laws.cell_classes import CellClass
from mcval.problems.methods import HAS_LISTS, Need
from mcval.problems.problem import Problem
from mcval.rules.criterion import Event
from mcval.rules.user.defects import DefectEvaluator
from mcval.sampling.draws.gaps import MOST_CELLS
from mcval.sampling.draws.lists import ClassSource, mean_rate
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.sparse import gaps as sparse
from mcval.sampling.method import PriorEstimate, once, pilot
from mcval.sampling.readings.lattices import of_failures
from mcval.sampling.streams import Stream

_GROUP_FAILURES, _GROUP_LATTICES, _MOST_FAILURES = 2**16, 2**12, 10**7


def _evaluators(problem: Problem) -> dict[Event, DefectEvaluator]:
    evaluators = {event: getattr(event.judge, "evaluator", None) for event in problem.rule.events}
    return {
        event: evaluator
        for event, evaluator in evaluators.items()
        if isinstance(evaluator, DefectEvaluator)
    }


def _failures(problem: Problem) -> float:
    return problem.system.cells * mean_rate(problem)


class Defects:
    """An outcome is 1 for a lattice that fails."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.classes = problem, dict[object, list[CellClass]]()
        system, chained = problem.system, problem.law.memory is not None
        size = 1 + _failures(problem) + chained * system.cells / system.shape[-1] / 64
        self.group = max(
            int(min(_GROUP_FAILURES / size, _GROUP_LATTICES, MOST_CELLS // system.cells)), 1
        )
        self.constants: Constants = {NEW_KIND: 1}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        problem, system = self.problem, self.problem.system
        cells = problem.law.as_one_that(HasLists).listed(
            ClassSource(source(seed, Stream.DEFECTS, group), self.classes), self.group
        )
        first, stop = np.searchsorted(cells, np.array([part.start, part.stop]) * system.cells)
        own = cells[first:stop] - part.start * system.cells
        found = {
            event: evaluator.of_lists(own, system.shape, part.stop - part.start)
            for event, evaluator in _evaluators(problem).items()
        }
        return np.asarray(
            np.any(
                [np.all([found[e] for e in term], axis=0) for term in problem.rule.terms], axis=0
            )
        )


def _check_size(problem: Problem) -> None:
    if problem.system.cells > MOST_CELLS or _failures(problem) > _MOST_FAILURES:
        raise TooLargeError(
            f"up to {_MOST_FAILURES:,} defects can be listed, among {MOST_CELLS:.1e} cells"
        )


def _seconds(problem: Problem) -> float:
    return 8 * costs.RULE_CALL + _failures(problem) * 20 * costs.LISTED_FAILURE


def _guess(problem: Problem) -> PriorEstimate:
    found = pilot(problem.shared(Defects), of_failures, _seconds(problem))
    return PriorEstimate(min(max(found, -9), -1e-4), any_survivor=lambda: found > -9)


ESTIMATOR = replace(
    sparse.ESTIMATOR,
    needs=(
        HAS_LISTS,
        Need(
            lambda problem: len(_evaluators(problem)) == len(problem.rule.events),
            "rules of defects alone",
        ),
    ),
    check_size=_check_size,
    sampler=once(Defects),
    seconds=_seconds,
    guess=_guess,
)
