"""Draws cells in turn, given that an automaton which reads them ends in an accepting state.

A pass from the last cell back gives each state's chance of being accepted. Each level is then
weighed by where it leads. A state is a node of a decision diagram, with the law's memory.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.rules.decision_diagrams import closed
from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory
from mcval.sampling.draws.bits import bernoulli_by_state
from mcval.sampling.draws.hashing import Random

OCCURRED = 1
"""The node of a window that has occurred. Node 0 is that of one which no longer can."""
FEW_STATES = 12
"""Among so many, choosing by comparisons is quicker than looking up."""


def nodes_of(windows: Sequence[Window], reach: tuple[int, ...], levels: int) -> tuple[Any, Any]:
    """The windows' diagrams side by side, over one box that holds them all at its corner.

    Gives the next node as [cell, node, level], and each window's first node.
    """
    diagrams = [window.diagram() for window in windows]
    firsts = np.cumsum([2, *(max(layer.shape[1] for layer in each) - 1 for each in diagrams)])
    following = np.tile(
        np.arange(firsts[-1], dtype=np.int32)[:, None], (math.prod(reach), 1, levels)
    )
    for window, diagram, first in zip(windows, diagrams, firsts):
        for cell, layer in zip(np.ravel_multi_index(np.nonzero(window.mask), reach), diagram):
            own = closed(layer, levels)[:, 1:-1].T
            nodes = np.where(own > 0, own + first - 1, OCCURRED * (own < 0))
            following[cell, first : first + len(own)] = nodes
    return following, firsts[:-1].astype(np.int32)


def with_memories(nodes: np.ndarray, memories: np.ndarray) -> np.ndarray:
    """[cell, state, level]: the next state, which is its node times the memories, plus its own."""
    states = nodes[:, :, None] * memories.shape[1] + memories[:, None]
    return np.asarray(states.reshape(len(nodes), -1, nodes.shape[2]), np.int32)


def backward(chances: jax.Array, following: Any, accepting: Any) -> tuple[jax.Array, jax.Array]:
    """From the chances [cell, memory, level, ...]: each state's chance of being accepted; and as
    [cell, level, state, ...], the chance of taking that level or a lower one, for all but the last.
    """
    memories, levels, *samples = chances.shape[1:]

    def step(after: jax.Array, cell: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        own, states = cell
        reached = (after.at[states[:, at]].get(mode="promise_in_bounds") for at in range(levels))
        terms = (x.reshape(-1, memories, *samples) * own[:, at] for at, x in enumerate(reached))
        *sums, total = (each.reshape(after.shape) for each in itertools.accumulate(terms))
        return total, jnp.stack(sums) / jnp.where(total > 0, total, 1)

    last = jnp.expand_dims(jnp.asarray(accepting, float), range(1, 1 + len(samples)))
    last = jnp.broadcast_to(last, (len(last), *samples))
    return lax.scan(step, last, (chances, following), reverse=True)


def chosen(table: jax.Array, index: jax.Array) -> jax.Array:
    """Each sample's own entry along the first axis."""
    if len(table) <= FEW_STATES:
        return functools.reduce(
            lambda found, at: jnp.where(index == at, table[at], found),
            range(1, len(table)),
            table[0],
        )
    if table.size == len(table):
        return jnp.ravel(table).at[index].get(mode="promise_in_bounds")
    return jnp.take_along_axis(table, index[None], 0, mode="promise_in_bounds")[0]


def forward(
    random: Random, layer: int, places: Any, cuts: jax.Array, following: Any, first: jax.Array
) -> jax.Array:
    """[cell, ..., lane, word]: the levels, from the `first` states and `backward`'s cuts."""

    def step(state: jax.Array, cell: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        place, own, states = cell
        uniform = random.uniforms(layer, place)[0]
        level: Any = sum((chosen(cut, state) <= uniform).astype(jnp.int32) for cut in own)
        (level,) = held_in_memory([level])
        after = chosen(states.ravel(), state * states.shape[1] + level)
        return jnp.broadcast_to(after, state.shape), level.astype(np.min_scalar_type(len(own)))

    shape = (*places.shape[1:], random.numbers.lanes, random.numbers.words)
    first = jnp.broadcast_to(first, shape).astype(jnp.int32)
    return lax.scan(step, first, (places, cuts, following))[1]


def forward_in_words(
    random: Random, layer: int, cuts: jax.Array, following: Any, first: jax.Array
) -> jax.Array:
    """[cell, word]: the same law, for two levels, few states, and cuts that a word's lanes share.

    The states are planes [state, word], in which each lane is set once.
    """
    every = jnp.arange(len(first), dtype=jnp.int32)[:, None]

    def step(states: jax.Array, cell: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        place, own, targets = cell
        works = bernoulli_by_state(random, layer, place, own[0, 1:, 0], states[1:])
        (works,) = held_in_memory([works])
        moves = (
            jnp.where(every == targets[state, level], states[state] & lanes, 0)
            for state in range(1, len(states))
            for level, lanes in enumerate((works, ~works))
        )
        return functools.reduce(jnp.bitwise_or, moves), ~works

    return lax.scan(step, first, (jnp.arange(len(cuts)), cuts, following))[1]
