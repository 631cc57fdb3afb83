"""A law's chances for cells at given coordinates, within a kernel.

Forcing, patches and lists all ask here. Every array ends in the axes [lane, word] of the samples,
and has length 1 along them where the samples are alike.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.laws.exactly import Exactly
from mcval.laws.graded import Graded
from mcval.laws.law import Law
from mcval.laws.markov import Markov
from mcval.laws.markov_links import Chain
from mcval.laws.mixture import Mixture
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.factors import JAX, bare

Coordinates = Sequence[jax.Array]
"""An array for each axis."""


def looked_up(table: Any, cells: Coordinates) -> jax.Array:
    """In a map that has length 1 along its constant axes. Past an edge, it gives the edge's."""
    strides = [math.prod(table.shape[axis + 1 :]) for axis in range(table.ndim)]
    spans = zip(cells, table.shape, strides)
    places = [jnp.clip(at, 0, n - 1).astype(jnp.int32) * stride for at, n, stride in spans if n > 1]
    if not places:
        return jnp.reshape(table, (1,) * cells[0].ndim)
    found = jnp.ravel(table).at[sum(places)].get(mode="promise_in_bounds")
    return held_in_memory([found])[0]


def mesh(along: Coordinates) -> list[jax.Array]:
    """From [place, ...] for each axis of a box, to arrays that broadcast to [*box, ...]."""
    axes = range(len(along))
    return [jnp.expand_dims(at, [a for a in axes if a != axis]) for axis, at in enumerate(along)]


class Chances:
    """A subclass is a `pytree`."""

    def in_turn(self, box: Coordinates, t: Any) -> jax.Array:
        """[*box, memory, level, lane, word], for the cells of a box that is read row by row."""
        raise NotImplementedError

    def memories(self, extent: tuple[int, ...]) -> np.ndarray:
        """On the host, [cell, memory, level]: the memory after each of those cells."""
        raise NotImplementedError


@pytree
class Separate(Chances):
    """Cells that are independent, or are so given a latent factor t.

    `maps` has one for each level. With a `mixture`, the first has its scores instead, and any
    others have each level's share of the failures.
    """

    maps: list[Any]
    mixture: Mixture | None = static()

    def at(self, cells: Coordinates, t: Any) -> list[jax.Array]:
        """For each level."""
        first, *others = (looked_up(each, cells) for each in self.maps)
        if not self.mixture:
            return [first, *others]
        p, q = self.mixture.given_scores(first, t, JAX)
        return [p, *([q * share for share in others] or [q])]

    def in_turn(self, box: Coordinates, t: Any) -> jax.Array:
        return jnp.stack(self.at(mesh(box), t), -3)[..., None, :, :, :]

    def memories(self, extent: tuple[int, ...]) -> np.ndarray:
        return np.zeros((math.prod(extent), 1, max(len(self.maps), 2)), int)


@pytree
class Linked(Chances):
    """Markov chains. The memory is the level of the cell before.

    Round a `ring`, a box may run over the seam, and its later cells then come earlier in the chain.
    So the memory also holds the level of the first cell in the box's row, which they lead up to.
    """

    chain: Chain
    length: int = static()
    ring: bool = static()
    alike: bool = static()
    """Whether a box has the same law anywhere along a row."""

    def in_turn(self, box: Coordinates, t: Any) -> jax.Array:
        places = jnp.arange(len(box[-1]))[:, None, None]
        *rows, column = mesh([*box[:-1], places if self.alike else box[-1]])
        rows = [jnp.clip(at, 0, n - 1) for at, n in zip(rows, self.chain.q.shape)]
        joined = (places > 0) & (self.alike | (column > 0) & (column < self.length))
        column = column if self.alike else jnp.clip(column, 0, self.length - 1)
        links = self.chain.link(rows, column - 1, column, joined, jnp)
        if self.ring:
            first = column[..., :1, :, :]
            pull = self.chain.link(rows, column, first, column < first, jnp).swapaxes(0, 1)
            links = links * jnp.where(column < first, pull, 1)[:, None]
            total = links[:, :, :1] + links[:, :, 1:]
            links = (links / jnp.where(total > 0, total, 1)).reshape(4, *links.shape[2:])
        return jnp.moveaxis(links, (0, 1), (-4, -3))

    def memories(self, extent: tuple[int, ...]) -> np.ndarray:
        cell, memory, level = np.indices((math.prod(extent), 2 + 2 * self.ring, 2))
        return level + 2 * self.ring * np.where(cell % extent[-1], memory // 2, level)


@pytree
class Counted(Chances):
    """A fixed number of failures. The memory is how many there have been so far."""

    failed: int = static()
    cells: int = static()

    def _along(self, count: int) -> Any:
        return Exactly(failed=self.failed, shape=(self.cells,)).along(np.zeros((1, count, 1)))

    def in_turn(self, box: Coordinates, t: Any) -> jax.Array:
        weights = jnp.array(np.array(self._along(math.prod(map(len, box))).weights))
        return weights.reshape(*map(len, box), *weights.shape[1:], 1)

    def memories(self, extent: tuple[int, ...]) -> np.ndarray:
        return np.tile(self._along(math.prod(extent)).following, (math.prod(extent), 1, 1))


@functools.singledispatch
def chances_of(law: Law, wraps: tuple[bool, ...]) -> Chances:
    own = law.components
    levels = [own.p, own.q] if own.by_level is None else [*np.moveaxis(own.by_level, -1, 0)]
    return Separate(levels, None)


@chances_of.register
def _given_a_factor(law: Mixture, wraps: tuple[bool, ...]) -> Chances:
    return Separate([law.scores(law.components.p, law.components.q)], bare(law))


@chances_of.register
def _graded(law: Graded, wraps: tuple[bool, ...]) -> Chances:
    own = law.components
    shares = np.moveaxis(own.chances, -1, 0)[1:] / np.where(own.q > 0, own.q, 1)
    return Separate([law.mixture.scores(own.p, own.q), *shares], bare(law.mixture))


@chances_of.register
def _markov(law: Markov, wraps: tuple[bool, ...]) -> Chances:
    varies = law.varying_axes(wraps)[-1]
    return Linked(law.chain, law.shape[-1], wraps[-1] and varies, not varies)


@chances_of.register
def _exactly(law: Exactly, wraps: tuple[bool, ...]) -> Chances:
    return Counted(law.failed, law.cells)
