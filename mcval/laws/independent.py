"""The law of independent components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcval.base.errors import InputError
from mcval.laws.capabilities import ForcesPlacements
from mcval.laws.components import Components, compressed
from mcval.laws.law import CellLaws, Law


@dataclass(frozen=True, kw_only=True)
class Independent(ForcesPlacements):
    """Each cell takes its level by itself."""

    name, independent = "independent", True

    def __str__(self) -> str:
        return self.name

    def chances(self, states: np.ndarray) -> np.ndarray:
        each = np.take_along_axis(self.components.chances, states.astype(int), axis=-1)
        return each.reshape(-1, states.shape[-1]).prod(axis=0)

    def up_to(self, top: float) -> Law:
        if top + 1 >= self.levels:
            return self
        chances = self.components.chances[..., : int(top) + 1].copy()
        chances[..., -1] = self._tails()[..., int(top)]
        return replace(self, components=Components.of_levels(compressed(chances, len(self.shape))))

    def mirrored(self) -> Law:
        if self.levels > 2:
            raise InputError(
                "a G system counts working components, and they have no levels; the system that "
                "works once a total is reached has the F of the F system as its R"
            )
        return replace(self, components=self.components.swapped())

    def rational_weights(self) -> np.ndarray:
        q = self.components.exact_q()
        return np.stack([1 - q, q], axis=-1)

    def _tails(self) -> np.ndarray:
        """The chance of each level or a higher one."""
        return self.components.chances[..., ::-1].cumsum(axis=-1)[..., ::-1]

    def chances_at(self, cells: Sequence[np.ndarray]) -> np.ndarray:
        """[level, ...]: the chances of the cells at some coordinates."""
        at = tuple(
            x if n > 1 else np.zeros((1,) * x.ndim, int)
            for x, n in zip(cells, self.components.q.shape)
        )
        if (by_level := self.components.by_level) is not None:
            return np.moveaxis(by_level[at], -1, 0)
        return np.array([self.components.p[at], self.components.q[at]])

    def along(self, cells: np.ndarray) -> CellLaws:
        chances = self.chances_at([*cells])
        return CellLaws(
            [chances[None, :, cell % chances.shape[1]] for cell in range(cells.shape[1])]
        )

    def coupling(self, tolerance: float) -> tuple[int, float] | None:
        return 0, 0.0
