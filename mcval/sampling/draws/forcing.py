"""Picks a placement in proportion to its chance, and draws its cells given that it occurs.

It takes any windows, under any law. The cells are those of one *box* at the placement's corner,
which holds every window.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems.problem import Problem
from mcval.rules.windows import Window, reach_of
from mcval.sampling.compiling import held_in_memory, kernel, pytree, static
from mcval.sampling.draws import cover, walking
from mcval.sampling.draws.chances import Chances, Coordinates, Separate, chances_of, mesh
from mcval.sampling.draws.cover import Cover
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.draws.patches import beside, whole_numbers
from mcval.sampling.groups import Planes, packed
from mcval.sampling.windows import Geometry, beginnings

_MOST_CELLS, _MOST_STATES = 2**17, 2**24
_LOG_OF_NOTHING = -1e4


class Picked(NamedTuple):
    """Each sample's placement."""

    window: jax.Array
    corner: list[jax.Array]
    cuts: jax.Array | None
    """Of `walking.backward`; None if every window is solid, and so leaves nothing to draw."""
    expected: Any = None
    """Under a latent factor, a ceiling on the expected number of placements that occur."""
    crowding: Any = None
    """The same for those at one start."""
    share: Any = 1.0
    """The placement's chance, as a share of the ceiling by which it was picked."""


@pytree
class Forcing:
    """Under a latent factor there is no `cumulative`, and `worst` is the worst cell everywhere."""

    geometry: Geometry = static()
    grid: tuple[int, ...] = static()
    """Of the starts, with length 1 along an axis on which they are alike."""
    by_start: bool = static()
    chances: Chances
    cumulative: Any
    worst: Chances | None
    following: Any
    """[cell, state, level]; None for solid windows on independent cells of two levels."""
    accepting: Any
    roots: Any

    @classmethod
    def of(cls, problem: Problem, windows: tuple[Window, ...]) -> "Forcing":
        system, law = problem.system, problem.law
        geometry, reach = Geometry.with_windows(system, windows), reach_of(windows)
        chances, tables = chances_of(law, system.wraps), list[Any]([None] * 3)
        if not _is_solid(problem, windows):
            nodes, roots = walking.nodes_of(windows, reach, law.levels)
            memories = chances.memories(reach)
            accepting = np.arange(nodes.shape[1]).repeat(memories.shape[1]) == walking.OCCURRED
            tables = [walking.with_memories(nodes, memories), accepting, roots * memories.shape[1]]
        if law.has_latent_factor:
            worst = chances_of(law.on(system.shape, law.components.extreme("lower")), system.wraps)
            return cls(geometry, (1,) * len(reach), False, chances, None, worst, *tables)
        own = problem.shared(Cover, windows)
        return cls(
            geometry, own.crowding.shape, own.by_start, chances, own.cumulative, None, *tables
        )

    @property
    def box(self) -> tuple[int, ...]:
        return reach_of(self.geometry.windows)

    @property
    def masks(self) -> np.ndarray:
        """[window, cell of the box]"""
        windows = self.geometry.windows
        margins = ([(0, r - e) for r, e in zip(self.box, w.extent)] for w in windows)
        return np.array([np.pad(w.mask, own).ravel() for w, own in zip(windows, margins)])

    def cells(self, corner: Coordinates) -> list[jax.Array]:
        """[place, lane, word] along each axis of the box."""
        return beside(self.geometry, corner, [0] * len(corner), self.box)

    def picked(self, random: Random, t: Any = None) -> Picked:
        windows, axes = self.geometry.windows, len(self.box)
        uniforms = [u for place in range(axes // 2 + 1) for u in random.uniforms(Layer.PICK, place)]
        own = [beginnings(self.geometry, window) for window in windows]
        spans = np.array([[(each.start, each.step, len(each)) for each in w] for w in own])
        spans = spans.astype(whole_numbers(self.geometry.shape))
        if self.worst:
            at_nought = [jnp.zeros((1, 1), jnp.int32)] * axes
            ceilings, cuts = self._weighed(self.worst, at_nought, t, generous=True)
            weights = ceilings * spans[..., 2].astype(float).prod(axis=1)[:, None, None]
            window, start = _in_proportion(weights, uniforms[axes]), []
        else:
            window, *start = self._by_weight(uniforms[axes])
        corner = []
        for axis, uniform in enumerate(uniforms[:axes]):
            first, step, count = (walking.chosen(jnp.array(x), window) for x in spans[:, axis].T)
            anywhere = first + step * (uniform * count).astype(first.dtype)
            corner.append(start[axis].astype(first.dtype) if self.grid[axis] > 1 else anywhere)
        window, *corner = held_in_memory([window, *corner])
        if self.worst and self.is_its_own_ceiling:
            return Picked(window, corner, cuts, weights.sum(axis=0), ceilings.sum(axis=0))
        if self.following is None and not (self.worst or self.by_start):
            return Picked(window, corner, None)
        chances, cuts = self._weighed(self.chances, corner, t)
        if self.worst:
            chance, ceiling = (walking.chosen(each, window) for each in (chances, ceilings))
            share = chance / jnp.maximum(ceiling, 1e-305)
            return Picked(window, corner, cuts, weights.sum(axis=0), ceilings.sum(axis=0), share)
        if self.by_start:
            for at, (first, step, count) in zip(corner, spans.transpose(1, 2, 0)[..., None, None]):
                chances *= (at >= first) & (at < first + step * count) & ((at - first) % step == 0)
            window = _in_proportion(chances, random.uniforms(Layer.PICK + 1)[0])
        return Picked(window, corner, cuts)

    @property
    def is_its_own_ceiling(self) -> bool:
        alike = isinstance(self.chances, Separate) and self.chances.maps[0].size == 1
        return alike and all(window.monotone for window in self.geometry.windows)

    def _by_weight(self, uniform: jax.Array) -> tuple[jax.Array, ...]:
        """The window, and the start along each axis of the grid."""
        sums = jnp.asarray(self.cumulative)
        method = "compare_all" if len(sums) <= walking.FEW_STATES else "scan"
        index = jnp.searchsorted(sums[:-1], uniform * sums[-1], "right", method=method)
        return jnp.unravel_index(index, (len(sums) // math.prod(self.grid), *self.grid))

    def _weighed(
        self, law: Chances, corner: Coordinates, t: Any, generous: bool = False
    ) -> tuple[jax.Array, jax.Array | None]:
        """[window, lane, word]: the chance that each occurs there; and the cuts."""
        chances = law.in_turn(self.cells(corner), t)
        own = chances.shape[len(self.box) :]
        if self.following is None and chances.size == math.prod(own):
            sizes = np.array([window.size for window in self.geometry.windows], float)
            return chances.reshape(own)[0, 1] ** sizes[:, None, None], None
        chances = jnp.broadcast_to(chances, (*self.box, *own)).reshape(-1, *own)
        if self.following is None:
            logs = jnp.maximum(jnp.log(chances[:, 0, 1]), _LOG_OF_NOTHING)
            return jnp.exp(jnp.tensordot(self.masks.astype(float), logs, 1)), None
        values, cuts = walking.backward(chances, self.following, self.accepting)
        found, monotone = values[self.roots], np.array([w.monotone for w in self.geometry.windows])
        if generous and not monotone.all():
            found = jnp.where(monotone[:, None, None], found, self._if_cells_surely_work(chances))
        return found, cuts

    def _if_cells_surely_work(self, chances: jax.Array) -> jax.Array:
        """[window, lane, word]: their chances, with a weight of 1 for each working cell of theirs.

        The cells are alike. The walk passes every cell of the box, so its weights must sum to 1.
        """
        weights = chances.at[:, :, 0].set(1)
        totals = weights.sum(axis=2, keepdims=True)
        shares = walking.backward(weights / totals, self.following, self.accepting)[0][self.roots]
        sizes = np.array([window.size for window in self.geometry.windows])[:, None, None]
        return jnp.exp(jnp.minimum(jnp.log(shares) + sizes * jnp.log(totals[0, 0]), 600))

    def levels(self, random: Random, picked: Picked) -> jax.Array:
        """[cell, lane, word], with -1 for a cell that is left to be drawn freely."""
        if picked.cuts is None:
            masks = jnp.asarray(np.where(self.masks, 1, -1), jnp.int16)
            if len(masks) > 1:
                return masks.T.at[:, picked.window].get(mode="promise_in_bounds")
            return jnp.broadcast_to(masks[0, :, None, None], (masks.size, *picked.window.shape))
        first, places = walking.chosen(self.roots, picked.window), jnp.arange(len(picked.cuts))
        drawn = walking.forward(random, Layer.FORCED, places, picked.cuts, self.following, first)
        return drawn.astype(jnp.int16)

    def planes(self, random: Random, picked: Picked) -> tuple[Planes, Any]:
        """[cell, word]: the same law as planes, and the lanes in which each cell is known."""
        if picked.cuts is None:
            known = packed(self.levels(random, picked) > 0)
            return [known], known
        cells, cuts, states, lanes, _ = picked.cuts.shape
        known = jnp.full((cells, 1), np.uint32(2**32 - 1))
        if cuts == lanes == 1 and states <= walking.FEW_STATES:
            roots = jnp.broadcast_to(walking.chosen(self.roots, picked.window), picked.window.shape)
            first = packed(roots == jnp.arange(states, dtype=jnp.int32)[:, None, None])
            drawn = walking.forward_in_words(
                random, Layer.FORCED, picked.cuts, self.following, first
            )
            return [drawn], known
        return planes_of(self.levels(random, picked), cuts + 1), known

    def numbers(self) -> int:
        """About how many words a sample holds at a time."""
        cells = math.prod(self.box)
        if self.following is None:
            return 4 + cells + 2 * len(self.geometry.windows) * (self.by_start or bool(self.worst))
        own = bool(self.worst) or math.prod(self.grid) > 1
        return 4 + cells + 2 * own * self.following.size

    def inside(self, corner: Coordinates) -> jax.Array:
        """[cell, lane, word]: the cells of the box that lie on the lattice."""
        spans = zip(mesh(self.cells(corner)), self.geometry.shape)
        found = functools.reduce(jnp.logical_and, (at < n for at, n in spans))
        return found.reshape(-1, *found.shape[-2:])


def planes_of(levels: jax.Array, count: int) -> Planes:
    """From [..., lane, word], where there are so many levels."""
    (levels,) = held_in_memory([levels])
    return [packed(levels >> digit & 1) for digit in range((count - 1).bit_length())]


def _in_proportion(weights: jax.Array, uniform: jax.Array) -> jax.Array:
    """For each sample, an index along the first axis."""
    sums = weights.cumsum(axis=0)
    return (sums[:-1] <= uniform * sums[-1]).sum(axis=0, dtype=jnp.int32)


def _is_solid(problem: Problem, windows: tuple[Window, ...]) -> bool:
    separate = problem.law.independent or problem.law.has_latent_factor
    return separate and problem.law.levels == 2 and all(window.solid for window in windows)


def _states(problem: Problem) -> float:
    """Of the automaton, over all the cells of the box."""
    windows, law = problem.system.windows, problem.law
    cells = math.prod(reach_of(windows))
    if _is_solid(problem, windows):
        return 0
    nodes = sum(
        w.threshold if w.is_a_sum else max(x.shape[1] for x in w.diagram()) for w in windows
    )
    separate = law.independent or law.has_latent_factor
    counted = min(cells, getattr(law, "failed", 2 * problem.system.wraps[-1] + 1)) + 1
    return cells * (nodes + 2) * (1 if separate else counted) * law.levels


def check_size(problem: Problem) -> None:
    cells, states = math.prod(reach_of(problem.system.windows)), _states(problem)
    if cells > _MOST_CELLS * (1 if states else 8) or states > _MOST_STATES:
        raise TooLargeError(
            "its window is too large to draw given that it occurs; use the method sparse or crude"
        )
    cover.check_size(problem)


def seconds(problem: Problem) -> float:
    """Roughly what picking and drawing one placement takes."""
    law, windows, states = problem.law, problem.system.windows, _states(problem)
    cells = math.prod(reach_of(windows))
    if not (law.has_latent_factor or any(law.varying_axes(problem.system.wraps))):
        in_words = law.independent and states <= 2 * walking.FEW_STATES * cells
        return costs.PATCH_CELL * (20 + cells * (2 if in_words else 5 * law.levels))
    past_the_cache = (3000 + 400 * cells) * (problem.components.q.size > 2**20)
    each = 200 + 2000 * law.has_latent_factor + past_the_cache
    return costs.PATCH_CELL * (each + cells * (10 + len(windows) / 8) + 2 * states)


@kernel()
def with_its_uniforms(forcing: Forcing, random: Random) -> tuple[Any, ...]:
    """For a check: the windows, corners and levels, and the uniforms that chose the levels."""
    picked = forcing.picked(random)
    levels = forcing.levels(random, picked)
    return *picked[:2], levels, random.uniforms(Layer.FORCED, jnp.arange(len(levels)))[0]
