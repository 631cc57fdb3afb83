"""Whole lattices under any law. `crude`, `convolution` and `sample` all see the same ones."""

import functools
import operator
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from mcval.base import costs
from mcval.laws.capabilities import HasBitPlanes
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import is_asked_slowly
from mcval.sampling.compiling import kernel
from mcval.sampling.draws.bits import unpacked
from mcval.sampling.draws.picking import source
from mcval.sampling.draws.tiles import States, Tiling
from mcval.sampling.streams import Stream

MOST_CELLS = 2**25
_GROUP_CELLS, _MOST_PLANES = 2**21, 24
_WORDS_FOR_A_FUNCTION = 64


def has_bit_planes(problem: Problem) -> bool:
    return isinstance(problem.law, HasBitPlanes) and 0 < problem.law.bit_planes <= _MOST_PLANES


def lattices_of(problem: Problem) -> "BitPlanes | Drawn":
    return BitPlanes(problem) if has_bit_planes(problem) else Drawn(problem)


def drawing_seconds(problem: Problem) -> float:
    cells = problem.system.cells
    if has_bit_planes(problem):
        return cells * costs.SLICED_CELL * problem.law.as_one_that(HasBitPlanes).bit_planes
    return 2e-7 + costs.PLAIN_CELL * (
        cells * min(problem.law.levels - 1, 9) + 10 * problem.components.q.size
    )


class BitPlanes:
    """In JAX, 32 lattices to a word, from fields of exact independent bits."""

    def __init__(self, problem: Problem) -> None:
        self.law, self.tiling = problem.law.as_one_that(HasBitPlanes), Tiling.bare(problem.system)
        if is_asked_slowly(problem.rule):  # So that a group is soon over.
            self.tiling = replace(self.tiling, words=min(self.tiling.words, _WORDS_FOR_A_FUNCTION))
        self.group = 32 * self.tiling.words
        self.fields = [
            States(
                self.tiling, self.law.bit_plane_chances(index), index and Stream.BIT_PLANES + index
            )
            for index in range(self.law.bit_planes)
        ]

    def bit_planes(self, seed: int, group: int) -> list[np.ndarray]:
        """Each as [*axes, word]."""
        tiling, corner = self.tiling, (0,) * len(self.tiling.extent)
        drawn = (field.draw(seed, group, corner) for field in self.fields)
        return [each[: tiling.cells * tiling.words].reshape(*tiling.extent, -1) for each in drawn]

    def states(self, seed: int, group: int, part: slice) -> np.ndarray:
        """[*axes, sample]"""
        digits: list[Any]
        first, digits = part.start // 32, self.bit_planes(seed, group)
        digits = _assembled(self.law, digits) if len(digits) > 1 else digits
        lanes = [unpacked(np.asarray(digit)[..., first : -(-part.stop // 32)]) for digit in digits]
        lanes = [each[..., part.start - 32 * first : part.stop - 32 * first] for each in lanes]
        if len(lanes) == 1:
            return lanes[0]
        return functools.reduce(
            operator.or_, (d.view(np.uint8) << at for at, d in enumerate(lanes))
        )


@kernel(0)
def _assembled(law: HasBitPlanes, bit_planes: list[jax.Array]) -> list[jax.Array]:
    return law.assembled(bit_planes)


class Drawn:
    """By the law's own `draw`."""

    def __init__(self, problem: Problem) -> None:
        self.law = problem.law
        self.group = min(max(_GROUP_CELLS // problem.system.cells, 1), 2**16)

    def states(self, seed: int, group: int, part: slice) -> np.ndarray:
        return self.law.draw(source(seed, Stream.LATTICES, group), self.group)[..., part]
