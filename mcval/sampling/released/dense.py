"""Whole lattices with a latent factor each, drawn cell by cell."""

import math
from collections.abc import Sequence

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.sampling.detectors import summing
from mcval.sampling.released.forcing import ForcedPlacements
from mcval.sampling.released.view import ConditionalLattice

_MOST_CELLS, _GROUP_CELLS = 2**25, 2**21


class Dense:
    def __init__(self, view: ConditionalLattice) -> None:
        self.view, geometry = view, view.geometry
        if geometry.cells > _MOST_CELLS:
            raise TooLargeError(
                f"under dependence, at most {_MOST_CELLS:,} cells are drawn one by one; use the "
                "method sparse or local"
            )
        self.group = min(max(_GROUP_CELLS // geometry.cells, 1), 2**16)
        self.seconds = 2e-7 + geometry.cells * (3e-9 + summing.seconds_per_cell(geometry))
        self.seconds += 3e-8 * view.components.q.size

    def states(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        """[*axes, sample]: the failed cells."""
        components = self.view.components
        rates = self.view.law.given(components.p[..., None], components.q[..., None], t)[1]
        return random.random((*self.view.geometry.shape, len(t))) < rates

    def failing(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        return self.counts(random, t, []) > 0

    def counts(
        self, random: np.random.Generator, t: np.ndarray, placements: Sequence[ForcedPlacements]
    ) -> np.ndarray:
        """How many placements occur in each lattice, once some have been forced."""
        geometry, states = self.view.geometry, self.states(random, t)
        for each in placements:
            cells = zip(each.corner[:, None] + each.offset, geometry.shape)
            states[(*(at % n for at, n in cells), each.sample)] = each.failed
        counts = np.zeros(len(t), int)
        for occurs in summing.occurring(geometry, states):
            counts += occurs.reshape(math.prod(occurs.shape[:-1]), -1).sum(axis=0, dtype=np.int32)
        return counts
