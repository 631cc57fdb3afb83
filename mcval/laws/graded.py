"""Levels under a latent factor. It acts on being above level 0, and they keep their shares."""

from dataclasses import dataclass, replace

import numpy as np

from mcval.laws.capabilities import HasLists
from mcval.laws.components import Components
from mcval.laws.law import Law, Source, index_in
from mcval.laws.mixture import Mixture

WITH = " with "
"""Joins the texts of the two laws."""


@dataclass(frozen=True, kw_only=True)
class Graded(HasLists):
    """It is only sampled, unless the rule tells no levels apart."""

    name, option = "graded", "cells"

    grades: Law
    mixture: Mixture

    def __str__(self) -> str:
        return f"{self.grades}{WITH}{self.mixture}"

    def on(self, shape: tuple[int, ...], components: Components | None) -> Law:
        return replace(self, shape=shape, components=self.grades.on(shape, None).components)

    @property
    def associated(self) -> bool:
        return True

    @property
    def ungraded(self) -> Mixture:
        return replace(
            self.mixture,
            shape=self.shape,
            components=Components(self.components.p, self.components.q),
        )

    def up_to(self, top: float) -> Law:
        return self.ungraded if top <= 1 or self.levels == 2 else self

    def listed(self, source: Source, lattices: int) -> np.ndarray:
        cells = self.ungraded.listed(source, lattices)
        return cells.repeat(levels_of(self.components, self.shape, cells, source.random))


def levels_of(
    components: Components, shape: tuple[int, ...], cells: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """A level for each of some cells that are above level 0."""
    sums = components.chances[index_in(components.q.shape, shape, cells)][..., 1:].cumsum(axis=-1)
    return np.asarray(
        1 + (sums[..., :-1] < random.random((len(cells), 1)) * sums[..., -1:]).sum(axis=-1)
    )
