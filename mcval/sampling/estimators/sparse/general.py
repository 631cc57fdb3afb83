"""`sparse` for any rule and law, with a map drawn in classes of like q."""

from dataclasses import replace

import numpy as np

from mcval.laws.capabilities import HasLists
from mcval.problems.methods import HAS_LISTS, Need
from mcval.problems.problem import Problem
from mcval.sampling.draws.lists import Lists, mean_rate
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.sparse import gaps as sparse
from mcval.sampling.method import PriorEstimate, once, pilot
from mcval.sampling.readings.lattices import of_failures
from mcval.sampling.streams import Stream


class Plain:
    """An outcome is 1 for a lattice that fails."""

    def __init__(self, problem: Problem) -> None:
        self.law, self.lists = problem.law.as_one_that(HasLists), Lists(problem, mean_rate(problem))
        self.group = self.lists.group
        self.constants: Constants = {NEW_KIND: 1}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        cells = self.law.listed(
            self.lists.source(source(seed, Stream.GENERAL_SPARSE, group)), self.group
        )
        return self.lists.judged(cells, self.group)[0][part]


def _is_for_lists(problem: Problem) -> bool:
    return all(getattr(e.judge, "of_defects", False) for e in problem.rule.events if e.judge)


def _guess(problem: Problem) -> PriorEstimate | None:
    """No bound says anything of a rule of defects."""
    if problem.rule.local:
        return None
    sampler = problem.shared(Plain)
    found = pilot(sampler, of_failures, sampler.lists.seconds)
    return PriorEstimate(min(max(found, -9), -1e-4), any_survivor=lambda: found > -9)


ESTIMATOR = replace(
    sparse.ESTIMATOR,
    needs=(Need(_is_for_lists, "windows, or rules of defects"), HAS_LISTS),
    check_size=once(Plain),  # It refuses what it cannot list.
    sampler=once(Plain),
    seconds=lambda problem: problem.shared(Plain).lists.seconds,
    guess=_guess,
)


_UNEVEN = 4


def _is_uneven(problem: Problem) -> bool:
    return bool(problem.components.q.max() > _UNEVEN * problem.components.q.mean())


BY_CLASSES = replace(
    ESTIMATOR,
    name="sparse-classes",
    summary="few components fail, though some are far poorer than the rest",
    needs=(
        *ESTIMATOR.needs,
        Need(_is_uneven, f"a map whose largest q is over {_UNEVEN} times its mean"),
    ),
)
"""`sparse` itself must go on drawing such a map at its largest q, so one dead cell slows it."""
