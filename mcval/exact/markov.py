"""The Markov chain embedding (Nakamura's thesis, Theorems 2.3 to 2.9), for any planar pattern.

The chain's state is the last few rows as they are, and failure absorbs. When each row's components
are alike, states that a rotation or a reflection maps onto each other form one class (Gharib,
El-Sayed & Nashwan). A wrapped chain is run from one member of each class of first rows, and closed
by reading those rows again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from mcval.base import costs, progress
from mcval.base.budget import Budget
from mcval.exact import charges, outcomes
from mcval.exact.method import Engine
from mcval.exact.outcomes import guarded_against_underflow
from mcval.laws.components import Components
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, INDEPENDENT, TWO_LEVELS
from mcval.problems.system import System

Masks = list[tuple[np.ndarray, int]]


@dataclass(frozen=True)
class _Chain:
    """Rows of n cells, as bits, oldest row lowest. A state holds `depth` rows."""

    n: int
    depth: int
    ring: bool
    masks: Masks

    def fails(self, stacks: np.ndarray, rows: int) -> np.ndarray:
        """Whether a placement occurs within each stack of that many rows."""
        failed = np.zeros(stacks.shape, bool)
        for mask, threshold in self.masks:
            for top in range(rows - len(mask) + 1):
                for left in range(self.n if self.ring else self.n - mask.shape[1] + 1):
                    cells = np.argwhere(mask).tolist()
                    bits = sum(1 << (top + i) * self.n + (left + j) % self.n for i, j in cells)
                    failed |= np.bitwise_count(stacks & bits) >= threshold
        return failed

    def classes(self, states: np.ndarray) -> np.ndarray:
        """The least member of each state's symmetry class."""
        drawn = {(mask.shape, mask.tobytes(), k) for mask, k in self.masks}
        mirrored = {(mask.shape, mask[:, ::-1].tobytes(), k) for mask, k in self.masks}
        cells = np.arange(self.depth * self.n).reshape(self.depth, self.n)
        bits, least = states[:, None] >> cells.ravel() & 1, states
        for way in (1, -1) if drawn == mirrored else (1,):
            for turn in range(self.n if self.ring else 1):
                least = np.minimum(least, bits @ (1 << np.roll(cells[:, ::way], turn, 1).ravel()))
        return least


def _solve(
    system: System, batch: Sequence[Components], budget: Budget
) -> Sequence[float | Fraction]:
    shape, wraps = outcomes.as_plane(system)
    masks = [(w.mask.reshape((*w.extent, 1)[:2]), w.threshold) for w in system.windows]
    spans = [max(mask.shape[axis] for mask, _ in masks) for axis in (0, 1)]
    bits = [shape[1 - axis] * (spans[axis] + wraps[axis] * (spans[axis] - 1)) for axis in (0, 1)]
    axis = int(bits[1] < bits[0])
    masks = [(mask.T if axis else mask, k) for mask, k in masks]
    chain = _Chain(shape[1 - axis], spans[axis] - 1, wraps[1 - axis], masks)
    charges.listing_stacks(budget, chain.n, chain.depth, spans[axis] * len(masks))
    states = np.arange(2 ** (chain.n * chain.depth))
    states = states[~chain.fails(states, chain.depth)]
    answers = []
    for components in batch:
        weights = outcomes.cell_weights(system, components).reshape(*shape, 2).swapaxes(0, axis)
        alike = (*components.q.shape, 1)[1 - axis] == 1
        answers.append(_run(chain, states, weights, alike, wraps[axis], budget))
    return answers


def _run(
    chain: _Chain,
    states: np.ndarray,
    weights: np.ndarray,
    alike: bool,
    closed: bool,
    budget: Budget,
) -> float | Fraction:
    n, depth = chain.n, chain.depth
    charges.classing_stacks(budget, len(states), n, depth, alike)
    leaders, class_of = np.unique(chain.classes(states) if alike else states, return_inverse=True)
    # A closed chain must remember how its state lies relative to its first rows.
    sources, index_of = (states, np.arange(len(states))) if closed else (leaders, class_of)
    columns = len(leaders) if closed else 1
    pairs = len(sources) * 2.0**n
    slow = 1 if weights.dtype != "O" else 1000 if isinstance(weights.flat[0], Fraction) else 50
    each_row = 6.25 * costs.CALL + slow * (
        pairs * 8 * costs.NUMBER + len(sources) ** 2 * (columns + 4) * 1.6 * costs.NUMBER
    )
    testing = (
        (pairs + len(sources) * columns * depth)
        * 1.2
        * costs.NUMBER
        * n
        * (depth + 1)
        * len(chain.masks)
    )
    budget.spend(testing + len(weights) * each_row, 64 * pairs + 32 * len(sources) ** 2)

    stacks = sources[:, None] | np.arange(2**n) << n * depth
    following = index_of[np.searchsorted(states, stacks >> n).clip(max=len(states) - 1)]
    following[chain.fails(stacks, depth + 1)] = len(sources)

    first = outcomes.outcome_weights(weights[:depth].reshape(-1, 2))
    mass = np.zeros((len(sources), columns), weights.dtype)
    at: Any = (np.searchsorted(states, leaders)[class_of], class_of) if closed else (class_of, 0)
    np.add.at(mass, at, first[states])
    failure: Any = np.delete(first, states).sum()
    scale: Any = 0
    for i in range(depth, len(weights)):
        progress.report("Running the chain", i / len(weights))
        if i == depth or not np.array_equal(weights[i], weights[i - 1]):
            matrix = np.zeros((len(sources) + 1, len(sources)), weights.dtype)
            chances = np.broadcast_to(outcomes.outcome_weights(weights[i]), following.shape)
            np.add.at(matrix, (following, np.arange(len(sources))[:, None]), chances)
        after = matrix @ mass
        failure += outcomes.unscaled(after[-1].sum(), scale)
        mass, scale = outcomes.rescaled(after[:-1], scale)
    seam = np.zeros(mass.shape, bool)
    for rows in range(1, depth + 1 if closed else 0):
        stack = sources[:, None] >> n * (rows - 1) | leaders % 2 ** (n * rows) << n * (
            depth - rows + 1
        )
        seam |= chain.fails(stack, depth + 1)
    failure += outcomes.unscaled(mass[seam].sum(), scale)
    return outcomes.answer(mass[~seam].sum(), failure, scale)


MARKOV = Engine(
    name="markov",
    summary="embeds a Markov chain, while the rows that the pattern spans hold about 24 cells",
    needs=(CATALOGUE, TWO_LEVELS, INDEPENDENT, outcomes.PLANAR),
    relies_on=reliance.on(reliance.CELL_BY_CELL),
    solve=partial(guarded_against_underflow, _solve),
)
