"""The Markov law of cells that lie any distance apart in their rows.

Along a chain of two states, P(cell j fails | cell i) = q_j + (x_i - q_i) S, where x_i is 1 if cell
i has failed, and S is the product of the *slopes* of the steps between them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcval.laws.components import Components
from mcval.laws.law import Box, CellLaws, mesh


class Chain:
    def __init__(
        self,
        shape: tuple[int, ...],
        components: Components,
        rho: float,
        transitions: np.ndarray,
        first: float | None,
    ) -> None:
        self.length = shape[-1]
        self.p = components.p
        self.q = components.q
        self.rho = rho
        self.first = first
        self.steepest = abs(rho)
        if self.q.shape[-1] > 1:
            slopes = transitions[..., 2, 1] - transitions[..., 1, 1]
            slopes[..., 0] = 1
            self.steepest = float(np.abs(slopes[..., 1:]).max())
            # Running sums give the product over any stretch. A slope of 0 cuts the chain.
            self._cuts, self._turns = (slopes == 0).cumsum(axis=-1), (slopes < 0).cumsum(axis=-1)
            self._logs = np.log(np.where(slopes, np.abs(slopes), 1), dtype=np.longdouble).cumsum(
                axis=-1
            )

    def _at(self, array: np.ndarray, cells: Sequence[np.ndarray]) -> np.ndarray:
        return array[tuple(x if n > 1 else 0 for x, n in zip(cells, array.shape))]

    def _slope(
        self, rows: Sequence[np.ndarray], before: np.ndarray, column: np.ndarray
    ) -> np.ndarray:
        if self.q.shape[-1] == 1:
            return np.asarray(self.rho ** (column - before))
        cuts, turns, log = (
            self._at(each, [*rows, column]) - self._at(each, [*rows, before])
            for each in (self._cuts, self._turns, self._logs)
        )
        return np.where(cuts, 0, (1 - 2 * (turns % 2)) * np.exp(log.astype(float)))

    def _own(self, rows: Sequence[np.ndarray], column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chances that some cells work, and that they fail."""
        p, q = (self._at(each, [*rows, column]) for each in (self.p, self.q))
        if self.first is None:
            return p, q
        shift = (self.first - self._at(self.q, [*rows, 0 * column])) * self._slope(
            rows, 0 * column, column
        )
        return p - shift, q + shift

    def link(
        self, rows: Sequence[np.ndarray], before: np.ndarray, column: np.ndarray, joined: Any
    ) -> np.ndarray:
        """[level before, level, ...]. A cell that is not `joined` ignores the one before."""
        before = np.where(joined, before, column)
        slope = self._slope(rows, before, column) * joined
        (p_before, q_before), (p, q) = self._own(rows, before), self._own(rows, column)
        falls, rises = q_before * slope, p_before * slope
        chances = np.array(np.broadcast_arrays(p + falls, q - falls, p - rises, q + rises))
        return chances.clip(0, 1).reshape(2, 2, *chances.shape[1:])

    def along(self, cells: np.ndarray) -> CellLaws:
        before = np.roll(cells, 1, axis=1)
        joined = (cells[:-1] == before[:-1]).all(axis=0) & (before[-1] < cells[-1])
        links = self.link([*cells[:-1]], before[-1], cells[-1], joined)
        return CellLaws([*np.moveaxis(links, 2, 0)], np.array([[0, 1], [0, 1]]))

    def coupling(self, tolerance: float) -> tuple[int, float]:
        least = min(float(each.min(where=each > 0, initial=1)) for each in (self.p, self.q))
        if self.first is not None:  # From its second cell on, no chance is smaller than this.
            least *= max(1 - self.steepest / (least if self.rho < 0 else 1), 0)
        if not self.steepest:
            return 0, 0.0
        if self.steepest >= 1 or not least:
            return self.length, 0.0
        steps = math.ceil(math.log(tolerance * least) / math.log(self.steepest))
        return (
            (self.length, 0.0)
            if steps >= self.length
            else (steps - 1, self.steepest**steps / least)
        )

    def filled(self, random: np.random.Generator, box: Box, known: np.ndarray) -> np.ndarray:
        """Each cell is drawn given the one before it, and all that is known after it."""
        order, rows = box[-1].argsort(axis=0, kind="stable"), [x[..., 0, :] for x in mesh(box)[:-1]]
        in_order = bool((order[:, 0, None] == order).all() and (np.diff(order[:, 0]) > 0).all())
        columns = np.take_along_axis(box[-1], order, 0)
        order = order.reshape(*[1] * len(rows), *order.shape)
        given = np.moveaxis(known if in_order else np.take_along_axis(known, order, -2), -2, 0)
        shape = (*[1] * len(rows), -1)
        links = [
            self.link(rows, columns[at - 1].reshape(shape), column.reshape(shape), at > 0)
            for at, column in enumerate(columns)
        ]
        # From the last cell back: for each level of a cell, the chance of what is known from it on.
        ahead, after = [], np.ones(2)
        for link, levels in zip(links[::-1], given[::-1]):
            if after.ndim == 1 and (levels < 0).all():
                ahead.append(after)
                continue
            ahead.append(np.array([after[0] * (levels != 1), after[1] * (levels != 0)]))
            after = link[:, 0] * ahead[-1][0] + link[:, 1] * ahead[-1][1]
            after /= np.maximum(after[0] + after[1], 1e-300)
        drawn, failed = np.empty(given.shape, bool), np.zeros(given.shape[1:], bool)
        for at, (link, weights) in enumerate(zip(links, ahead[::-1])):
            works, fails = np.where(failed, link[1], link[0])
            works, fails = works * weights[0], fails * weights[1]
            failed = drawn[at] = random.random(failed.shape) * (works + fails) < fails
        drawn = np.moveaxis(drawn, 0, -2)
        drawn = drawn if in_order else np.take_along_axis(drawn, order.argsort(axis=-2), -2)
        return np.where(known < 0, drawn, known)
