"""The draws under shocks: each cause is drawn by itself, and spread over the cells that it strikes.

Nothing here rests on the reduction of a problem to its causes.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax

from mcval.base import costs
from mcval.laws.shocks import Mask, Shocks
from mcval.problems.problem import Problem
from mcval.problems.system import quiet_system
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.bits import LAYERS, Rates
from mcval.sampling.draws.dense import Dense, bits_in
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.draws.lists import Listing, Lists, entries, rate_given
from mcval.sampling.draws.patches import round_a_ring
from mcval.sampling.draws.tiles import Box
from mcval.sampling.groups import Planes

_SELDOM = 1e-10
"""The share of lattices that may have more shocks of a kind than there is room for at first."""


@pytree
class Struck(Dense):
    rates: list[Rates]
    masks: tuple[Mask, ...] = static()
    shape: tuple[int, ...] = static()
    """Of the causes."""
    wraps: tuple[bool, ...] = static()
    mirror: bool = static()

    @classmethod
    def of(cls, law: Shocks) -> "Struck":
        rates, masks = (
            [Rates.of(each.chances) for each in law.causes],
            (c.cells for c in law.causes),
        )
        return cls(rates, tuple(masks), law.shape_of_the_causes, law.wraps, law.mirror)

    def planes(self, random: Random, box: Box) -> Planes:
        overhang, along = np.vstack(self.masks).max(axis=0), []
        lengths = [len(at) for at in box.coordinates] or [*box.shape]
        for axis, n in enumerate(self.shape):
            first = box.coordinates[axis][0] if box.coordinates else 0
            at = first + jnp.arange(lengths[axis] + overhang[axis], dtype=jnp.uint32)
            along.append(at % n if self.wraps[axis] else jnp.minimum(at, n - 1))
        failed = jnp.zeros((), jnp.uint32)
        for kind, (rates, mask) in enumerate(zip(self.rates, self.masks)):
            bits = bits_in(random, Layer.BITS + LAYERS * kind, Box(self.shape, along), rates)
            (bits,) = held_in_memory([bits.reshape(*map(len, along), -1)])
            for cell in mask:
                failed |= bits[tuple(slice(at, at + length) for at, length in zip(cell, lengths))]
        return [(~failed if self.mirror else failed).reshape(math.prod(lengths), -1)]

    def seconds(self, cells: int) -> float:
        return (
            cells
            * costs.SLICED_CELL
            * sum(
                0.6 + own.has_digits / 2 + len(mask) / 10
                for own, mask in zip(self.rates, self.masks)
            )
        )


@pytree
class StruckListing(Listing):
    """It has a listing for each cause, of whose entries only so many are `kept`."""

    causes: tuple[Listing, ...] = ()
    masks: tuple[Mask, ...] = static(default=())
    kept: tuple[int, ...] = static(default=())
    wraps: tuple[bool, ...] = static(default=())

    @classmethod
    def around(cls, plain: Listing, law: Shocks) -> "StruckListing":
        """From the listing that independent cells would have."""
        lattice = quiet_system(law.shape_of_the_causes, "1-within-all", "linear")
        causes, kept = [], []
        for kind, cause in enumerate(law.causes):
            own = Problem.independent(lattice, cause.chances)
            rate = float(rate_given(own, 0.0))
            listing = Listing.of(own, rate, rate)
            causes.append(replace(listing, screened=False, layer=Layer.GAPS + kind))
            kept.append(int(scipy.stats.poisson.isf(_SELDOM, entries(own, rate) + 1e-9)) + 2)
        masks = tuple(cause.cells for cause in law.causes)
        own_fields: dict[str, Any] = vars(plain) | {"chances": None, "stops": None}
        return cls(**own_fields, causes=tuple(causes), masks=masks, wraps=law.wraps)._keeping(kept)

    def _keeping(self, kept: list[int]) -> "StruckListing":
        kept = [min(count, own.room) for count, own in zip(kept, self.causes)]
        room = sum(count * len(mask) for count, mask in zip(kept, self.masks))
        return replace(self, kept=tuple(kept), room=room + -room % self.block)

    def roomier(self) -> Listing:
        wider = replace(self, causes=tuple(each.roomier() for each in self.causes))
        return wider._keeping([4 * count for count in self.kept])

    def drawn(self, random: Random, t: Any, wanted: Any = True) -> Lists:
        found, too_short = [], []
        for cause, mask, kept in zip(self.causes, self.masks, self.kept):
            own = cause.drawn(random, None)
            too_short.append(own.too_short | (own.cells[kept - 1] < cause.cells))
            struck = (own.cells < cause.cells if own.levels is None else own.levels > 0)[:kept]
            places = cause.coordinates(own.cells[:kept])
            found += [self._numbers(places, cell, struck) for cell in mask]
        # Numbers above 0 have the order of their bits, which a processor sorts five times as fast.
        cells = lax.sort(jnp.concatenate(found).T.view(jnp.int64), is_stable=False).view(float).T
        cells = jnp.pad(
            cells, ((0, self.room + self.lookahead - len(cells)), (0, 0)), constant_values=jnp.inf
        )
        # A cell that is struck twice has failed once.
        levels = (cells > jnp.pad(cells[:-1], ((1, 0), (0, 0)), constant_values=-1)) & (
            cells < self.cells
        )
        blocks = -(-(cells < self.cells).sum(axis=0, dtype=jnp.int32).max() // self.block)
        return Lists(
            cells, levels.astype(jnp.uint8), blocks, functools.reduce(jnp.logical_or, too_short)
        )

    def _numbers(
        self, places: list[jax.Array], before: tuple[int, ...], struck: jax.Array
    ) -> jax.Array:
        """Of the cells that lie so far before some places. Infinite where there is none."""
        number = jnp.zeros(())
        for axis in self.order:
            at, n = places[axis] - before[axis], self.shape[axis]
            at = round_a_ring(at, n) if self.wraps[axis] else at
            number, struck = number * n + at, struck & (at >= 0) & (at < n)
        return jnp.where(struck, number, jnp.inf)
