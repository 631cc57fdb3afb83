"""Whole lattices in which one placement is made to occur: as planes, and as lists."""

import functools
import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems.problem import Problem
from mcval.rules.criterion import Event
from mcval.rules.windows import reach_of
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.detectors import suspects
from mcval.sampling.detectors.searches import Sliced
from mcval.sampling.devices import Machine
from mcval.sampling.draws.chances import Coordinates, Linked, mesh
from mcval.sampling.draws.dense import Dense, whole_lattices
from mcval.sampling.draws.forcing import Forcing, Picked
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.patches import Patch, beside, round_a_ring
from mcval.sampling.draws.surroundings import chains_given
from mcval.sampling.draws.tiles import Tiling
from mcval.sampling.estimators.crude import WholeLattices
from mcval.sampling.groups import LANES, words_for
from mcval.sampling.listed import Listed
from mcval.sampling.windows import Geometry, beginnings

_MOST_REDRAWN = 2**17


def _placements(geometry: Geometry) -> int:
    return sum(math.prod(map(len, beginnings(geometry, w))) for w in geometry.windows)


def _numbers(places: Coordinates, shape: tuple[int, ...], wanted: Any = True) -> jax.Array:
    """The flat numbers of some places in a box. Any that lie outside it get its size."""
    flat = jnp.ravel_multi_index(jnp.broadcast_arrays(*places), shape, "clip").astype(jnp.int32)
    return jnp.where(_on(places, shape) & wanted, flat, math.prod(shape))


@pytree
class ForcedLattices(WholeLattices):
    """An outcome is the number of placements that occur. The cells are independent."""

    dense: Dense
    forcing: Forcing

    @property
    def bins(self) -> float:
        return 1 + _placements(self.forcing.geometry)

    def words(self, machine: Machine) -> int:
        # On a GPU the scatter should stay within the cache.
        fewer = 1 if machine.is_a_cpu else 8
        return words_for(fewer * (math.prod(self.shape) + 8 * self.forcing.numbers()), machine)

    def outcomes(self, random: Random) -> jax.Array:
        forcing, words = self.forcing, random.numbers.words
        (plane,), picked = whole_lattices(self.dense, random, self.shape), forcing.picked(random)
        (forced,), known = forcing.planes(random, picked)
        cells = _numbers(mesh(forcing.cells(picked.corner)), self.shape).reshape(-1, LANES, words)
        (index,) = held_in_memory([cells * words + jnp.arange(words, dtype=jnp.int32)])
        lanes = np.uint32(1) << jnp.arange(LANES, dtype=jnp.uint32)[:, None]
        drawn = plane.ravel().at[index].get(mode="clip")
        # Each lane's bit is changed at most once, so adding the changes makes them all.
        change = (forced[:, None] & lanes) - (drawn & known[:, None] & lanes)
        plane = plane.ravel().at[index].add(change, mode="drop").reshape(plane.shape)
        assert isinstance(self.search, Sliced)
        tiling, every = Tiling.of(self.search.geometry), Event(forcing.geometry.windows)
        return self.search.in_a_tile(every, tiling, 0, tiling.with_margins([plane]), counting=True)


def needs_it_all(problem: Problem) -> bool:
    """A cap counts every cell, so the lattice cannot be searched in parts."""
    return any(window.fills(problem.system.shape) for window in problem.system.windows)


def seconds(problem: Problem) -> float:
    """Roughly what a placement adds to a list. It refuses one whose surroundings are too large."""
    system = problem.system
    *rows, columns = reach_of(system.windows)
    cells = math.prod(rows) * min(columns + 2 * problem.law.margin(), system.shape[-1])
    if problem.law.margin() and cells > _MOST_REDRAWN:
        raise TooLargeError(
            "dependence reaches too far to force a placement; use the method sparse"
        )
    geometry = suspects.local_geometry(system)
    near = suspects.patch_seconds(Patch.of_steps(geometry, 1), 0, 0) if geometry.windows else 0
    return near + costs.PLAIN_CELL * cells * (4 if problem.law.margin() else 1)


@pytree
class ForcedLists(Listed):
    """An outcome is the number of the cover's placements that occur, or 0 if the lattice works.

    A list is drawn freely. The cells of the forced box are then drawn anew, and so are those within
    a `margin` of it along a chain. The placements that may hold any of those are sought in one
    patch round the box, and all others round the list's suspects.
    """

    forcing: Forcing
    margin: int = static()

    @property
    def bins(self) -> float:
        return 1 + _placements(self.forcing.geometry)

    def numbers(self) -> float:
        patch = self._near()
        cells = math.prod(patch.extent) + len(patch.geometry.windows) * math.prod(patch.starts)
        redrawn = 12 * math.prod(self.forcing.box[:-1]) * self._columns * bool(self.margin)
        return cells / 2 + self.forcing.numbers() + redrawn

    @property
    def _columns(self) -> int:
        """Of the cells that are drawn anew."""
        return min(self.forcing.box[-1] + 2 * self.margin, self.listing.shape[-1])

    def _near(self) -> Patch:
        geometry = self.search.geometry
        if self.search.in_full:
            return Patch.whole(geometry)
        before, after, margins = [], [], [*[0] * (len(geometry.shape) - 1), self.margin]
        reach = reach_of(geometry.windows)
        for r, own, more, n, ring in zip(
            reach, self.forcing.box, margins, geometry.shape, geometry.wraps
        ):
            before.append(min(r - 1 + more, n - 1))
            after.append(min(own - 1 + more, n - 1 - ring * before[-1]))
        return Patch(geometry, tuple(before), tuple(after))

    def outcomes(self, random: Random) -> jax.Array:
        failed, count, too_short = self.searched(random, self.forcing.picked(random), None, True)
        return jnp.where(too_short, self.bins, failed * count)[None]

    def searched(self, random: Random, picked: Picked, t: Any, forced: Any) -> tuple[Any, Any, Any]:
        """[sample]: whether it fails, the cover's count, and whether its list was too short."""
        listing, search, patch, forcing = self.listing, self.search, self._near(), self.forcing
        drawn, box = (
            listing.drawn(random, t, True if t is None else t < self.hopeless),
            forcing.levels(random, picked),
        )
        own, samples = [at[0] for at in picked.corner], jnp.arange(random.numbers.words)
        if listing.failed is not None:
            in_box = Patch(forcing.geometry, (0,) * len(own), (0,) * len(own))
            free = _numbers(in_box.places(listing.coordinates(drawn.cells), own), forcing.box)
            spent = jnp.where(forcing.inside(picked.corner), box, 0).sum(
                axis=(0, 1), dtype=jnp.int32
            )
            drawn = listing.with_a_fixed_number(random, drawn, free == len(box), spent)
        corner = search.whole_patch()[1] if search.in_full else own
        levels = search.patches(listing, drawn, patch, samples, corner).reshape(-1, len(samples))

        def in_the_patch(cells: Coordinates) -> jax.Array:
            """[*box, 1, sample]"""
            on_it = _on(mesh(cells), listing.shape)
            return _numbers(patch.places(mesh(cells), corner), patch.distinct, on_it)

        cells, box = forcing.cells(picked.corner), box.reshape(*forcing.box, 1, -1)
        if isinstance(forcing.chances, Linked) and self.margin:
            cells, box = self._along_chains(
                random,
                picked,
                box,
                lambda at: levels.at[in_the_patch(at), samples].get(mode="fill", fill_value=2),
            )
        places = jnp.where((box >= 0) & forced, in_the_patch(cells), len(levels))
        levels = levels.at[places, samples].set(box.astype(levels.dtype), mode="drop")
        counts = search.counted(
            patch, corner, search.hits(patch, corner, levels.reshape(*patch.distinct, -1))
        )
        if search.in_full:
            counts += search.capped(levels)
        else:

            def elsewhere(sample: jax.Array, starts: Coordinates) -> jax.Array:
                places = patch.places(mesh(starts), [at[sample] for at in own])
                return ~_on(places, patch.starts)

            counts += search.round_suspects(listing, drawn, t, elsewhere)
        return search.fails(counts[:-1]), counts[-1], drawn.too_short

    def _along_chains(
        self, random: Random, picked: Picked, box: jax.Array, drawn_at: Any
    ) -> tuple[list[jax.Array], jax.Array]:
        """The box with its margins, given its own cells and those that the margins end in."""
        forcing, law, n = self.forcing, self.forcing.chances, self.listing.shape[-1]
        assert isinstance(law, Linked)
        before = [*[0] * (len(forcing.box) - 1), self.margin]
        cells = beside(forcing.geometry, picked.corner, before, (*forcing.box[:-1], self._columns))
        if whole_rows := self._columns == n:
            cells[-1] = jnp.arange(n, dtype=cells[-1].dtype)[:, None, None]
            law = replace(law, ring=False)
        within = cells[-1] - picked.corner[-1]
        within = round_a_ring(within, n) if forcing.geometry.wraps[-1] else within
        index = jnp.expand_dims(jnp.clip(within, 0, forcing.box[-1] - 1), range(box.ndim - 3))
        known = jnp.take_along_axis(box, index, -3, mode="promise_in_bounds")
        known = jnp.where((within >= 0) & (within < forcing.box[-1]), known, -1)
        if not whole_rows:
            ends = drawn_at([*cells[:-1], cells[-1][:: self._columns - 1]]).astype(known.dtype)
            known = known.at[..., :: self._columns - 1, :, :].set(jnp.where(ends > 1, -1, ends))
        return cells, chains_given(random, law, cells, known).astype(box.dtype)


def _on(places: Coordinates, shape: tuple[int, ...]) -> jax.Array:
    """Whether some places lie within a box."""
    return functools.reduce(jnp.logical_and, ((at >= 0) & (at < n) for at, n in zip(places, shape)))
