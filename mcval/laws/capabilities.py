"""What a law may do beside giving `chances`. It inherits each protocol that it follows."""

from collections.abc import Iterator

import numpy as np

from mcval.laws.law import Box, CellLaws, Law, Source, numbers_in


class HasFewStates(Law):
    """Most states have no chance, so `enumeration` takes only the others."""

    @property
    def possible_states(self) -> float:
        raise NotImplementedError

    def each_state(self, batch: int) -> Iterator[np.ndarray]:
        """[cell, state], so many at a time."""
        raise NotImplementedError


class HasLists(Law):
    """A lattice can be drawn as the list of its failed cells, so `sparse` takes it."""

    def listed(self, source: Source, lattices: int) -> np.ndarray:
        """Like `Source.cells`, with a cell listed once for each of its levels."""
        raise NotImplementedError


class ForcesPlacements(HasLists):
    """Cells can be drawn given that a placement occurs, so `union` and `local` take it."""

    def along(self, cells: np.ndarray) -> CellLaws:
        """The joint law of the cells [axis, cell, lane], which come in the lattice's order."""
        raise NotImplementedError

    def filled(self, random: np.random.Generator, box: Box, known: np.ndarray) -> np.ndarray:
        """The levels [*axes, sample] of a box, given those of `known` that are not negative."""
        raise NotImplementedError

    def listed_given(self, source: Source, window: Box, known: np.ndarray) -> np.ndarray:
        """Like `listed`, for lattices in each of which a small box is known in part.

        A lattice is drawn freely, and then drawn again near the box, given the cells round about.
        """
        count, n = known.shape[-1], self.shape[-1]
        cells, margin = self.listed(source, count), self.margin()
        first, width = window[-1][0], min(len(window[-1]) + 2 * margin, n)
        columns = (first - margin + np.arange(width)[:, None]) % n
        wider = np.full((*known.shape[:-2], width, count), -1)
        wider[..., (margin + np.arange(len(window[-1]))) % width, :] = known
        box = [*window[:-1], columns]
        numbers = numbers_in(self.shape, box)
        firsts, stops = (np.searchsorted(cells, numbers, side) for side in ("left", "right"))
        if margin and width < n:
            wider[..., [0, -1], :] = (stops - firsts)[..., [0, -1], :]
        levels = self.filled(source.random, box, wider)
        kept, lengths = np.ones(len(cells), bool), (stops - firsts).ravel()
        redrawn = np.repeat(stops.ravel() - lengths.cumsum(), lengths) + np.arange(lengths.sum())
        kept[redrawn] = False
        cells, added = cells[kept], np.sort(np.repeat(numbers.ravel(), levels.ravel()))
        return np.insert(cells, np.searchsorted(cells, added), added)
