"""Plain sampling of whole lattices, each drawn as the list of its failed cells.

Its cost goes with the failed cells rather than with all of them. It shares nothing with `local`
or `crude` but the hash, so each can check the other.
"""

from dataclasses import dataclass

import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import HasLists
from mcval.laws.components import Components
from mcval.laws.law import Source
from mcval.problems import reliance
from mcval.problems.methods import HAS_LISTS, LOCAL, NO_LATENT_FACTOR, Need
from mcval.problems.problem import Problem
from mcval.sampling.detectors.events import failing_lists
from mcval.sampling.detectors.listed import Detector
from mcval.sampling.draws.gaps import MOST_CELLS, Failures
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import Constants
from mcval.sampling.method import Estimator, plain_spread
from mcval.sampling.streams import Stream
from mcval.sampling.windows import Geometry, axis_order

_GROUP_FAILURES, _GROUP_LATTICES = 2**19 - 2**12, 2**18
_MOST_FAILURES = 5 * 10**7


def _is_plain(problem: Problem) -> bool:
    return problem.law.independent and problem.law.levels == 2


def _order(problem: Problem) -> tuple[int, ...]:
    """A law that lists its own cells numbers them as the lattice lies."""
    system = problem.system
    return axis_order(system) if _is_plain(problem) else tuple(range(len(system.shape)))


def _rates(problem: Problem) -> np.ndarray:
    """How often each cell is listed, on average."""
    levels = problem.components.by_level
    return problem.components.q if levels is None else levels @ np.arange(levels.shape[-1])


def _detector(problem: Problem) -> Detector:
    return Detector(Geometry.of(problem.system, _order(problem)), float(_rates(problem).mean()))


def seconds(problem: Problem) -> float:
    rates = _rates(problem)
    drawing = (1 if problem.components.iid else 2.5) + 2 * (not _is_plain(problem))
    each_cell = float(rates.max()) * drawing * costs.LISTED_FAILURE
    detector = _detector(problem)
    searching = detector.seconds_per_failure() + detector.seconds_at_the_seam()
    each_cell += float(rates.mean()) * searching
    return 2e-8 + problem.system.cells * each_cell


def check_size(problem: Problem) -> None:
    system = problem.system
    failures = system.cells * float(_rates(problem).max())
    if system.cells > MOST_CELLS or failures > _MOST_FAILURES:
        raise TooLargeError(
            f"sparse lists up to {_MOST_FAILURES:,} failed cells among up to {MOST_CELLS:.1e}, and "
            f"{system} would have {failures:.2g}; use the method local, or `bound`"
        )
    _detector(problem).check_size()


@dataclass
class _Source(Source):
    """What a law draws one group's lists from. Each list has a stream of its own."""

    seed: int
    group: int
    random: np.random.Generator
    known: dict[int, Failures]
    lists: int = 0

    def cells(self, shape: tuple[int, ...], components: Components, lattices: int) -> np.ndarray:
        self.lists += 1
        if self.lists not in self.known:
            self.known[self.lists] = Failures(shape, components, Stream.GAPS_OF_A_LAW + self.lists)
        return self.known[self.lists].draw(self.seed, self.group, lattices).astype(int)


class Lists:
    """An outcome is 1 for a lattice that fails."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.detector, system = problem, _detector(problem), problem.system
        self.failures: dict[int, Failures] = {}
        if _is_plain(problem):
            turned = problem.components.transposed(_order(problem))
            self.failures[0] = Failures(self.detector.geometry.shape, turned)
        fitting = _GROUP_FAILURES / max(system.cells * float(_rates(problem).max()), 1)
        if not _is_plain(problem):  # Such a law may draw something for every row.
            fitting = min(fitting, 64 * _GROUP_FAILURES * system.shape[-1] / system.cells)
        self.group = max(min(int(fitting), _GROUP_LATTICES, MOST_CELLS // system.cells), 1)
        self.constants: Constants = {}

    def cells(self, seed: int, group: int, part: slice) -> np.ndarray:
        """The failed cells of part of a group, numbered from the group's first cell."""
        if 0 in self.failures:
            cells = self.failures[0].draw(seed, group, part.stop)
        else:
            drawing = _Source(
                seed, group, source(seed, Stream.LISTS_OF_A_LAW, group), self.failures
            )
            cells = self.problem.law.as_one_that(HasLists).listed(drawing, self.group).astype(float)
        ends = np.array([part.start, part.stop], float) * self.problem.system.cells
        return cells[slice(*np.searchsorted(cells, ends))]

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        cells, rule = self.cells(seed, group, part), self.problem.rule
        if rule.union:
            return self.detector.failing(cells, part.stop)[part]
        found = list(self.detector.each_once(cells, part.stop))
        return failing_lists(self.problem.system, found, _order(self.problem), part.stop)[part]


def _begins_at_a_failure(problem: Problem) -> bool:
    rule = problem.rule
    return all(w.threshold for w in rule.windows) and not any(e.disjoint for e in rule.events)


ESTIMATOR = Estimator(
    name="sparse",
    summary="few components fail",
    needs=(
        LOCAL,
        HAS_LISTS,
        NO_LATENT_FACTOR,
        Need(_begins_at_a_failure, "placements that hold a failed cell, and no -disjoint-"),
    ),
    check_size=check_size,
    relies_on=reliance.on(reliance.LISTS, reliance.SUMS),
    sampler=Lists,
    seconds=seconds,
    spread=plain_spread,
    default_seconds=2.0,
)
