"""Levels under a latent factor. It acts on being above level 0, and they keep their shares."""

from dataclasses import dataclass, replace

import numpy as np

from mcval.laws.capabilities import HasLists
from mcval.laws.components import Components
from mcval.laws.independent import Independent
from mcval.laws.law import Law, index_in
from mcval.laws.mixture import Mixture

WITH = " with "
"""Joins the texts of the two laws."""


@dataclass(frozen=True, kw_only=True)
class Graded(HasLists):
    """Given the factor, its cells are independent, so the exact engines can be integrated."""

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
        if top <= 1 or self.levels == 2:
            return self.ungraded
        alone = Independent(shape=self.shape, components=self.components)
        return replace(self, components=alone.up_to(top).components)

    def at(self, t: float) -> Independent:
        """The law given the latent factor."""
        own, given = self.components, self.ungraded.at(t).components
        shares = own.chances[..., 1:] / np.where(own.q > 0, own.q, 1)[..., None]
        chances = np.concatenate([given.p[..., None], given.q[..., None] * shares], axis=-1)
        return Independent(shape=self.shape, components=Components.of_levels(chances))


def levels_of(
    components: Components, shape: tuple[int, ...], cells: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """A level for each of some cells that are above level 0."""
    sums = components.chances[index_in(components.q.shape, shape, cells)][..., 1:].cumsum(axis=-1)
    return np.asarray(
        1 + (sums[..., :-1] < random.random((len(cells), 1)) * sums[..., -1:]).sum(axis=-1)
    )
