"""A fixed number of cells have failed, and every choice of them is as likely."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from mcval.base.errors import InputError
from mcval.laws.capabilities import ForcesPlacements, HasFewStates
from mcval.laws.components import Components
from mcval.laws.law import CellLaws, Law, Memory

_MOST_WEIGHTS = 10**7


@dataclass(frozen=True, kw_only=True)
class Exactly(HasFewStates, ForcesPlacements):
    """`present` marks the cells that hold a component, if some do not."""

    name, example, option = "exactly", "exactly:20", "cells"

    failed: int
    present: np.ndarray | None = field(default=None, compare=False)

    @classmethod
    def parse(cls, parameters: list[Fraction]) -> Law:
        if len(parameters) > 1 or parameters[0].denominator > 1 or parameters[0] < 0:
            raise InputError(f"write a whole number of failed cells, as in {cls.example}")
        return cls(failed=int(parameters[0]))

    def __str__(self) -> str:
        return f"exactly:{self.failed}"

    @cached_property
    def cells(self) -> int:
        return math.prod(self.shape) if self.present is None else int(self.present.sum())

    def on(self, shape: tuple[int, ...], components: Components | None) -> Law:
        cells = replace(self, shape=shape).cells
        if self.failed > cells:
            raise InputError(f"{self} asks for more failed cells than the {cells:,} that there are")
        where = np.ones((1,) * len(shape), bool) if self.present is None else self.present
        p, q = np.where(where, (cells - self.failed) / cells, 1), where * (self.failed / cells)
        return replace(self, shape=shape, components=Components(p, q))

    def mirrored(self) -> Law:
        return Exactly(failed=self.cells - self.failed).on(self.shape, None)

    @property
    def memory(self) -> Memory | None:
        """The failures so far."""
        if math.prod(self.shape) * (self.failed + 1) > _MOST_WEIGHTS:
            return None
        return Memory(None, tuple((n, min(n + 1, self.failed)) for n in range(self.failed + 1)))

    def weights(self, order: tuple[int, ...]) -> np.ndarray:
        present = np.ones(self.shape, bool) if self.present is None else self.present
        read = present.transpose(order)
        left = (self.cells - read.cumsum() + 1).reshape(read.shape).transpose(np.argsort(order))
        to_fail = np.minimum(self.failed - np.arange(self.failed + 1), left[..., None])
        to_fail *= present[..., None]
        pairs = np.stack([left[..., None] - to_fail, to_fail], axis=-1) / left[..., None, None]
        return pairs.reshape(*self.shape, -1)

    def chances(self, states: np.ndarray) -> np.ndarray:
        flat = states.reshape(-1, states.shape[-1])
        possible = flat.sum(axis=0, dtype=int) == self.failed
        if self.present is not None:
            possible &= ~flat[~self.present.ravel()].any(axis=0)
        return possible / np.longdouble(math.comb(self.cells, self.failed))

    @property
    def possible_states(self) -> float:
        fewer = min(self.failed, self.cells - self.failed)
        return float(min(math.comb(self.cells, min(fewer, 1000)), 2**900))

    def each_state(self, batch: int) -> Iterator[np.ndarray]:
        places = range(self.cells) if self.present is None else self._places.tolist()
        choices = itertools.combinations(places, self.failed)
        while some := [*itertools.islice(choices, batch)]:
            states = np.zeros((math.prod(self.shape), len(some)), np.uint8)
            states[np.array(some, int).T, np.arange(len(some))] = 1
            yield states

    def along(self, cells: np.ndarray) -> CellLaws:
        """The memory is the failures so far, and the chances are hypergeometric."""
        so_far = np.arange(min(self.failed, cells.shape[1]) + 1)
        left = self.cells - np.arange(cells.shape[1])[:, None]
        to_fail = np.minimum(self.failed - so_far, left)
        weights = np.stack([left - to_fail, to_fail], axis=-1) / left[..., None]
        return CellLaws(
            [*weights[..., None]], np.transpose([so_far, np.minimum(so_far + 1, so_far[-1])])
        )

    def chosen(self, random: np.random.Generator, count: int) -> np.ndarray:
        """[sample, failure]: cells, in order. One that comes twice is drawn again."""
        if 4 * self.failed > self.cells:
            chosen = np.sort(random.random((count, self.cells)).argsort()[:, : self.failed])
        else:
            chosen = np.sort((random.random((count, self.failed)) * self.cells).astype(int))
            rows = np.arange(count)
            while (twice := chosen[rows, 1:] == chosen[rows, :-1]).any():
                row, place = np.nonzero(twice)
                chosen[rows[row], place] = random.random(len(row)) * self.cells
                rows = rows[twice.any(axis=1)]
                chosen[rows] = np.sort(chosen[rows], kind="stable")
        return chosen if self.present is None else self._places[chosen]

    @cached_property
    def _places(self) -> np.ndarray:
        return np.flatnonzero(np.asarray(self.present))
