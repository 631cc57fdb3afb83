"""The dense draw of exactly N failed cells. The rarer kind of cell is the one that is chosen."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base import costs
from mcval.laws.exactly import Exactly
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.dense import Dense
from mcval.sampling.draws.hashing import Layer, Random, below
from mcval.sampling.draws.tiles import Box
from mcval.sampling.groups import ALL_LANES, LANES, Planes, packed

_FEW = 1 / 16
"""Up to this share of the cells, choosing them is quicker than going through all."""
_CELLS_IN_A_STEP = 16


@pytree
class FixedNumber(Dense):
    """`chosen` of the `cells` are set, and then all are joined with `flip`.

    If some places hold no component, `rows` gives each place's cell, or else `cells`.
    """

    chosen: Any
    flip: Any
    rows: Any
    cells: int = static()
    steps: int = static()
    """If few are chosen, a round number of steps that is enough for them; otherwise 0."""

    in_boxes = False

    @classmethod
    def of(cls, law: Exactly) -> "FixedNumber":
        chosen, present = min(law.failed, law.cells - law.failed), law.present
        flip = np.uint32(ALL_LANES * (chosen < law.failed))
        rows = (
            None if present is None else np.where(present.ravel(), present.cumsum() - 1, law.cells)
        )
        grain = 1 << max(chosen.bit_length() - 3, 2)
        steps = -(-max(chosen, 1) // grain) * grain * (chosen <= _FEW * law.cells)
        return cls(np.uint32(chosen), flip, rows, law.cells, steps)

    def planes(self, random: Random, box: Box) -> Planes:
        drawn = (self._by_choosing if self.steps else self._cell_by_cell)(random) ^ self.flip
        if self.rows is not None:
            drawn = drawn.at[self.rows].get(mode="fill", fill_value=0)
        return [drawn]

    def _by_choosing(self, random: Random) -> jax.Array:
        """Floyd's way: pick a cell up to some last one, and if it is taken, take that last one."""
        words = random.numbers.words
        lane = jnp.arange(LANES, dtype=jnp.uint32)[:, None]
        word = jnp.arange(words, dtype=jnp.uint32)

        def choose(step: Any, state: jax.Array) -> jax.Array:
            last = self.cells - self.chosen + step.astype(jnp.uint32)
            picked = below(last + 1, *random.for_samples(Layer.FIXED_NUMBER, step)[:2])
            (picked,) = held_in_memory([picked * words + word])
            taken = state.at[picked].get(mode="clip") >> lane & 1 == 1
            at = jnp.where(taken, last * words + word, picked)
            # No bit is set twice, so adding the bits joins them.
            bits = jnp.where(step < self.chosen, np.uint32(1) << lane, 0)
            return state.at[at].add(jnp.broadcast_to(bits, at.shape), mode="drop")

        nothing = jnp.zeros(self.cells * words, jnp.uint32)
        return lax.fori_loop(0, self.steps, choose, nothing).reshape(self.cells, words)

    def _cell_by_cell(self, random: Random) -> jax.Array:
        """Each is chosen with the chance (those left to choose) / (the cells left).

        A cell has 32 random bits of its own. The cells of a step share the next 32, which matter to
        two of them with a chance under 2^-57.
        """
        shifts = jnp.arange(_CELLS_IN_A_STEP, dtype=jnp.uint32)

        def step(left: jax.Array, first: jax.Array) -> tuple[jax.Array, jax.Array]:
            calls = range(1 + _CELLS_IN_A_STEP // 4)
            *own, shared = (random.for_samples(Layer.FIXED_NUMBER + call, first) for call in calls)
            bits, still = jnp.zeros_like(left), left
            for index, high in enumerate(word for words in own for word in words):
                rest = jnp.maximum(self.cells - first - index, 1)
                chosen = (below(rest, high, shared[0]) < still).astype(jnp.uint32)
                still, bits = still - chosen, bits | chosen << index
            (bits,) = held_in_memory([bits])
            return left - lax.population_count(bits), packed(bits >> shifts[:, None, None] & 1)

        left = jnp.full((LANES, random.numbers.words), self.chosen)
        firsts = jnp.arange(0, self.cells, _CELLS_IN_A_STEP, dtype=jnp.int32)
        return lax.scan(step, left, firsts)[1].reshape(-1, random.numbers.words)[: self.cells]

    def seconds(self, cells: int) -> float:
        choosing = 2 * self.steps * costs.PLAIN_CELL + cells * costs.SLICED_CELL / 10
        return choosing if self.steps else cells * costs.PLAIN_CELL / 3
