"""Cuts a lattice into overlapping tiles, so that memory does not grow with it.

A tile carries a margin as deep as the pattern, with cells from the far side where an axis wraps.
So a detector sees only plain boxes. Random words go by the cell, so the states are the same under
any tiling.
"""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mcval.sampling.compiling import held_in_memory
from mcval.sampling.devices import Machine
from mcval.sampling.groups import Planes, power_of_two, words_for
from mcval.sampling.windows import Geometry, starts

_LARGEST_THIN_TILE = 2**23
_WORDS_TOGETHER = {True: 16, False: 64}
"""On a processor and on a GPU. What is worked out for a cell of a map then serves many words."""
_MOST_CALLS = 256
"""A group takes at most so many times the room for that, so that it is soon over."""


class Box(NamedTuple):
    """Some cells of a lattice, by their coordinates along each axis. With none, it is all."""

    shape: tuple[int, ...]
    coordinates: Sequence[jax.Array] = ()

    @property
    def place(self) -> jax.Array:
        """[cell]: their numbers."""
        if not self.coordinates:
            return jnp.arange(math.prod(self.shape), dtype=jnp.uint32)
        return self._places_in(self.shape)

    def of(self, values: Any) -> jax.Array:
        """[cell]: the values of a map, which has length 1 along its constant axes; or its one."""
        if values.size == 1:
            return jnp.ravel(values)
        if not self.coordinates:
            return jnp.broadcast_to(values, self.shape).ravel()
        found = jnp.ravel(values).at[self._places_in(values.shape)].get(mode="promise_in_bounds")
        return held_in_memory([found])[0]

    def _places_in(self, shape: tuple[int, ...]) -> jax.Array:
        strides = [math.prod(shape[axis + 1 :]) * (n > 1) for axis, n in enumerate(shape)]
        parts = (at * np.uint32(stride) for at, stride in zip(self.coordinates, strides))
        return _flat(operator.add, list(parts))


def _flat(join: Any, along: list[jax.Array]) -> jax.Array:
    """Joins an array for each axis into one for the cells of their box."""
    mesh = jnp.meshgrid(*along, indexing="ij", sparse=True)
    return held_in_memory([functools.reduce(join, mesh)])[0].ravel()


@dataclass(frozen=True)
class Tiling:
    """A tile covers `extent` cells. It owns the placements that start in its first `core`."""

    geometry: Geometry
    core: tuple[int, ...]
    extent: tuple[int, ...]

    @classmethod
    def of(cls, geometry: Geometry, most_cells: float = math.inf) -> "Tiling":
        if not geometry.windows:
            return cls(geometry, geometry.shape, geometry.shape)
        extents = np.array([window.extent for window in geometry.windows])
        counts = np.array([starts(geometry, window) for window in geometry.windows])
        total, margin = counts.max(0), extents.max(0) - 1
        reach, pieces = (counts + extents - 1).max(0), np.ones(len(total), int)
        core, extent = total, reach
        while (cells := math.prod(extent.tolist())) > most_cells:
            axis = np.argmax(core / (margin + 1))
            # Thin tiles are mostly margin, so they are cut only to save memory.
            if core[axis] <= (margin[axis] + 1) * (1 if cells > _LARGEST_THIN_TILE else 8):
                break
            pieces[axis] *= 2
            core = -(-total // pieces)
            extent = np.minimum(core + margin, reach)
        return cls(geometry, tuple(core.tolist()), tuple(extent.tolist()))

    @property
    def cells(self) -> int:
        return math.prod(self.extent)

    @cached_property
    def starts(self) -> np.ndarray:
        """[window, axis]"""
        geometry = self.geometry
        return np.array([starts(geometry, each) for each in geometry.windows] or [geometry.shape])

    @property
    def grid(self) -> tuple[int, ...]:
        """How many tiles there are along each axis."""
        return tuple((-(-self.starts.max(axis=0) // self.core)).tolist())

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    def _positions(self, tile: Any) -> list[jax.Array]:
        """Along each axis. They run on past the end of the lattice."""
        corner = jnp.unravel_index(tile, self.grid)
        return [at * c + jnp.arange(e) for at, c, e in zip(corner, self.core, self.extent)]

    def box(self, tile: Any) -> Box:
        """Its cells. Those past a plain edge are in no placement that it owns."""
        pairs = zip(self._positions(tile), self.geometry.shape)
        along = (jnp.where(at < n, at, jnp.minimum(at - n, n - 1)) for at, n in pairs)
        return Box(self.geometry.shape, [at.astype(jnp.uint32) for at in along])

    def first_alike(self, window: int) -> int:
        """The number of the first window that has the same starts."""
        return self._kinds.index(self._kinds[window])

    @cached_property
    def _kinds(self) -> list[object]:
        return [(counts, w.steps) for counts, w in zip(self.starts.tolist(), self.geometry.windows)]

    def owned(self, tile: Any, window: Any) -> jax.Array:
        """[cell]: where a placement of its own starts, for a window that is given by its number."""
        windows, along = self.geometry.windows, []
        counts = jnp.asarray(self.starts)[window]
        first, step = jnp.asarray(np.array([each.steps for each in windows]))[window].T
        for axis, at in enumerate(self._positions(tile)):
            own = (jnp.arange(len(at)) < self.core[axis]) & (at < counts[axis])
            if any(each.steps[axis] != (0, 1) for each in windows):
                own &= (at >= first[axis]) & ((at - first[axis]) % step[axis] == 0)
            along.append(own)
        return _flat(operator.and_, along)

    def with_margins(self, planes: Planes) -> Planes:
        """From the whole lattice's planes [cell, word] to those of its only tile."""
        shape = self.geometry.shape
        if self.extent == shape:
            return planes
        margins = [*((0, e - n) for e, n in zip(self.extent, shape)), (0, 0)]
        padded = [jnp.pad(plane.reshape(*shape, -1), margins, "wrap") for plane in planes]
        return [plane.reshape(self.cells, -1) for plane in held_in_memory(padded)]


def tiles_for(geometry: Geometry, machine: Machine) -> tuple[Tiling, int]:
    """The tiles, and the words of a group, that suit a machine."""
    together = _WORDS_TOGETHER[machine.is_a_cpu]
    fitting = power_of_two(_MOST_CALLS * machine.room / geometry.cells)
    if fitting < together:
        together = 1 if machine.is_a_cpu else fitting
    tiling = Tiling.of(geometry, 2 * machine.room / together)
    if tiling.count == 1:
        return tiling, words_for(tiling.cells, machine)
    return tiling, min(together, words_for(tiling.cells / 2, machine))
