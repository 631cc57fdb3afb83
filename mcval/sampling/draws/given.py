"""The cells under any window, given that it occurs, for identical components of any levels."""

import numpy as np

from mcval.rules.decision_diagrams import OCCURS
from mcval.rules.windows import Window


class ConditionedWindow:
    """Walks the window's decision diagram, and weighs each level by where it leads."""

    def __init__(self, window: Window, chances: np.ndarray) -> None:
        self.steps: list[tuple[np.ndarray, np.ndarray]] = []
        values = np.zeros(1)
        for layer in window.diagram()[::-1]:
            # A last column stands for having occurred, after which the cells are free.
            layer = np.pad(layer, [(0, 0), (0, 1)], constant_values=OCCURS)
            layer = layer[np.minimum(np.arange(len(chances)), window.top)]
            weights = chances[:, None] * np.append(values, 1)[layer]
            values = weights.sum(axis=0)[:-1]
            self.steps.append((layer, weights))
        self.chance = float(values[1])

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """[cell, sample]: levels."""
        nodes, levels = np.ones(count, int), []
        for layer, weights in self.steps[::-1]:
            cumulative = weights.cumsum(axis=0)
            target = random.random(count) * cumulative[-1, nodes]
            level, rising = np.zeros(count, int), np.arange(count)
            for bound in cumulative[:-1]:  # Few samples get far, so only those are followed.
                if not len(rising := rising[bound[nodes[rising]] <= target[rising]]):
                    break
                level[rising] += 1
            nodes = layer[level, nodes]
            levels.append(level)
        return np.array(levels)
