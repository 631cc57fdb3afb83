"""For the bracket: P(j, k), the chance that each of the k bands up to band j holds a failure.

Placements are put in bands by their last row, h - 1 rows to a band, so that bands two apart share
no cell. The first band takes the rows left over. With S(j, k) for the R of those k bands alone,

    S(j, k) = sum over i <= k of (-1)^i P(j, i) S(j - i - 1, k - i - 1),

and the sweep gives S. As matrices, P and S are inverses, so the error of P is bounded from the
residual of that identity; plain interval arithmetic would double it at every depth.
"""

import numpy as np

from mcval.bounds.logs import ROUNDOFF
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.strips import Strips

_EXPLICIT = 256


class Bands:
    """Arrays run over the bands. Where the rows are all alike, the last entry stands for many."""

    def __init__(self, strips: Strips) -> None:
        self.strips, self.ring = strips, strips.wraps[0]
        self.above = strips.height - 1
        self.thickness = max(self.above, 1)
        self.count = 1 + (strips.rows - strips.height) // self.thickness
        self.first = strips.rows - (self.count - 1) * self.thickness
        compressed = strips.constant and self.count > 2 * _EXPLICIT
        self.entries = _EXPLICIT if compressed else self.count
        charges.keeping_bands(strips.budget, self.entries)
        nothing = np.zeros(self.entries)
        self.chance, self.error = [nothing + 1], [nothing]
        """P(j, k) as [k][j], and a bound on its error."""
        self._failure, self._failure_error, self._residual = [nothing], [nothing], [nothing]

    @property
    def depth(self) -> int:
        return len(self.chance) - 1

    @property
    def deepest(self) -> int:
        """Round a ring, a run of bands must leave a free band at each end."""
        return min(self.count - 2 * self.ring, _EXPLICIT // 4)

    @property
    def lost_in_rounding(self) -> bool:
        """Whether the longest runs are too unlikely to be told from 0."""
        return bool(np.all((self.chance[-1] <= self.error[-1])[self.depth - 1 :]))

    def deepen(self) -> None:
        k = self.depth + 1
        least_log, most_log = self._runs(k)
        low, high = -np.expm1(most_log), -np.expm1(least_log)
        self._failure.append((low + high) / 2)
        self._failure_error.append((high - low) / 2 + 4 * ROUNDOFF * high)
        before = np.roll(self._failure[k - 1], 1)
        signed, size = before - self._failure[k], before + self._failure[k]
        residual = self._failure_error[k] + np.roll(self._failure_error[k - 1], 1)
        carried = np.zeros(self.entries)
        for i in range(1, k):
            rest, chance = k - i - 1, self.chance[i]
            signed -= (-1) ** i * chance * (1 - np.roll(self._failure[rest], i + 1))
            size += np.abs(chance)
            residual += np.abs(chance) * np.roll(self._failure_error[rest], i + 1)
            carried += self._residual[i] * np.roll(
                np.abs(self.chance[rest]) + self.error[rest], i + 1
            )
        self._residual.append(residual + (k + 4) * ROUNDOFF * size + 1e-322 * (size > 0))
        self.chance.append((-1) ** k * signed)
        self.error.append((self._residual[k] + carried) * 1.001)

    def interval(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        chance, error = self.chance[k], self.error[k]
        return np.clip(chance - error, 0, 1), np.clip(chance + error, 0, 1)

    def _runs(self, k: int) -> np.ndarray:
        """Low and high log S(j, k), for every j. In a line, a run cannot begin before band 0."""
        strips, step, above = self.strips, self.thickness, self.above
        logs = np.zeros((2, self.entries))
        rows = self.first + (k - 1) * step
        if self.ring:
            tops = range(-above - (k - 1) * step, -above + 1, step)
            logs[:, :k] = strips.each(strips.ending(rows, above), tops)
        else:
            logs[:, k - 1 : k] = strips.each(strips.ending(rows, 0), range(1))
        if k < self.count:
            tops = range(self.first - above, strips.rows - above - k * step + 1, step)
            logs[:, k:] = strips.each(strips.ending(k * step, above), tops)
        return logs
