"""The cells round a forced placement, given its own."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.problems.problem import Problem
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.devices import Machine
from mcval.sampling.draws import walking
from mcval.sampling.draws.bits import Rates, bernoulli, bernoulli_by_sample
from mcval.sampling.draws.chances import Coordinates, Linked, Separate, mesh
from mcval.sampling.draws.dense import Dense
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.draws.forcing import Forcing, Picked, planes_of
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.tiles import Box
from mcval.sampling.groups import LANES, Planes, words_for


def chains_given(random: Random, law: Linked, box: Coordinates, known: jax.Array) -> jax.Array:
    """[*box, lane, word]: the levels of Markov chains, where `known` is negative."""
    *rows, columns = map(len, box)
    chances = jnp.moveaxis(law.in_turn(box, None), (-5, -4, -3), (0, 1, 2))
    own = jnp.moveaxis(known, -3, 0)[:, None]
    allowed = jnp.stack([own != 1, own != 0], 2)
    following = law.memories((columns,)).astype(np.int32)
    cuts = walking.backward(chances * allowed, following, np.ones(following.shape[1]))[1]
    places = jnp.arange(math.prod(map(len, box)), dtype=jnp.uint32).reshape(columns, *rows)
    levels = walking.forward(random, Layer.AROUND, places, cuts, following, jnp.int32(0))
    return jnp.moveaxis(levels, 0, -3)


@pytree
class Surroundings:
    """Draws the patch round a forced placement. Identical cells come from the `dense` draw."""

    patch: Patch = static()
    forcing: Forcing
    dense: Dense | None

    @classmethod
    def of(cls, problem: Problem, patch: Patch) -> "Surroundings":
        alike = problem.law.independent and problem.components.iid
        forcing = problem.shared(Forcing.of, problem.system.windows)
        return cls(patch, forcing, dense_of(problem) if alike else None)

    def words(self, machine: Machine, each_cell: float = 0.0, shared: bool = False) -> int:
        """Of a group, where its reader holds so many words for each cell of a sample.

        `shared` says that the lanes of a word have one latent factor.
        """
        cells, chains = math.prod(self.patch.extent), isinstance(self.forcing.chances, Linked)
        if self.dense or shared:
            own: float = 2 * cells + 4 * LANES + (self.forcing.numbers() * (1 if shared else 4))
            fewer = 1 if machine.is_a_cpu else 4  # Each step of the forcing is a launch.
            return words_for((own + LANES * each_cell * cells) / fewer, machine)
        own = self.forcing.numbers() + cells * (each_cell + (12 if chains else 3))
        return words_for(LANES * own / (8 if machine.is_a_cpu else 4), machine)

    def drawn(self, random: Random, t: Any = None) -> tuple[Picked, Planes]:
        """The placements, and their patches as planes [*extent, word]."""
        patch, forcing, law = self.patch, self.forcing, self.forcing.chances
        picked = forcing.picked(random, t)
        if isinstance(law, Linked):
            box = forcing.levels(random, picked).reshape(*forcing.box, *picked.window.shape)
            cells = patch.cells_round(picked.corner)
            planes = planes_of(chains_given(random, law, cells, patch.with_box(box, -1)), 2)
        else:
            forced, known = forcing.planes(random, picked)
            known, *forced = (
                patch.with_box(each.reshape(*forcing.box, -1)) for each in (known, *forced)
            )
            free = self._free(random, picked, t)
            free = [each.reshape(*patch.distinct, -1) for each in held_in_memory(free)]
            free += [jnp.zeros_like(free[0])] * (len(forced) - len(free))
            forced += [jnp.uint32(0)] * (len(free) - len(forced))
            planes = [own | each & ~known for own, each in zip(forced, free)]
        return picked, held_in_memory([patch.unrolled(plane) for plane in planes])

    def _free(self, random: Random, picked: Picked, t: Any) -> Planes:
        law, box = self.forcing.chances, Box(self.patch.distinct)
        if self.dense:
            return self.dense.planes(random, box)
        assert isinstance(law, Separate)
        chances = law.at(mesh(self.patch.cells_round(picked.corner)), t)
        if law.maps[0].size == 1:  # The cells differ only by the sample's latent factor.
            p, q = (each.reshape(t.shape) for each in chances)
            if len(t) == 1:
                return [bernoulli(random, Layer.AROUND, box.place, Rates.of_any(p, q), True)]
            return [bernoulli_by_sample(random, Layer.AROUND, box.place, q)]
        uniform = random.uniforms(Layer.AROUND, box.place.reshape(box.shape))[0]
        tail, levels = jnp.zeros(()), jnp.uint16(0)
        for chance in chances[:0:-1]:
            tail += chance
            levels += uniform < tail
        return planes_of(levels, len(chances))
