"""What a law provides: how likely each state of the lattice is."""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from mcval.base.errors import InputError, NotApplicableError
from mcval.base.pickling import PicklesFields
from mcval.laws.cell_classes import CellClass, classes_of
from mcval.laws.components import Components, compressed


class Memory(NamedTuple):
    """What a law must remember of the cells so far, for the sweep to carry. It begins at 0.

    There is one memory for each line along `axis`, or with no axis, one for the whole lattice.
    """

    axis: int | None
    following: tuple[tuple[int, ...], ...]
    """[memory][level]: the memory after a cell."""


class CellLaws(NamedTuple):
    """For each of some cells in turn, the chances [memory, level, lane]; and what follows."""

    weights: Sequence[np.ndarray]
    following: np.ndarray | None = None
    """[memory, level]: the memory after a cell."""


Box: TypeAlias = Sequence[np.ndarray]
"""For each axis, the coordinates [place, sample] that a box has in each sample's lattice."""

_ROUNDING = 1e-14


class Source(Protocol):
    """What a law may draw lists of failed cells from."""

    random: np.random.Generator

    def cells(self, shape: tuple[int, ...], components: Components, lattices: int) -> np.ndarray:
        """The numbers of the failed cells, in order, in independent lattices laid end to end."""

    def classes(self, shape: tuple[int, ...], components: Components) -> list[CellClass]:
        """The cells, in classes of like q."""
        return classes_of(shape, components)


@dataclass(frozen=True, kw_only=True)
class Law(PicklesFields):
    """A law is read from its text by `parse`, and then put `on` a lattice.

    It must provide `draw` and `chances`, which are all that `convolution` and `enumeration` need.
    Each further thing that it provides lets a quicker method take it.
    """

    name: ClassVar[str]
    option: ClassVar[str] = "dependence"
    """The argument that names it: `dependence` beside p or q, or `cells` in their place."""
    example: ClassVar[str]
    independent: ClassVar[bool] = False
    has_latent_factor: ClassVar[bool] = False
    """Whether the cells are independent given one random variable that they all share."""

    shape: tuple[int, ...] = field(default=(), compare=False)
    components: Components = field(default=Components(np.ones(()), np.zeros(())), compare=False)
    """Each cell's own chances."""

    @classmethod
    def parse(cls, parameters: list[Fraction]) -> "Law | None":
        """From the numbers after the colon. None stands for independent components."""
        raise NotImplementedError

    def on(self, shape: tuple[int, ...], components: Components | None) -> "Law":
        return replace(self, shape=shape, components=components or self.components)

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """[*axes, sample]: levels. Only `random.random` may be used, for its stream is watched."""
        raise NotImplementedError

    def chances(self, states: np.ndarray) -> np.ndarray:
        """The chance of each of the states [*axes, sample]."""
        raise NotImplementedError

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The cells that are sure to fail, and those that may; None if that is not known."""
        if (self.independent or self.has_latent_factor) and self.levels == 2:
            return self.components.p == 0, self.components.q > 0
        return None

    @property
    def possible_states(self) -> float | None:
        """How many states have a chance, if most have none. `each_state` then lists them."""
        return None

    def each_state(self, batch: int) -> Iterator[np.ndarray]:
        """[cell, state], so many at a time."""
        raise NotImplementedError

    @property
    def levels(self) -> int:
        return self.components.by_level.shape[-1] if self.components.by_level is not None else 2

    @property
    def associated(self) -> bool:
        """Whether increasing events are positively correlated, as Harris's inequality needs."""
        return self.independent

    def up_to(self, top: float) -> "Law":
        """The same law with all the levels from `top` up taken as one."""
        return self

    def mirrored(self) -> "Law":
        """The law of the working cells, for a G system."""
        raise NotApplicableError(f"a G system cannot be worked out under {self}")

    @property
    def memory(self) -> Memory | None:
        return None

    def weights(self, order: tuple[int, ...]) -> np.ndarray:
        """[*axes, (memory, level)]: the chance of each level, if the axes are read in that
        order.
        """
        return self.components.chances

    def rational_weights(self) -> np.ndarray:
        """The `weights` as fractions, for components that were given as fractions."""
        raise InputError(f"under {self}, R is not worked out in fractions; give p or q as floats")

    @property
    def bit_planes(self) -> int:
        """How many fields of independent bits make up a lattice, if it can be drawn from such."""
        return 0

    def bit_plane_chances(self, index: int) -> Components:
        raise NotImplementedError

    def assembled(self, bit_planes: list[Any]) -> list[Any]:
        """From JAX's words [*axes, word] for each bit plane, those for each binary digit of the
        level.
        """
        raise NotImplementedError

    has_lists: ClassVar[bool] = False

    def listed(self, source: Source, lattices: int) -> np.ndarray:
        """Like `Source.cells`, with a cell listed once for each of its levels."""
        raise NotImplementedError

    forces_placements: ClassVar[bool] = False
    """Whether it has the methods below, with which a placement can be made to occur."""

    def along(self, cells: np.ndarray) -> CellLaws:
        """The joint law of the cells [axis, cell, lane], which come in the lattice's order."""
        raise NotImplementedError

    def varying_axes(self, wraps: tuple[bool, ...]) -> tuple[bool, ...]:
        """For each axis, whether a placement's chance can change along it."""
        return tuple(n > 1 for n in self.components.q.shape)

    @property
    def stationary(self) -> bool:
        """Whether the cells of a box have the same law wherever in the plane it lies."""
        return not any(self.varying_axes((False,) * len(self.shape)))

    def coupling(self, tolerance: float) -> tuple[int, float] | None:
        """How far dependence reaches along the last axis; None if it is not short in that way.

        With more than so many cells between them, one cell changes the chances of another by at
        most the given share, which is within the tolerance.
        """
        return None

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
        kept[np.repeat(stops.ravel() - lengths.cumsum(), lengths) + np.arange(lengths.sum())] = (
            False
        )
        cells, added = cells[kept], np.sort(np.repeat(numbers.ravel(), levels.ravel()))
        return np.insert(cells, np.searchsorted(cells, added), added)

    def margin(self) -> int:
        """How many cells beside a placement feel it by more than a rounding, with one to spare."""
        between, share = self.coupling(_ROUNDING) or (0, 0.0)
        return between + 1 if between or share else 0


@dataclass(frozen=True, kw_only=True)
class Independent(Law):
    """Each cell takes its level by itself."""

    name = "independent"
    independent = has_lists = forces_placements = True

    def __str__(self) -> str:
        return self.name

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        uniform = random.random((*self.shape, count))
        levels = np.zeros(uniform.shape, np.min_scalar_type(self.levels))
        for tail in np.moveaxis(self._tails()[..., 1:], -1, 0):
            if not (higher := uniform < tail[..., None]).any() and tail.size == 1:
                break
            levels += higher
        return levels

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

    @property
    def bit_planes(self) -> int:
        return self.levels - 1

    def bit_plane_chances(self, index: int) -> Components:
        """Whether a cell that has reached a level goes on to the next."""
        if self.levels == 2:
            return self.components
        tails = self._tails()
        reached = np.where(tails[..., index] > 0, tails[..., index], 1)
        stays = np.where(tails[..., index] > 0, self.components.chances[..., index], 1)
        return Components(stays / reached, tails[..., index + 1] / reached)

    def assembled(self, bit_planes: list[Any]) -> list[Any]:
        digits = [bit_planes[0] ^ bit_planes[0]] * len(bit_planes).bit_length()
        for level, reached in enumerate(itertools.accumulate(bit_planes, operator.and_), 1):
            for place in range((level ^ level - 1).bit_length()):  # The digits that change.
                digits[place] = digits[place] ^ reached
        return digits

    def listed(self, source: Source, lattices: int) -> np.ndarray:
        cells = source.cells(self.shape, self.components, lattices)
        if self.levels == 2:
            return cells
        tails = self._tails()
        at = index_in(self.components.q.shape, self.shape, cells)
        uniform, levels = (
            source.random.random(len(cells)) * tails[(*at, 1)],
            np.ones(len(cells), int),
        )
        for level in range(2, self.levels):
            if not (higher := uniform < tails[(*at, level)]).any():
                break
            levels += higher
        return np.repeat(cells, levels)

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

    def filled(self, random: np.random.Generator, box: Box, known: np.ndarray) -> np.ndarray:
        uniform, levels = random.random(known.shape), np.zeros(known.shape, np.int16)
        for tail in self.chances_at(mesh(box))[:0:-1].cumsum(axis=0)[::-1]:
            if not (higher := uniform < tail).any():
                break
            levels += higher
        return np.where(known < 0, levels, known)


def mesh(box: Box) -> list[np.ndarray]:
    """A box's coordinates, as arrays that broadcast to [*axes, sample]."""
    return [
        np.expand_dims(x, [a for a in range(len(box)) if a != axis]) for axis, x in enumerate(box)
    ]


def numbers_in(shape: tuple[int, ...], box: Box) -> np.ndarray:
    """[*axes, sample]: the numbers of a box's cells, with the lattices laid end to end."""
    numbers = np.arange(box[0].shape[-1])
    for coordinates, n in zip(mesh(box), shape):
        numbers = numbers * n + coordinates
    return numbers


def index_in(
    compact: tuple[int, ...], shape: tuple[int, ...], cells: np.ndarray
) -> tuple[np.ndarray | int, ...]:
    """Where listed cells lie in a map that has length 1 along its constant axes."""
    if math.prod(compact) == 1:
        return (0,) * len(shape)
    places = np.unravel_index(cells % math.prod(shape), shape)
    return tuple(at if n > 1 else 0 for at, n in zip(places, compact))
