"""For `local`: the patch of cells round a picked placement, drawn given that it occurs.

A *lane* is one sample. Arrays over the lanes are packed 32 to a word, for the bit-sliced detector.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.problems.system import System
from mcval.rules.windows import reach_of
from mcval.sampling.compiling import held_in_memory
from mcval.sampling.draws.conditioned import failure_chances
from mcval.sampling.draws.threefry import uniform
from mcval.sampling.groups import power_of_two
from mcval.sampling.windows import start_kinds

_WORDS = 2**18
_MAP_NUMBERS = 2**21
_MOST_WORDS = 1024
_FORCED_LAYER, _FREE_LAYER = 2**30, 2**30 + 1  # The exact bits count their layers up from 0.


@dataclass(frozen=True)
class Patch:
    """A box that holds a placement, and every earlier placement that can overlap it.

    The placement starts at `before`. Its neighbours start up to `before` cells earlier and `after`
    cells later along each axis. `mapped` says whether q differs from cell to cell.
    """

    system: System
    mapped: bool
    wider: int = 0
    """Under a law with a memory, placements with up to so many cells between them touch too."""

    @cached_property
    def reach(self) -> tuple[int, ...]:
        *others, last = reach_of(self.system.windows)
        return (*others, min(last + self.wider, self.system.shape[-1]))

    @cached_property
    def before(self) -> tuple[int, ...]:
        counts = start_kinds(self.system)[0].max(axis=0).tolist()
        spans = zip(self.reach, counts, self.system.wraps)
        return tuple(r - 1 if wraps else min(r, count) - 1 for r, count, wraps in spans)

    @property
    def after(self) -> tuple[int, ...]:
        """A placement in a later row is earlier only round a ring."""
        return (self.before[0] * self.system.wraps[0], *self.before[1:])

    @property
    def extent(self) -> tuple[int, ...]:
        return tuple(map(sum, zip(self.before, self.after, self.reach)))

    @property
    def distinct(self) -> tuple[int, ...]:
        """The extent without the cells that come twice round a short ring."""
        spans = zip(self.extent, self.system.shape, self.system.wraps)
        return tuple(min(e, n) if wraps else e for e, n, wraps in spans)

    @cached_property
    def counted(self) -> int:
        """The highest threshold, or 0 if every window is solid and so leaves nothing to draw."""
        windows = self.system.windows
        drawn = self.system.rule.catalogue and not all(w.solid for w in windows)
        return max(w.threshold for w in windows) * drawn

    @property
    def words(self) -> int:
        cells = math.prod(self.extent)
        room = _WORDS // cells
        if self.mapped:
            room = _MAP_NUMBERS // 32 // (cells + math.prod(self.reach) * self.counted)
        return min(power_of_two(room), _MOST_WORDS)

    @cached_property
    def masks(self) -> np.ndarray:
        """[cell of a box as large as the reach, window]: whether the window holds that cell."""
        margins = ([(0, r - e) for r, e in zip(self.reach, w.extent)] for w in self.system.windows)
        padded = [np.pad(w.mask, margin) for w, margin in zip(self.system.windows, margins)]
        return np.reshape(padded, (len(padded), -1)).T

    def drawn(
        self,
        origin: jax.Array,
        q: jax.Array,
        window: jax.Array,
        corner: jax.Array,
        free: jax.Array | None,
    ) -> jax.Array:
        """The failed cells, as [cell, word]. For identical components, `free` holds plain draws."""
        if free is None:
            rates = self._rates(q, corner, self.distinct, self.before)
            random, rates = held_in_memory([_uniforms(origin, rates.shape, _FREE_LAYER), rates])
            free = packed(random < rates)
        state = free.reshape(*self.distinct, self.words)
        inside = jnp.asarray(self.masks)[:, window]
        covered = packed(inside)
        forced = self._given_occurrence(origin, q, window, corner) if self.counted else covered
        return self.unrolled(state & ~self._placed(covered) | self._placed(forced))

    def unrolled(self, state: jax.Array) -> jax.Array:
        """From [*distinct, word] to [cell, word], with the cells of a short ring repeated."""
        for axis, (length, distinct) in enumerate(zip(self.extent, self.distinct)):
            if length > distinct:
                state = state.take(np.arange(length) % distinct, axis)
        return state.reshape(-1, self.words)

    def _given_occurrence(
        self, origin: jax.Array, q: jax.Array, window: jax.Array, corner: jax.Array
    ) -> jax.Array:
        masks = jnp.asarray(self.masks)
        if self.mapped:
            rates = self._rates(q, corner, self.reach, (0,) * len(self.reach)) * masks[:, window]
            column = jnp.arange(len(window), dtype=jnp.int32)
        else:
            rates, column = q.ravel() * masks, window
        chances = failure_chances(rates, self.counted).reshape(len(masks), -1)

        def one_cell(
            needed: jax.Array, cell: tuple[jax.Array, jax.Array]
        ) -> tuple[jax.Array, jax.Array]:
            chance, random = cell
            fails = random < chance.take(needed * rates.shape[1] + column, mode="clip")
            return jnp.maximum(needed - fails, 0), fails

        thresholds = jnp.array([w.threshold for w in self.system.windows], jnp.int32)
        random = _uniforms(origin, (len(masks), len(window)), _FORCED_LAYER)
        return packed(lax.scan(one_cell, thresholds[window], (chances, random))[1])

    def _rates(
        self, q: jax.Array, corner: jax.Array, extent: tuple[int, ...], before: tuple[int, ...]
    ) -> jax.Array:
        """The map's values in a box round each lane's corner, as [cell, lane]."""
        index = jnp.zeros((1, corner.shape[1]), jnp.int32)
        for at, length, back, n in zip(corner, extent, before, q.shape):
            # Dividing is slow, so it is done for the corners alone.
            steps = (np.arange(-back, length - back) % n).astype(np.int32)[:, None]
            along = held_in_memory([(at % n).astype(jnp.int32)])[0] + steps
            along = jnp.where(along < n, along, along - n)
            index = (index[:, None] * n + along).reshape(-1, corner.shape[1])
        return q.ravel().take(held_in_memory([index])[0], mode="clip")

    def _placed(self, box: jax.Array) -> jax.Array:
        """A box as large as the reach, put where the placement lies in the patch."""
        margins = [(0, d - r) for d, r in zip(self.distinct, self.reach)]
        padded = jnp.pad(box.reshape(*self.reach, self.words), [*margins, (0, 0)])
        return jnp.roll(padded, self.before, tuple(range(len(margins))))

    def earlier(self, corner: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Which neighbours are placements: those that start earlier, and those level with it.

        They are [kind of `start_kinds`, position, word] and [kind, word]. Starts are ordered by
        their coordinates on the lattice, the first axis first.
        """
        kinds, ones = start_kinds(self.system)[0], np.uint32(0xFFFFFFFF)
        exists = jnp.full((len(kinds), 1, self.words), ones)
        sooner = jnp.zeros((1, self.words), jnp.uint32)
        level = np.ones(1, bool)
        for axis, (n, wraps) in enumerate(zip(self.system.shape, self.system.wraps)):
            offsets = np.arange(-self.before[axis], self.after[axis] + 1)
            at = corner[axis] + offsets[:, None]
            at = jnp.where(at < 0, at + n, jnp.where(at >= n, at - n, at)) if wraps else at
            counts, which = np.unique(kinds[:, axis], return_inverse=True)
            placed = packed((at >= 0) & (at < counts[:, None, None]))[which]
            rest = (0, self.extent[axis] - len(offsets))
            placed = jnp.pad(placed, [(0, 0), rest, (0, 0)])
            less = jnp.pad(packed(at < corner[axis]), [rest, (0, 0)])
            exists = (exists[:, :, None] & placed[:, None]).reshape(len(kinds), -1, self.words)
            sooner = (sooner[:, None] | jnp.where(level[:, None, None], less, 0)).reshape(
                -1, self.words
            )
            level = np.outer(level, np.pad(offsets == 0, rest)).ravel()
        return exists & sooner, exists[:, self.centre]

    @property
    def centre(self) -> int:
        """The flat position at which the picked placement starts."""
        return int(np.ravel_multi_index(self.before, self.extent))


def packed(lanes: jax.Array) -> jax.Array:
    """The last axis of booleans as words. Of W words, lane j is bit j // W of word j % W."""
    bits = lanes.reshape(*lanes.shape[:-1], 32, -1).astype(jnp.uint32)
    return (bits << np.arange(32, dtype=np.uint32)[:, None]).sum(axis=-2, dtype=jnp.uint32)


def _uniforms(origin: jax.Array, shape: tuple[int, ...], layer: int) -> jax.Array:
    return uniform(origin, jnp.arange(math.prod(shape), dtype=jnp.uint32), layer).reshape(shape)
