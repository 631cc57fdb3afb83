"""Cuts a lattice into overlapping tiles, and draws the states of one tile at a time.

A tile carries a margin as deep as the pattern, with cells from the far side where an axis wraps.
So a detector sees only plain boxes, and memory depends on neither the lattice nor the sample count.
Random words are addressed by (sample block, cell), which makes the states the same under any
tiling.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.laws.components import Components
from mcval.problems.system import System
from mcval.sampling.compiling import kernel
from mcval.sampling.devices import accelerated
from mcval.sampling.draws import bits
from mcval.sampling.draws.threefry import address, apart
from mcval.sampling.streams import Stream
from mcval.sampling.windows import start_kinds, starts

WORDS = 2**18
"""Drawn at a time: a megabyte, which stays in the processor's cache."""

ACCELERATOR_WORDS = 2**24
"""On a GPU: 64 MB, so that a kernel runs far longer than it takes to launch."""

_LARGE_LATTICE = 2**23  # Past this many cells, 32 samples at a time are work enough.
Corner = tuple[int, ...]


@dataclass(frozen=True)
class Tiling:
    """A tile covers `extent` cells, for `words` blocks of 32 samples.

    It owns the placements that start in its first `core` cells.
    """

    system: System
    core: tuple[int, ...]
    extent: tuple[int, ...]
    words: int

    @classmethod
    def of(cls, system: System, whole: bool = False) -> "Tiling":
        extents = np.array([window.extent for window in system.windows])
        counts = np.array([starts(system, window) for window in system.windows])
        total, margin, reach = counts.max(0), extents.max(0) - 1, (counts + extents - 1).max(0)
        size = ACCELERATOR_WORDS if accelerated() else WORDS
        room = size if system.cells > _LARGE_LATTICE else size // 8
        core, extent = total, reach
        while not whole and extent.prod() > room:
            axis = np.argmax(core / (margin + 1))
            # Thin tiles are mostly margin, so they are cut only to save memory.
            if core[axis] <= (margin[axis] + 1) * (1 if extent.prod() > _LARGE_LATTICE else 4):
                break
            core = np.where(np.arange(len(core)) == axis, -(-core // 2), core)
            extent = np.minimum(core + margin, reach)
        words = max(min(size // math.prod(extent.tolist()), 2**32 // system.cells), 1)
        return cls(system, tuple(core.tolist()), tuple(extent.tolist()), words)

    @classmethod
    def bare(cls, system: System) -> "Tiling":
        """The lattice itself as one tile, with no margin."""
        return cls(system, system.shape, system.shape, max(WORDS // system.cells, 1))

    @property
    def cells(self) -> int:
        return math.prod(self.extent)

    def corners(self) -> Iterator[Corner]:
        total = start_kinds(self.system)[0].max(axis=0)
        return itertools.product(*(range(0, n, step) for n, step in zip(total, self.core)))

    def owned(self, corner: Corner) -> np.ndarray:
        """For each of `start_kinds`, the cells at which a placement of this tile's own starts."""
        kinds = start_kinds(self.system)[0]
        owned = np.zeros((len(kinds), *self.extent), bool)
        for mask, counts in zip(owned, kinds):
            spans = zip(counts, corner, self.core)
            mask[tuple(slice(min(max(count - first, 0), core)) for count, first, core in spans)] = (
                True
            )
        return owned.reshape(len(owned), -1)

    def coordinates(self, corner: Corner) -> tuple[np.ndarray, ...]:
        """The tile's cells, as an open mesh. Those past a plain edge are in no owned placement."""
        spans = zip(corner, self.extent, self.system.shape)
        return np.ix_(*((first + np.arange(length)) % n for first, length, n in spans))

    def offsets(self, corner: Corner) -> np.ndarray:
        strides = [math.prod(self.system.shape[axis + 1 :]) for axis in range(len(corner))]
        parts = (
            (at * step).astype(np.uint32) for at, step in zip(self.coordinates(corner), strides)
        )
        return functools.reduce(np.add, parts).ravel()

    def origin(self, seed: int, group: int) -> np.ndarray:
        return address(seed, group * self.words * self.system.cells)


class States:
    """The random states of a lattice, a tile at a time."""

    def __init__(self, tiling: Tiling, components: Components, stream: int = Stream.TILES) -> None:
        self.tiling, self.stream = tiling, stream
        self._rates = bits.rarer_outcome(components)
        self._digits = bits.digits(self._rates)
        self._latest: dict[object, tuple[Corner, bits.Cells, np.ndarray]] = {}

    def draw(
        self, seed: int, group: int, corner: Corner, use: bits.Use = jnp.asarray
    ) -> np.ndarray:
        """What `use` makes of one group's words: flat [cell, word], with padding after them."""
        cells, rates = self._prepared(corner)
        origin = apart(self.tiling.origin(seed, group), self.stream)
        return bits.draw_exactly(origin, cells, rates, self.tiling.words, use)

    def over_tiles(
        self,
        seed: int,
        group: int,
        use: Callable[[Corner, jax.Array], jax.Array],
        join: Callable[[Any, Any], Any],
        settled: Callable[[np.ndarray], bool] = lambda total: False,
    ) -> np.ndarray:
        """What `use` makes of each tile, joined. The CPU stops early once that is `settled`.

        An accelerator is handed all the tiles before the host waits for any.
        """
        total, lost = np.uint32(0), False
        if accelerated():
            for corner in self.tiling.corners():
                drawn, failed = bits.draw_without_host(
                    self.tiling.origin(seed, group), self._prepared(corner)[0]
                )
                total, lost = join(total, use(corner, drawn)), failed | lost
            if not lost:
                return np.asarray(total)
        found = np.zeros((), np.uint32)
        for corner in self.tiling.corners():
            found = join(found, self.draw(seed, group, corner, functools.partial(use, corner)))
            if settled(found):
                break
        return found

    def _prepared(self, corner: Corner) -> tuple[bits.Cells, np.ndarray]:
        """The latest tile is kept on each device, since a small lattice has only one."""
        device = jax.config.jax_default_device  # type: ignore[attr-defined]
        latest = self._latest.get(device)
        if latest is None or latest[0] != corner:
            latest = self._latest[device] = (corner, *self._cells(corner))
        return latest[1:]

    def _cells(self, corner: Corner) -> tuple[bits.Cells, np.ndarray]:
        tiling = self.tiling
        mesh = zip(tiling.coordinates(corner), self._rates.shape)
        where = tuple(at if n > 1 else np.zeros((1,) * at.ndim, int) for at, n in mesh)
        head, tail = (part[where] for part in self._digits)
        cells = _spread(tiling, tiling.offsets(corner), head, tail)
        return cells, np.broadcast_to(self._rates[where], tiling.extent)


@kernel(0)
def _spread(tiling: Tiling, offsets: jax.Array, head: jax.Array, tail: jax.Array) -> bits.Cells:
    shape = (*tiling.extent, tiling.words)
    blocks = jnp.arange(tiling.words, dtype=jnp.uint32) * np.uint32(tiling.system.cells)
    parts = (offsets.reshape(*tiling.extent, 1) + blocks, head[..., None], tail[..., None])
    padding = -math.prod(shape) % WORDS
    return bits.Cells(
        *(jnp.pad(jnp.broadcast_to(part, shape).ravel(), (0, padding)) for part in parts)
    )
