"""The Markov law of cells that lie any distance apart in their rows.

Along a chain of two states, P(cell j fails | cell i) = q_j + (x_i - q_i) S, where x_i is 1 if cell
i has failed, and S is the product of the *slopes* of the steps between them.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mcval.laws.components import Components
from mcval.laws.law import CellLaws


class Chain(NamedTuple):
    """A kernel can take it, and then passes `jax.numpy` as the `arrays`."""

    p: Any
    q: Any
    rho: Any
    first: Any
    steepest: Any
    sums: Any = None
    """On a map, running sums along the rows, which give the product of the slopes over any stretch:
    of the slopes that are 0, of the negative ones, and of their logarithms, in two doubles."""

    @classmethod
    def of(
        cls, components: Components, rho: float, transitions: np.ndarray, first: float | None
    ) -> "Chain":
        if components.q.shape[-1] == 1:
            return cls(components.p, components.q, rho, first, abs(rho))
        slopes = transitions[..., 2, 1] - transitions[..., 1, 1]
        slopes[..., 0] = 1
        logs = np.log(np.where(slopes, np.abs(slopes), 1), dtype=np.longdouble).cumsum(axis=-1)
        counts = (each.cumsum(axis=-1, dtype=np.int32) for each in (slopes == 0, slopes < 0))
        sums = (*counts, logs.astype(float), (logs - logs.astype(float)).astype(float))
        return cls(components.p, components.q, rho, first, np.abs(slopes[..., 1:]).max(), sums)

    def _at(self, array: np.ndarray, cells: Sequence[np.ndarray]) -> np.ndarray:
        return array[tuple(x if n > 1 else 0 for x, n in zip(cells, array.shape))]

    def _slope(self, rows: Sequence[Any], before: Any, column: Any, arrays: Any) -> Any:
        if self.sums is None:
            return self.rho ** (column - before)
        cuts, turns, log, rest = (
            self._at(each, [*rows, column]) - self._at(each, [*rows, before]) for each in self.sums
        )
        return arrays.where(cuts, 0, (1 - 2 * (turns % 2)) * arrays.exp(log + rest))

    def _own(self, rows: Sequence[Any], column: Any, arrays: Any) -> tuple[Any, Any]:
        """The chances that some cells work, and that they fail."""
        p, q = (self._at(each, [*rows, column]) for each in (self.p, self.q))
        if self.first is None:
            return p, q
        surplus = self.first - self._at(self.q, [*rows, 0 * column])
        shift = surplus * self._slope(rows, 0 * column, column, arrays)
        return p - shift, q + shift

    def link(
        self, rows: Sequence[Any], before: Any, column: Any, joined: Any, arrays: Any = np
    ) -> Any:
        """[level before, level, ...]. A cell that is not `joined` ignores the one before."""
        before = arrays.where(joined, before, column)
        slope = self._slope(rows, before, column, arrays) * joined
        (p_before, q_before), (p, q) = (self._own(rows, at, arrays) for at in (before, column))
        falls, rises = q_before * slope, p_before * slope
        chances = arrays.stack(arrays.broadcast_arrays(p + falls, q - falls, p - rises, q + rises))
        return chances.clip(0, 1).reshape(2, 2, *chances.shape[1:])

    def along(self, cells: np.ndarray) -> CellLaws:
        before = np.roll(cells, 1, axis=1)
        joined = (cells[:-1] == before[:-1]).all(axis=0) & (before[-1] < cells[-1])
        links = self.link([*cells[:-1]], before[-1], cells[-1], joined)
        return CellLaws([*np.moveaxis(links, 2, 0)], np.array([[0, 1], [0, 1]]))

    def coupling(self, tolerance: float, length: int) -> tuple[int, float]:
        least = min(float(each.min(where=each > 0, initial=1)) for each in (self.p, self.q))
        if self.first is not None:  # From its second cell on, no chance is smaller than this.
            least *= max(1 - self.steepest / (least if self.rho < 0 else 1), 0)
        if not self.steepest:
            return 0, 0.0
        if self.steepest >= 1 or not least:
            return length, 0.0
        steps = math.ceil(math.log(tolerance * least) / math.log(self.steepest))
        return (length, 0.0) if steps >= length else (steps - 1, self.steepest**steps / least)
