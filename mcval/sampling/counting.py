"""Counts the placements that occur in whole lattices, or the clusters that they form."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.sampling import listed
from mcval.sampling.compiling import held_in_memory, kernel, pytree
from mcval.sampling.detectors.given_lists import GivenLists, Occurring
from mcval.sampling.detectors.searches import Sliced
from mcval.sampling.devices import Machine, Resident
from mcval.sampling.draws.dense import whole_lattices
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.tiles import Tiling
from mcval.sampling.estimators import sparse
from mcval.sampling.estimators.crude import Failures
from mcval.sampling.groups import LANES, states_of, truths_of, wanted_lanes
from mcval.sampling.tasks import Task
from mcval.sampling.windows import Geometry, starts

_MOST_COVERED, _DENSE_CELLS = 2 * 10**8, 2**23


@dataclass(frozen=True, eq=False)
class CountingTask(Task):
    """Its `method` draws the lattices: `sparse`, or `crude` for every cell of them."""

    clusters: bool

    @functools.cached_property
    def name(self) -> str:
        return "counts"  # They are never stored.

    @functools.cached_property
    def arrays(self) -> Resident:
        system, kind = self.problem.system, Clusters if self.clusters else PlacementCounts
        if self.method == "sparse":
            every = [Event(system.windows, times=2)] * (not self.clusters)
            parts = listed.parts_for(self.problem, listed.ListRates.of(self.problem), *every)
            return Resident((ListedClusters if self.clusters else ListedPlacements)(*parts))
        return Resident(kind(system.shape, Sliced(system, []), dense_of(self.problem)))

    @functools.cached_property
    def seconds(self) -> float:
        joining = self.problem.system.cells * costs.PLAIN_CELL * (self.method != "sparse")
        return 2 * self.estimator.seconds(self.problem) + joining * self.clusters


@pytree
class PlacementCounts(Failures):
    """An outcome is the number of distinct placements that occur, of all the windows together."""

    @property
    def _sliced(self) -> Sliced:
        assert isinstance(self.search, Sliced)
        return self.search

    @property
    def bins(self) -> float:
        return _most_placements(self._sliced.system)

    def outcomes(self, random: Random) -> jax.Array:
        search, tiles = self._sliced, self.tiles(random.numbers.machine)
        tiling = tiles[0] if tiles else Tiling.of(search.geometry)
        every = Event(search.system.windows, times=2)  # Any count leaves out the repeats.

        def add(tile: Any, total: jax.Array) -> jax.Array:
            if tiling.count == 1:
                planes = tiling.with_margins(whole_lattices(self.dense, random, self.shape))
            else:
                planes = held_in_memory(self.dense.planes(random, tiling.box(tile)))
            return total + search.in_a_tile(every, tiling, tile, planes)

        return lax.fori_loop(0, tiling.count, add, jnp.zeros((LANES, random.numbers.words), int))


@pytree
class Clusters(PlacementCounts):
    """An outcome is the number of clusters. The device draws and searches, and SciPy joins."""

    @property
    def on_the_host(self) -> bool:
        return True

    def tiles(self, machine: Machine) -> None:
        return None

    def outcomes(self, random: Random) -> Any:
        numbers, geometry = random.numbers, self._sliced.geometry
        samples, extent = (
            np.flatnonzero(truths_of(wanted_lanes(numbers))),
            Tiling.of(geometry).extent,
        )
        hits, counts = jax.device_get(_hits(self, random)), np.zeros(numbers.size, int)
        for some in np.array_split(
            samples, min(-(-len(samples) * geometry.cells // _DENSE_CELLS), len(samples))
        ):
            found = []
            for index, plane in enumerate(hits):
                position, lattice = np.divmod(np.flatnonzero(states_of([plane], some)), len(some))
                found.append(
                    Occurring(index, lattice, np.array(np.unravel_index(position, extent)))
                )
            counts[some] = _clusters(geometry, found, len(some))
        return counts.reshape(-1, LANES).T


@kernel()
def _hits(arrays: Clusters, random: Random) -> list[jax.Array]:
    search = arrays._sliced
    tiling = Tiling.of(search.geometry)
    planes = tiling.with_margins(whole_lattices(arrays.dense, random, arrays.shape))
    return [search.hits(window, tiling, planes) for window in search.system.windows]


@pytree
class ListedPlacements(sparse.ListedFailures):
    """The same count, in a lattice that is drawn as the list of its failed cells."""

    @property
    def bins(self) -> float:
        return _most_placements(self.search.system)

    def outcomes(self, random: Random) -> jax.Array:
        drawn, counts = self.searched(random, None)
        return jnp.where(drawn.too_short, self.bins, counts[-1])[None]


@pytree
class ListedClusters(sparse.JudgedOnTheHost):
    @property
    def bins(self) -> float:
        return _most_placements(self.search.system)

    def of_lists(self, failed: np.ndarray, counts: np.ndarray, lattices: int) -> np.ndarray:
        system = self.search.system
        geometry = Geometry.with_windows(system, system.windows)
        return _clusters(geometry, [*GivenLists(system).placements(failed, lattices)], lattices)


def _most_placements(system: System) -> int:
    return 1 + sum(math.prod(starts(system, window)) for window in system.windows)


def _clusters(geometry: Geometry, placements: list[Occurring], lattices: int) -> np.ndarray:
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
