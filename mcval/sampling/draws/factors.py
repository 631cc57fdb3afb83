"""The dense draw under a latent factor: each sample has its own, and so its own q."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
from jax import lax

from mcval.base import costs
from mcval.laws.law import Law
from mcval.laws.mixture import Library, Mixture
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.bits import bernoulli_by_sample
from mcval.sampling.draws.dense import Dense
from mcval.sampling.draws.hashing import Layer, Random, uniform
from mcval.sampling.draws.tiles import Box
from mcval.sampling.groups import LANES, Planes

JAX = Library(jnp, jax.scipy.special)


def latent_factors(random: Random, mixture: Mixture) -> jax.Array:
    """[lane, word]. Each is the first of its attempts that is taken."""

    def attempt(turn: Any, factors: jax.Array) -> jax.Array:
        uniforms = [u for place in (0, 1) for u in random.uniforms(Layer.FACTOR + turn, place)]
        drawn, taken = mixture.attempted(uniforms, JAX)
        last = turn == mixture.attempts - 1
        return jnp.where(jnp.isnan(factors) & (taken | last), drawn, factors)

    nothing = jnp.full((random.numbers.lanes, random.numbers.words), jnp.nan)
    return random.numbers.repeated(mixture.attempts, attempt, nothing, jnp.isnan)


def bits_by_sample(
    random: Random, box: Box, q_of: Callable[[Any], jax.Array], alike: bool
) -> jax.Array:
    """[cell, word], where each sample has a q of its own. With a higher q, no cell is mended.

    `q_of` takes a lane and gives [cell, word]. If the cells are `alike`, it takes a slice of lanes.
    """
    if alike:
        return bernoulli_by_sample(random, Layer.GIVEN_FACTOR, box.place, q_of(slice(None)))

    # On a map, every cell of every sample takes a double.
    def two_lanes(pair: Any, bits: jax.Array) -> jax.Array:
        words = random.for_words(Layer.GIVEN_FACTOR + pair, box.place)
        for lane, own in ((2 * pair, words[:2]), (2 * pair + 1, words[2:])):
            bits |= (uniform(*own) < q_of(lane)).astype(jnp.uint32) << lane.astype(jnp.uint32)
        return bits

    nothing = jnp.zeros((len(box.place), random.numbers.words), jnp.uint32)
    return lax.fori_loop(0, LANES // 2, two_lanes, nothing)


def bare(law: Mixture) -> Mixture:
    """Without its map, which a kernel would keep alive."""
    return replace(law, components=Law.components)


@pytree
class GivenFactors(Dense):
    """`scores` are the cells' own chances, in the form that the law takes them."""

    scores: Any
    mixture: Mixture = static()

    @classmethod
    def of(cls, law: Mixture) -> "GivenFactors":
        return cls(law.scores(law.components.p, law.components.q), bare(law))

    def planes(self, random: Random, box: Box) -> Planes:
        (factors,) = held_in_memory([latent_factors(random, self.mixture)])
        scores = box.of(self.scores)

        def q_of(lanes: Any) -> jax.Array:
            return self.mixture.given_scores(scores[:, None], factors[lanes], JAX)[1]

        return [bits_by_sample(random, box, q_of, alike=scores.size == 1)]

    def seconds(self, cells: int) -> float:
        factor = 20 * costs.PLAIN_CELL * min(self.mixture.attempts, 3)
        return factor + cells * seconds_by_sample(self.scores.size == 1)


def seconds_by_sample(alike: bool) -> float:
    """Roughly what a cell costs `bits_by_sample`."""
    return 4 * costs.SLICED_CELL if alike else 10 * costs.PLAIN_CELL
