"""Counts the placements that occur in whole lattices, or the clusters that they form."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mcval.base.errors import TooLargeError
from mcval.problems.repeats import distinct_starts
from mcval.sampling.detectors import summing
from mcval.sampling.detectors.events import count_placements
from mcval.sampling.detectors.listed import Found
from mcval.sampling.estimate import Constants
from mcval.sampling.tasks import Task
from mcval.sampling.windows import Geometry, axis_order

_MOST_COVERED, _DENSE_CELLS = 2 * 10**8, 2**23


@dataclass(frozen=True, eq=False)
class CountingTask(Task):
    """Its `method` draws the lattices: `sparse`, or `convolution` for every cell of them."""

    clusters: bool

    @functools.cached_property
    def name(self) -> str:
        return "counts"  # They are never stored.

    @functools.cached_property
    def sampler(self) -> Any:
        return Counter(self)

    @functools.cached_property
    def seconds(self) -> float:
        if self.method == "sparse":
            return 2 * self.estimator.seconds(self.problem)
        geometry = Geometry.of(self.problem.system, range(len(self.problem.system.shape)))
        return 5e-8 + geometry.cells * (3e-9 + 2 * summing.seconds_per_cell(geometry))


class Counter:
    """An outcome is the count in one lattice."""

    def __init__(self, task: CountingTask) -> None:
        system, self.clusters = task.problem.system, task.clusters
        self.drawing: Any = task.estimator.sampler(task.problem)
        self.group, self.listed = self.drawing.group, task.method == "sparse"
        self.constants: Constants = {}
        order = axis_order(system) if self.listed else tuple(range(len(system.shape)))
        self.geometry = Geometry.of(system, order)
        self.unrepeated = [each.transpose(order) for each in distinct_starts(system)]

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.listed:
            cells = self.drawing.cells(seed, group, part)
            return self._counts(self.drawing.detector.each_once(cells, part.stop), part.stop)[part]
        states = self.drawing.states(seed, group, part)
        batches = np.array_split(states, min(-(-states.size // _DENSE_CELLS), len(states)))
        return np.hstack([self._counts(self._summed(each), len(each)) for each in batches])

    def _summed(self, states: np.ndarray) -> Iterator[Found]:
        lattices = np.ascontiguousarray(np.moveaxis(states, 0, -1))
        for window, occurs in enumerate(summing.occurring(self.geometry, lattices)):
            *start, lattice = np.unravel_index(np.flatnonzero(occurs), occurs.shape)
            yield Found(window, lattice, np.array(start))

    def _counts(self, placements: Iterator[Found], lattices: int) -> np.ndarray:
        if self.clusters:
            return _clusters(self.geometry, list(placements), lattices)
        return count_placements(placements, dict(enumerate(self.unrepeated)), lattices)


def _clusters(geometry: Geometry, placements: list[Found], lattices: int) -> np.ndarray:
    """The components of the graph that joins the cells of each placement, for each lattice."""
    capped, cells, firsts = np.zeros(lattices, bool), [np.zeros(0, int)], [np.zeros(0, int)]
    for index, lattice, start in placements:
        window = geometry.windows[index]
        if window.fills(geometry.shape):  # A cap shares its cells with every other placement.
            capped[lattice] = True
            continue
        listed = sum(map(len, cells))
        if listed + window.size * len(lattice) > _MOST_COVERED:
            raise TooLargeError("too many placements occur to join into clusters; count placements")
        places = start[:, :, None] + np.argwhere(window.mask).T[:, None]
        covered = np.ravel_multi_index(tuple(places), geometry.shape, "wrap")
        covered += lattice[:, None] * geometry.cells
        firsts.append(np.repeat(listed + window.size * np.arange(len(lattice)), window.size))
        cells.append(covered.ravel())
    nodes, ends = _numbered(np.concatenate(cells), lattices * geometry.cells)
    edges = (np.ones(len(ends), bool), (ends[np.concatenate(firsts)], ends))
    graph = scipy.sparse.coo_array(edges, (len(nodes),) * 2)
    count, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    owners = np.zeros(count, int)
    owners[labels] = nodes // geometry.cells
    return np.where(capped, 1, np.bincount(owners, minlength=lattices))


def _numbered(cells: np.ndarray, among: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cells, and each entry's place among them. Dense cells need no sorting."""
    if among > 16 * len(cells):
        return np.unique(cells, return_inverse=True)
    present = np.zeros(among, bool)
    present[cells] = True
    return np.flatnonzero(present), present.cumsum(dtype=np.int32)[cells] - 1
