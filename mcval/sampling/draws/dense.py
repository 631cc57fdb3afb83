"""The dense draw: every cell of a box, under any law, as planes of bits.

`crude`, `convolution` and `sample` all see the same lattices. Each law has its draw in the table
`dense_draw`, in `dense_table.py`.
"""

import math
from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base import costs
from mcval.laws.components import Components
from mcval.sampling.compiling import held_in_memory, kernel, pytree, static
from mcval.sampling.draws.bits import LAYERS, Rates, bernoulli
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.draws.tiles import Box
from mcval.sampling.groups import Planes

MOST_CELLS = 2**25
"""Of a lattice that is held whole."""
_LEVELS_IN_A_TURN = 4
"""More would pass over the digits less often, and look less often whether any cell goes on."""
_NEVER = 2.0**-64
"""A level with a smaller chance is taken with the one below. No plane could draw it."""


class Dense:
    """A law's arrays, and how cells are drawn from them. A subclass is a `pytree`."""

    in_boxes: ClassVar[bool] = True
    """Whether any box can be drawn by itself. If not, the box must be the whole lattice."""

    def planes(self, random: Random, box: Box) -> Planes:
        """[cell, word] for each binary digit of the level."""
        raise NotImplementedError

    def seconds(self, cells: int) -> float:
        """Roughly what a lattice costs on one core."""
        raise NotImplementedError


@kernel(2)
def whole_lattices(dense: Dense, random: Random, shape: tuple[int, ...]) -> Planes:
    """They are held, or XLA would draw them again for each reader."""
    return held_in_memory(dense.planes(random, Box(shape)))


def bits_in(random: Random, layer: Any, box: Box, rates: Rates) -> jax.Array:
    return bernoulli(random, layer, box.place, replace(rates, signed=box.of(rates.signed)))


def several_bits_in(random: Random, layer: Any, box: Box, rates: Rates) -> jax.Array:
    """[plane, cell, word], for maps along a first axis. A loop compiles the draw only once."""
    layers = layer + LAYERS * jnp.arange(len(rates.signed))
    return lax.map(
        lambda each: held_in_memory([bits_in(random, each[0], box, each[1])])[0], (layers, rates)
    )


@pytree
class Cells(Dense):
    """Independent cells, each working or failed."""

    rates: Rates

    def planes(self, random: Random, box: Box) -> Planes:
        return [bits_in(random, Layer.BITS, box, self.rates)]

    def seconds(self, cells: int) -> float:
        return cells * costs.SLICED_CELL * (1 if self.rates.has_digits else 0.5)


@pytree
class Raised(Dense):
    """Levels. Another draw says which cells are above 0, and each goes on from there by itself.

    `rates` has [turn, level, *axes]: the chance that a cell which has reached a level goes on.
    """

    failed: Dense
    rates: Rates
    digits: int = static()

    @classmethod
    def of(cls, failed: Dense, components: Components) -> Dense:
        chances = np.moveaxis(components.chances, -1, 0)
        tails = chances[::-1].cumsum(axis=0)[::-1]
        top = int(np.count_nonzero(tails.reshape(len(tails), -1).max(axis=1) > _NEVER)) - 1
        if top < 2:
            return failed
        reached = tails[1:top]
        stays = np.divide(chances[1:top], reached, np.ones(reached.shape), where=reached > 0)
        goes_on = np.divide(tails[2 : top + 1], reached, 0 * stays, where=reached > 0)
        rates, together = Rates.of(Components(stays, goes_on)), min(top - 1, _LEVELS_IN_A_TURN)
        padded = np.pad(rates.signed, [(0, -(top - 1) % together)] + [(0, 0)] * components.q.ndim)
        in_turns = padded.reshape(-1, together, *components.q.shape)
        return cls(failed, replace(rates, signed=in_turns), top.bit_length())

    def planes(self, random: Random, box: Box) -> Planes:
        def next_levels(turn: Any, state: Planes) -> Planes:
            rates = replace(self.rates, signed=jnp.asarray(self.rates.signed)[turn])
            layer = Layer.BITS + LAYERS * (1 + _LEVELS_IN_A_TURN * turn)
            reached, *digits = state
            for going_on in several_bits_in(random, layer, box, rates):
                carry = reached = reached & going_on
                for place, digit in enumerate(digits):
                    digits[place], carry = digit ^ carry, digit & carry
            return [reached, *digits]

        (failed,) = held_in_memory(self.failed.planes(random, box))
        state = [failed, failed, *[jnp.zeros_like(failed)] * (self.digits - 1)]
        turns = len(self.rates.signed)
        return random.numbers.repeated(turns, next_levels, state, lambda state: state[0])[1:]

    def seconds(self, cells: int) -> float:
        levels = math.prod(self.rates.signed.shape[:2])
        return self.failed.seconds(cells) + cells * costs.SLICED_CELL * levels


@pytree
class Chains(Dense):
    """Markov chains along the last axis, from the chances that a cell fails in each case."""

    first: Rates
    later: Rates
    """[after a cell that works or has failed, *axes]"""

    in_boxes = False

    def planes(self, random: Random, box: Box) -> Planes:
        # The rows lie side by side, so that a step along the chains reads whole columns.
        length, rows = box.shape[-1], Box((*box.shape[:-1], 1))
        turned = Box((length, *box.shape[:-1]))
        first = bits_in(random, Layer.CHAINS, rows, self.first)
        later = replace(self.later, signed=jnp.moveaxis(self.later.signed, -1, 1))
        cases = several_bits_in(random, Layer.CHAINS + LAYERS, turned, later)
        cases = cases.reshape(2, length, *first.shape).at[:, 0].set(first)
        failed = (_in_turn if random.numbers.machine.is_a_cpu else _by_halves)(*cases)
        return [failed.swapaxes(0, 1).reshape(-1, first.shape[-1])]

    def seconds(self, cells: int) -> float:
        return 2.2 * cells * costs.SLICED_CELL


def _next_cell(before: jax.Array, cases: Any) -> jax.Array:
    return cases[0] ^ (cases[0] ^ cases[1]) & before


def _in_turn(*cases: jax.Array) -> jax.Array:
    return lax.scan(lambda *each: (_next_cell(*each),) * 2, cases[0][0], cases)[1]


def _by_halves(*cases: jax.Array) -> jax.Array:
    """Each cell is a function of the one before, and those compose in log n steps."""
    return lax.associative_scan(
        lambda first, then: tuple(_next_cell(each, then) for each in first), cases
    )[0]
