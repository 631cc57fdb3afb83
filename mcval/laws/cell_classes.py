"""The cells of a map in classes of like q, so that a few poor ones do not slow all draws."""

import math
from typing import NamedTuple

import numpy as np

from mcval.base import limits
from mcval.laws.components import Components

_RATIO = 4.0
"""Of q within a class. A higher one makes fewer classes, and wastes more draws in each."""


class CellClass(NamedTuple):
    """The cells with a q above `floor`, up to `rate`. With no `members`, all are drawn."""

    floor: float
    rate: float
    least_p: float
    size: int
    members: np.ndarray | None = None

    def holds(self, q: np.ndarray) -> np.ndarray:
        return (q > self.floor) & (q <= self.rate)

    def drawn(
        self, random: np.random.Generator, rate: float, lattices: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lattices and the cells that are picked, each with that chance."""
        total, picks = lattices * self.size, np.full(1, -1.0)
        while picks[-1] < total:
            mean = (total - picks[-1]) * rate
            gaps = random.random(int(mean + 4 * math.sqrt(mean)) + 16)
            with np.errstate(over="ignore"):
                gaps = np.log1p(-gaps) / math.log1p(-rate) if rate < 1 else 0 * gaps
            picks = np.append(picks, picks[-1] + (np.floor(gaps.clip(max=total)) + 1).cumsum())
        lattice, place = np.divmod(picks[1 : np.searchsorted(picks, total)].astype(int), self.size)
        return lattice, place if self.members is None else self.members[place]


def classes_of(shape: tuple[int, ...], components: Components) -> list[CellClass]:
    """The first has all the cells that are not far above the mean."""
    p, q, cells = components.p, components.q, math.prod(shape)
    top, found = float(q.max()), []
    floor, rate = 0.0, top if cells > limits.MAP_CELLS else min(top, _RATIO * float(q.mean()))
    while floor < top:
        within = (q > floor) & (q <= rate)
        if within.any():
            members = np.flatnonzero(np.broadcast_to(within, shape)) if floor else None
            worst = float(q.max(where=within, initial=0)), float(p.min(where=within, initial=1))
            found.append(
                CellClass(floor, *worst, cells if members is None else len(members), members)
            )
        floor, rate = rate, _RATIO * rate
    return found
