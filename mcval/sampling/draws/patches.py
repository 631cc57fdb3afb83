"""A *patch* is the box of cells round some start that holds all the placements near it."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.rules.windows import reach_of
from mcval.sampling.compiling import held_in_memory
from mcval.sampling.draws.chances import Coordinates, mesh
from mcval.sampling.windows import Geometry, starts

Packing = Callable[[jax.Array], jax.Array]
"""Gives the samples' truths the form that a detector takes them in."""


def whole_numbers(shape: Sequence[int]) -> Any:
    """The kind of integer for a lattice's coordinates."""
    return jnp.int32 if max(shape) < 2**29 else jnp.int64


def beside(
    geometry: Geometry, corner: Coordinates, before: Sequence[int], lengths: Sequence[int]
) -> list[jax.Array]:
    """[place, ...] along each axis, from so many cells `before` a corner. A ring wraps them."""
    found = []
    for at, back, length, n, ring in zip(corner, before, lengths, geometry.shape, geometry.wraps):
        steps = np.arange(-back, length - back).reshape(-1, *[1] * at.ndim)
        along = at + (steps % n if ring else steps).astype(at.dtype)
        found.append(jnp.where(along < n, along, along - n) if ring else along)
    return found


@dataclass(frozen=True)
class Patch:
    """Its placements start up to `before` cells earlier than its own start, and `after` later."""

    geometry: Geometry
    before: tuple[int, ...]
    after: tuple[int, ...]
    wider: int = 0
    """Under a law with a memory, placements with up to so many cells between them touch too."""

    @classmethod
    def of_steps(cls, geometry: Geometry, steps: int, wider: int = 0) -> "Patch":
        """It holds the placements up to so many overlaps away, on every side."""
        spans = zip(cls(geometry, (), (), wider).reach, _most_starts(geometry), geometry.wraps)
        before = tuple(min(steps * (r - 1), math.inf if ring else n - 1) for r, n, ring in spans)
        return cls(geometry, before, before, wider)  # type: ignore[arg-type]

    @classmethod
    def whole(cls, geometry: Geometry) -> "Patch":
        """The lattice itself, as seen from its first cell."""
        counts = _most_starts(geometry) if geometry.windows else geometry.shape
        return cls(geometry, (0,) * len(counts), tuple(count - 1 for count in counts))

    @functools.cached_property
    def reach(self) -> tuple[int, ...]:
        """Placements that start so far apart do not touch."""
        *others, last = self.box
        return (*others, min(last + self.wider, self.geometry.shape[-1]))

    @property
    def box(self) -> tuple[int, ...]:
        """The least that holds every window."""
        return reach_of(self.geometry.windows) or (1,) * len(self.geometry.shape)

    @property
    def starts(self) -> tuple[int, ...]:
        return tuple(b + a + 1 for b, a in zip(self.before, self.after))

    @property
    def extent(self) -> tuple[int, ...]:
        return tuple(count + length - 1 for count, length in zip(self.starts, self.box))

    @property
    def distinct(self) -> tuple[int, ...]:
        """The extent without the cells that come twice round a short ring."""
        spans = zip(self.extent, self.geometry.shape, self.geometry.wraps)
        return tuple(min(e, n) if ring else e for e, n, ring in spans)

    def cells_round(self, corner: Coordinates) -> list[jax.Array]:
        return beside(self.geometry, corner, self.before, self.distinct)

    def starts_round(self, corner: Coordinates) -> list[jax.Array]:
        return beside(self.geometry, corner, self.before, self.starts)

    def places(self, cells: Coordinates, corner: Coordinates) -> list[jax.Array]:
        """Where some cells lie among its distinct ones. They may lie outside."""
        spans = zip(cells, corner, self.before, self.geometry.shape, self.geometry.wraps)
        return [
            round_a_ring(at - own + back % n, n) if ring else at - own + back
            for at, own, back, n, ring in spans
        ]

    def unrolled(self, cells: jax.Array) -> jax.Array:
        """From [*distinct, ...] to [*extent, ...]."""
        margins = [(0, e - d) for e, d in zip(self.extent, self.distinct)]
        return jnp.pad(cells, margins + [(0, 0)] * (cells.ndim - len(margins)), "wrap")

    def with_box(self, box: jax.Array, elsewhere: int = 0) -> jax.Array:
        """[*distinct, ...], from a box that is put where the patch's own placement lies."""
        margins = [(0, d - length) for d, length in zip(self.distinct, box.shape)]
        margins += [(0, 0)] * (box.ndim - len(margins))
        padded = jnp.pad(box, margins, constant_values=elsewhere)
        return jnp.roll(padded, self.before, tuple(range(len(self.before))))

    @functools.cached_property
    def kinds(self) -> tuple[list[Any], np.ndarray]:
        """The distinct ways in which its windows begin along the axes, and each window's."""
        geometry = self.geometry
        each = [tuple(zip(starts(geometry, w), w.steps)) for w in geometry.windows]
        kinds = [*dict.fromkeys(each)]
        return kinds, np.array([*map(kinds.index, each)], np.int32)

    def existing(self, corner: Coordinates, packing: Packing = jnp.asarray) -> jax.Array:
        """[kind, *starts, ...]: where a window of each kind has a placement."""
        along = self.starts_round(corner)

        @functools.cache
        def begins(axis: int, count: int, steps: tuple[int, int]) -> jax.Array:
            at, (first, step) = along[axis], steps
            on_a_step = (at - first) % step == 0 if step > 1 else True
            return held_in_memory([packing((at >= first) & (at < count) & on_a_step)])[0]

        each = (mesh([begins(axis, *own) for axis, own in enumerate(k)]) for k in self.kinds[0])
        return jnp.stack([functools.reduce(jnp.bitwise_and, own) for own in each])

    def sooner(self, corner: Coordinates, packing: Packing = jnp.asarray) -> jax.Array:
        """[*starts, ...]: the starts that come before its own, by the first axis first."""
        along = self.starts_round(corner)
        less = mesh(held_in_memory([packing(at < own) for at, own in zip(along, corner)]))
        found = less[-1]
        for axis in reversed(range(len(less) - 1)):
            offsets = np.arange(self.starts[axis]) - self.before[axis]
            level = offsets % self.geometry.shape[axis] == 0
            level = level.reshape(-1, *[1] * (found.ndim - axis - 1))
            found = less[axis] | jnp.where(level, found, jnp.zeros_like(found))
        return found


def round_a_ring(at: jax.Array, n: int) -> jax.Array:
    """For a place from -n up to 2 n. Dividing is slow."""
    return jnp.where(at < 0, at + n, jnp.where(at < n, at, at - n))


def _most_starts(geometry: Geometry) -> tuple[int, ...]:
    return tuple(map(max, zip(*(starts(geometry, window) for window in geometry.windows))))
