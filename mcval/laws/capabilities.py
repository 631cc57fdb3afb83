"""What a law may do beside giving `chances`. It inherits each protocol that it follows."""

from collections.abc import Iterator

import numpy as np

from mcval.laws.law import CellLaws, Law


class HasFewStates(Law):
    """Most states have no chance, so `enumeration` takes only the others."""

    @property
    def possible_states(self) -> float:
        raise NotImplementedError

    def each_state(self, batch: int) -> Iterator[np.ndarray]:
        """[cell, state], so many at a time."""
        raise NotImplementedError


class HasLists(Law):
    """A lattice can be drawn as the list of its failed cells, by `sampling/draws/lists.py`."""


class ForcesPlacements(HasLists):
    """Cells can be drawn given that a placement occurs, so `union` and `local` take it."""

    def along(self, cells: np.ndarray) -> CellLaws:
        """The joint law of the cells [axis, cell, lane], which come in the lattice's order."""
        raise NotImplementedError
