"""For `walls`: a box round one group of placements, and that group's hazard given the box's wall.

A *group* is the placements whose bounding boxes end at one cell, its *corner*. The box is the cells
of the group and of the earlier placements near it. Its *wall* is those of them that also lie in an
earlier placement outside.
"""

import functools
import itertools
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcval.base.budget import check_the_clock
from mcval.bounds.machinery.counts import added
from mcval.problems.system import System
from mcval.rules.windows import reach_of

Cell = tuple[int, ...]
Placed = tuple[int, tuple[Cell, ...]]
"""The number of a window, and its cells as offsets from the corner."""


@dataclass(frozen=True)
class WalledBox:
    group: tuple[Placed, ...]
    earlier: tuple[Placed, ...]
    """From the group outward, which is the order in which they are applied."""
    wall: frozenset[Cell]

    @classmethod
    def of(cls, system: System, corner: Cell, radius: Cell) -> "WalledBox":
        shape, reach = system.shape, reach_of(system.windows)
        masks = [(np.argwhere(w.mask) - w.extent + 1).tolist() for w in system.windows]
        # Round a ring, each cell has one offset: the one nearest the corner.
        steps = [
            {_folded(d, n, wraps) for d in range(1 - far - r, far + r) if wraps or 0 <= at + d < n}
            for at, n, wraps, far, r in zip(corner, shape, system.wraps, radius, reach)
        ]
        group, inside, outside = list[Placed](), list[Placed](), list[Placed]()
        for step in itertools.product(*map(sorted, steps)):
            end = tuple((at + d) % n for at, d, n in zip(corner, step, shape))
            near = all(abs(d) <= far for d, far in zip(step, radius))
            for index, window in enumerate(system.windows if end <= corner else ()):
                if all(w or at >= e - 1 for at, e, w in zip(end, window.extent, system.wraps)):
                    cells = tuple(
                        tuple(
                            _folded(d + o, n, w)
                            for d, o, n, w in zip(step, cell, shape, system.wraps)
                        )
                        for cell in masks[index]
                    )
                    (group if end == corner else inside if near else outside).append((index, cells))
        box = {cell for _, cells in group + inside for cell in cells}
        inside += [each for each in outside if box.issuperset(each[1])]
        wall = {cell for _, cells in outside if not box.issuperset(cells) for cell in cells}
        inside.sort(key=lambda each: max(each[1]), reverse=True)
        return cls(tuple(group), tuple(inside), frozenset(wall & box))

    @cached_property
    def _last_uses(self) -> list[list[Cell]]:
        """After the group, and after each earlier placement: the cells that can be summed out."""
        last = {cell: 0 for _, cells in self.group for cell in cells}
        last |= {cell: at for at, (_, cells) in enumerate(self.earlier, 1) for cell in cells}
        done: list[list[Cell]] = [[] for _ in range(len(self.earlier) + 1)]
        for cell in sorted(last.keys() - self.wall):
            done[last[cell]].append(cell)
        return done

    def numbers(self, levels: int) -> list[float]:
        """The size of the table at each step."""
        axes, sizes = {cell for _, cells in self.group for cell in cells}, []
        for (_, cells), done in zip([(0, ()), *self.earlier], self._last_uses):
            axes.update(cells)
            sizes.append(2 * float(levels) ** min(len(axes), 64))
            axes.difference_update(done)
        return sizes

    @property
    def cells(self) -> set[Cell]:
        return {cell for _, cells in self.group + self.earlier for cell in cells}

    def hazards(
        self, truths: list[np.ndarray], chances: dict[Cell, np.ndarray], monotone: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that the hazard can be. `chances` are [level, position].

        The table is [*open cells, (N, D), position]: D is the chance that no earlier placement in
        the box occurs, and N that none does and one of the group does.
        """
        axes = sorted({cell for _, cells in self.group for cell in cells})
        occurs = functools.reduce(
            np.logical_or, (_aligned(truths[i], c, axes) for i, c in self.group)
        )
        table = np.concatenate([occurs, np.ones(occurs.shape)], axis=-2)
        for placed, done in zip([None, *self.earlier], self._last_uses):
            if placed:
                axes = [cell for cell in placed[1] if cell not in axes] + axes
                table = np.multiply(table, ~_aligned(truths[placed[0]], placed[1], axes), order="C")
            for cell in done:
                parts = np.moveaxis(table, axes.index(cell), 0)
                table = added(map(operator.mul, parts, chances[cell]))
                axes.remove(cell)
            check_the_clock()
        with np.errstate(invalid="ignore", divide="ignore"):
            low = high = table[..., 0, :] / table[..., 1, :]  # NaN where the wall is impossible.
            for cell in axes:
                low, high = (
                    functools.reduce(best, _mixtures(values, chances[cell]) if monotone else values)
                    for best, values in ((np.fmin, low), (np.fmax, high))
                )
        # Where no wall is possible, R is 0, and so any hazard will do that says so.
        return np.nan_to_num(low, nan=1.0), np.nan_to_num(high, nan=1.0)


def _folded(offset: int, n: int, wraps: bool) -> int:
    return (offset + n // 2) % n - n // 2 if wraps else offset


def _aligned(truths: np.ndarray, cells: tuple[Cell, ...], axes: list[Cell]) -> np.ndarray:
    places = [axes.index(cell) for cell in cells]
    shape = [len(truths) if axis in places else 1 for axis in range(len(axes) + 2)]
    return truths.transpose(np.argsort(places)).reshape(shape)


def _mixtures(values: np.ndarray, chances: np.ndarray) -> Iterator[np.ndarray]:
    """Given that no earlier placement occurs, a wall cell's law is a mixture of its own law cut off
    after each level. These are the means under those.
    """
    totals = itertools.accumulate(map(operator.mul, values, chances))
    return map(operator.truediv, totals, itertools.accumulate(chances))
