"""What a law provides: how likely each state of the lattice is."""

import itertools
import math
import operator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from mcval.model.components import Components, compressed
from mcval.model.errors import InputError, NotApplicableError
from mcval.model.pickling import PicklesFields


class Memory(NamedTuple):
    """What a law must remember of the cells so far, for the sweep to carry. It begins at 0.

    There is one memory for each line along `axis`, or with no axis, one for the whole lattice.
    """

    axis: int | None
    following: tuple[tuple[int, ...], ...]
    """[memory][level]: the memory after a cell."""


class Source(Protocol):
    """What a law may draw lists of failed cells from."""

    random: np.random.Generator

    def cells(self, shape: tuple[int, ...], components: Components, lattices: int) -> np.ndarray:
        """The numbers of the failed cells, in order, in independent lattices laid end to end."""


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
        """The same as fractions, for components that were given as fractions."""
        raise InputError(f"under {self}, R is not worked out in fractions; give p or q as floats")

    @property
    def coins(self) -> int:
        """How many fields of independent bits make up a lattice, if it can be drawn from such."""
        return 0

    def coin(self, index: int) -> Components:
        raise NotImplementedError

    def assembled(self, coins: list[Any]) -> list[Any]:
        """From JAX's words [*axes, word] for each coin, those for each binary digit of the
        level.
        """
        raise NotImplementedError

    has_lists: ClassVar[bool] = False

    def listed(self, source: Source, lattices: int) -> np.ndarray:
        """Like `Source.cells`, with a cell listed once for each of its levels."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Independent(Law):
    """Each cell takes its level by itself."""

    name = "independent"
    independent = has_lists = True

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
    def coins(self) -> int:
        return self.levels - 1

    def coin(self, index: int) -> Components:
        """Whether a cell that has reached a level goes on to the next."""
        if self.levels == 2:
            return self.components
        tails = self._tails()
        reached = np.where(tails[..., index] > 0, tails[..., index], 1)
        stays = np.where(tails[..., index] > 0, self.components.chances[..., index], 1)
        return Components(stays / reached, tails[..., index + 1] / reached)

    def assembled(self, coins: list[Any]) -> list[Any]:
        digits = [coins[0] ^ coins[0]] * len(coins).bit_length()
        for level, reached in enumerate(itertools.accumulate(coins, operator.and_), 1):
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


def index_in(
    compact: tuple[int, ...], shape: tuple[int, ...], cells: np.ndarray
) -> tuple[np.ndarray | int, ...]:
    """Where listed cells lie in a map that has length 1 along its constant axes."""
    if math.prod(compact) == 1:
        return (0,) * len(shape)
    places = np.unravel_index(cells % math.prod(shape), shape)
    return tuple(at if n > 1 else 0 for at, n in zip(places, compact))
