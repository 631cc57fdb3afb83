"""A rule as a layered decision diagram: judging and drawing states, and its monotonicity."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget

Diagram = list[np.ndarray]
"""For each cell in turn, [level, node] gives the next node.

A state begins at node 1. Node 0 says that it can no longer occur, and `OCCURS` that it has.
"""
OCCURS = -1


def closed(layer: np.ndarray, levels: int) -> np.ndarray:
    """A layer with a row for each level, and a last column in which `OCCURS` stays as it is."""
    rows = layer[np.minimum(np.arange(levels), len(layer) - 1)]
    return np.pad(rows, [(0, 0), (0, 1)], constant_values=OCCURS)


def occurring_last(diagram: Diagram) -> Diagram:
    """The same diagram, in which a last node of each layer waits, in place of `OCCURS`."""
    layers = [diagram[0], *(closed(layer, len(layer)) for layer in diagram[1:])]
    pairs = zip(layers, diagram[1:])
    return [*(np.where(x == OCCURS, after.shape[1], x) for x, after in pairs), layers[-1]]


def opposite(diagram: Diagram) -> Diagram:
    """The diagram that occurs exactly where this one does not."""
    swapped = [np.select([layer == 0, layer == OCCURS], [OCCURS, 0], layer) for layer in diagram]
    return [np.pad(layer[:, 1:], [(0, 0), (1, 0)]) for layer in swapped]


def occurs_in(diagram: Diagram, cells: Iterable[np.ndarray]) -> np.ndarray:
    """Whether it occurs, from an array of levels for each of its cells in turn."""
    nodes: Any = 1
    for layer, levels in zip(diagram, cells):
        following = layer[np.minimum(levels, np.uint16(len(layer) - 1)), nodes]
        nodes = np.where(nodes == OCCURS, OCCURS, following)
    return np.asarray(nodes == OCCURS)


class Conditioned:
    """A diagram's cells, given that it occurs. Each level is weighed by where it leads.

    `weights` has [memory, level, lane] for each cell, and `following` [memory, level] gives the
    law's memory after it. A *lane* is one set of chances, such as one place on a map.
    """

    def __init__(
        self, diagram: Diagram, weights: Sequence[np.ndarray], following: np.ndarray | None = None
    ) -> None:
        memories, levels, _ = weights[0].shape
        self.following = np.zeros((1, levels), int) if following is None else following
        self.layers, self.weights = [closed(layer, levels) for layer in diagram], weights
        lanes = max(each.shape[-1] for each in weights)
        self.values = [np.zeros((2, memories, lanes))]
        """Before each cell, [node, memory, lane]: the chance of going on to occur."""
        self.values[0][OCCURS] = 1
        for layer, chances in zip(self.layers[::-1], weights[::-1]):
            after = self.values[-1]
            terms = (
                after[layer[level]][:, self.following[:, level]] * chances[:, level]
                for level in range(levels)
            )
            self.values.append(functools.reduce(np.add, terms))
        self.values.reverse()
        self.chance: np.ndarray = self.values[0][1, 0]

    def draw(self, random: np.random.Generator, lanes: np.ndarray) -> np.ndarray:
        """[cell, sample]: levels, for a sample from each of those lanes."""
        nodes, memory, drawn = np.ones(len(lanes), int), np.zeros(len(lanes), int), []
        for layer, chances, after in zip(self.layers, self.weights, self.values[1:]):
            own = chances[memory, :, lanes % chances.shape[-1]].T
            cumulative = (own * after[layer[:, nodes], self.following[memory].T, lanes]).cumsum(0)
            level = (cumulative[:-1] <= random.random(len(lanes)) * cumulative[-1]).sum(axis=0)
            nodes, memory = layer[level, nodes], self.following[memory, level]
            drawn.append(level)
        return np.array(drawn)


def nudged(random: np.random.Generator, states: np.ndarray, levels: int) -> np.ndarray:
    """States [cell, sample] with one cell changed in each: as often a failed one as not."""
    count = states.shape[1]
    wanted = (states > 0) == (random.random(count) < 0.5)
    cell, changed = (random.random(states.shape) + wanted).argmax(axis=0), states.copy()
    step = 1 + np.floor(random.random(count) * (levels - 1)).astype(int)
    changed[cell, np.arange(count)] = (states[cell, np.arange(count)] + step) % levels
    return changed


def mending(diagram: Diagram, budget: Budget) -> np.ndarray | None:
    """Two states [2, cell] that show a reduced diagram not to be monotone; None if it is.

    The first occurs and the second does not, though the second has one cell a level higher. Such
    pairs are followed together, layer by layer, for as long as their outcome is open.
    """
    pairs, trail = np.ones((2, 1), int), []
    for depth, layer in enumerate(closed(each, len(each)) for each in diagram):
        same = np.flatnonzero(pairs[0] == pairs[1])
        moves = [(np.arange(pairs.shape[1]), level, level) for level in range(len(layer))]
        moves += [(same, level, level + 1) for level in range(len(layer) - 1)]
        size = sum(len(which) for which, _, _ in moves)
        budget.spend(10 * costs.CALL * len(layer) + 40 * costs.NUMBER * size, 100 * size)
        steps = np.hstack([np.broadcast_arrays(*move) for move in moves])
        after = layer[steps[1:], pairs[:, steps[0]]]
        unsettled = (after[0] != 0) & (after[1] != OCCURS)
        steps, after = steps[:, unsettled], after[:, unsettled]
        _, firsts = np.unique(after[0] * np.int64(2**32) + after[1], return_index=True)
        trail.append(steps[:, firsts])
        pairs = after[:, firsts]
        if len(wrong := np.flatnonzero((pairs[0] == OCCURS) | (pairs[1] == 0))):
            return _completed(diagram[depth + 1 :], trail, int(wrong[0]), pairs[:, wrong[0]])
    return None


def _completed(rest: Diagram, trail: list[np.ndarray], index: int, nodes: np.ndarray) -> np.ndarray:
    levels = []
    for steps in trail[::-1]:
        index, *pair = steps[:, index].tolist()
        levels.append(pair)
    levels.reverse()
    for layer in (closed(each, len(each)) for each in rest):
        level = int(((layer[:, nodes[0]] != 0) & (layer[:, nodes[1]] != OCCURS)).argmax())
        levels.append([level, level])
        nodes = layer[level, nodes]
    return np.transpose(levels)


def fewest_failures(diagram: Diagram) -> int:
    """The fewest cells above level 0 with which it occurs; more than it has, if it never does."""
    fewest = np.array([len(diagram) + 1, 0])  # Those that are still needed, from each node.
    for layer in (closed(each, len(each)) for each in diagram[::-1]):
        fewest = (fewest[layer] + np.arange(len(layer)).clip(max=1)[:, None]).min(axis=0)
    return int(fewest[1])
