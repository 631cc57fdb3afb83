"""The sweep's automaton: a step for each cell, which rows that are alike share."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcval.exact.sweep.layout import Layout


@dataclass(frozen=True, eq=False)
class Step:
    """One cell. State s goes to `targets[level, s]` if the cell is at that level.

    There are `size` states after it, and the target `size` is system failure.
    """

    targets: np.ndarray
    size: int
    memory: np.ndarray | None = field(default=None, kw_only=True)
    """For each state, what the law remembers, if the cell's chances depend on that."""

    def chances(self, weights: np.ndarray) -> np.ndarray:
        """A cell's weights [(memory, level), batch] as [level, state or 1, batch]."""
        if self.memory is None:
            return weights[:, None]
        return weights.reshape(-1, len(self.targets), weights.shape[-1])[self.memory].swapaxes(0, 1)

    @functools.cached_property
    def fatal(self) -> list[np.ndarray]:
        """For each level, the states in which it fails the system."""
        return [np.flatnonzero(targets == self.size) for targets in self.targets]


@dataclass(frozen=True, eq=False)
class Stage:
    """Consecutive rows that share their steps."""

    rows: range
    steps: tuple[Step, ...]
    roundings: int
    """The most roundings that a row can put into the mass of one state."""

    @property
    def states(self) -> int:
        return sum(step.targets.shape[1] for step in self.steps)


@dataclass(frozen=True, eq=False)
class Seam:
    """After `row` rows, state s splits into `state[s]` and `head[s]`, one column for each head.

    `slacks[i]` (by final state) and `counts[i]` (by head) belong to the seam's i-th placement.
    """

    row: int
    state: np.ndarray
    head: np.ndarray
    counts: np.ndarray
    slacks: np.ndarray

    def occurs(self) -> np.ndarray:
        """For each final state and each head, whether a placement across the seam occurs."""
        occurs = np.zeros((self.slacks.shape[1], self.counts.shape[1]), bool)
        for slack, count in zip(self.slacks, self.counts):
            occurs |= slack[:, None] > count
        return occurs


@dataclass(frozen=True, eq=False)
class Automaton:
    layout: Layout
    stages: tuple[Stage, ...]
    seam: Seam | None
    build_seconds: float

    @property
    def heads(self) -> int:
        return self.seam.counts.shape[1] if self.seam else 1

    @property
    def peak(self) -> int:
        return max(step.size for stage in self.stages for step in stage.steps) + 1

    @property
    def bytes(self) -> int:
        distinct = {stage.steps[0]: stage for stage in self.stages}.values()
        return 4 * self.layout.levels * sum(stage.states for stage in distinct)


Guard = Callable[[int, float, float], None]
"""Told the states, seconds and bytes so far before each step; it raises to stop the build."""
