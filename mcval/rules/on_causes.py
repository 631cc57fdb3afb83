"""A window as it reads on the causes of its cells' failures.

At each place, a *level* says which cells the causes there have struck. The window's diagram on the
causes follows its own, and remembers the cells that have been struck but not yet read.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.rules.decision_diagrams import OCCURS, Diagram, closed, fewest_failures, occurring_last
from mcval.rules.windows import Window

Unions = tuple[frozenset[tuple[int, ...]], ...]
"""For each level, the cells that it strikes, by how far they lie before its place."""

_REMEMBERED, _MOST_STATES = 40, 5 * 10**5
"""The cells that a state can hold, and the states of all layers together."""


@dataclass(frozen=True)
class Spreading:
    """`rings` has the length of each ring that the window's causes go all the way round, or 0."""

    window: Window
    levels: Unions
    rings: tuple[int, ...]
    of_working_cells: bool

    @functools.cached_property
    def places(self) -> list[tuple[int, ...]]:
        """Of the causes that matter, row by row."""
        return sorted(self._strikes)

    @functools.cached_property
    def _strikes(self) -> dict[tuple[int, ...], list[tuple[tuple[int, ...], int]]]:
        """For each place: how far before it some cells of the window lie, with their numbers."""
        found: dict[tuple[int, ...], list[tuple[tuple[int, ...], int]]] = {}
        cells = enumerate(np.argwhere(self.window.mask).tolist())
        for (number, cell), back in itertools.product(cells, frozenset().union(*self.levels)):
            place = tuple((x + b) % n if n else x + b for x, b, n in zip(cell, back, self.rings))
            found.setdefault(place, []).append((back, number))
        return found

    def diagram(self, order: Sequence[int]) -> Diagram:
        strikes = [self._strikes[self.places[at]] for at in order]
        last = {cell: turn for turn, own in enumerate(strikes) for _, cell in own}
        reading = sorted(last, key=lambda cell: (last[cell], cell))
        rank = {cell: at for at, cell in enumerate(reading)}
        layers = [closed(layer, 2) for layer in self.window.diagram(tuple(reading))]
        # A state is the window's node, and a bit for each cell from the next to be read.
        nodes, struck, read, steps, count = np.ones(1, int), np.zeros(1, int), 0, [], 0
        for turn, own in enumerate(strikes):
            count += len(nodes) * len(self.levels)
            if count > _MOST_STATES or max(rank[cell] for _, cell in own) - read >= _REMEMBERED:
                raise TooLargeError(
                    f"on the causes, {self.window} has too large a decision diagram"
                )
            bits = [
                sum(1 << rank[c] - read for back, c in own if back in level)
                for level in self.levels
            ]
            struck = struck | np.array(bits)[:, None]
            nodes = np.broadcast_to(nodes, struck.shape)
            while read < len(reading) and last[reading[read]] == turn:
                nodes = layers[read][(struck & 1) ^ self.of_working_cells, nodes]
                struck, read = struck >> 1, read + 1
            step, undecided = nodes.copy(), nodes > 0
            states, index = np.unique(
                (nodes << _REMEMBERED | struck)[undecided], return_inverse=True
            )
            step[undecided] = index + 1
            steps.append(step)
            nodes, struck = np.divmod(states, 2**_REMEMBERED)
        return _merged(steps)


def _merged(steps: list[np.ndarray]) -> Diagram:
    """States with the same future become one node. Equal functions get equal diagrams."""
    names, layers = np.array([0, OCCURS]), []
    for step in steps[::-1]:
        following = names[step]
        settled = (
            (following == following[0]).all(axis=0) & (following[0] <= 0) & (step is not steps[0])
        )
        distinct, index = np.unique(following[:, ~settled], axis=1, return_inverse=True)
        names = np.concatenate([[0], following[0], [OCCURS]])
        names[1:-1][~settled] = index.ravel() + 1
        layers.append(np.pad(distinct, [(0, 0), (1, 0)]))
    return layers[::-1]


@functools.lru_cache(maxsize=2048)
def _diagram(spreading: Spreading, order: tuple[int, ...] | None) -> Diagram:
    return spreading.diagram(order or range(len(spreading.places)))


@dataclass(frozen=True, kw_only=True)
class OnCauses(Window):
    spreading: Spreading = field(repr=False)

    @classmethod
    def of(cls, spreading: Spreading) -> "OnCauses":
        window, overhang = spreading.window, np.max([*frozenset().union(*spreading.levels)], axis=0)
        extent = [
            n or e + more for e, more, n in zip(window.extent, overhang.tolist(), spreading.rings)
        ]
        mask = np.zeros(extent, bool)
        mask[tuple(np.transpose(spreading.places))] = True
        holes, needed = np.flatnonzero(~mask).tolist(), fewest_failures(_diagram(spreading, None))
        return cls(mask.shape, needed, tuple(holes), spreading=spreading)

    @property
    def layers(self) -> Diagram:
        return _diagram(self.spreading, None)

    def diagram(self, order: tuple[int, ...] | None = None, early: bool = True) -> Diagram:
        layers = _diagram(self.spreading, None if order == tuple(range(self.size)) else order)
        return layers if early else occurring_last(layers)

    @property
    def monotone(self) -> bool:
        """In the causes, which is all that Harris's inequality needs."""
        return self.spreading.window.monotone

    @property
    def levels_are_ordered(self) -> bool:
        return all(a < b or a > b for a, b in itertools.combinations(self.spreading.levels, 2))

    def condition(self, order: Sequence[int] | None = None) -> object:
        own, places = self.spreading.window, self.spreading.places
        cells = {*map(tuple, np.argwhere(own.mask).tolist())}
        its_own = tuple(places[at] in cells for at in order or range(self.size))
        return its_own, super().condition(order)

    def transposed(self, order: Sequence[int]) -> Window:
        def turned(along: Sequence[int]) -> tuple[int, ...]:
            return tuple(along[axis] for axis in order)

        own = self.spreading
        levels = tuple(frozenset(map(turned, level)) for level in own.levels)
        found = self.of(
            Spreading(own.window.transposed(order), levels, turned(own.rings), own.of_working_cells)
        )
        mask = self.mask.transpose(order)  # On a ring it may have lost a margin.
        return replace(found, extent=mask.shape, holes=tuple(np.flatnonzero(~mask).tolist()))

    def __str__(self) -> str:
        return f"{self.spreading.window} on the causes"
