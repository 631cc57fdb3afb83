"""What a law provides: how likely each state of the lattice is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from mcval.base.errors import InputError, NotApplicableError
from mcval.base.notation import parse_numbers
from mcval.laws.components import Components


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


Able = TypeVar("Able", bound="Law")
_ROUNDING = 1e-14


@dataclass(frozen=True, kw_only=True)
class Law:
    """A law is read from its text by `parse`, and then put `on` a lattice.

    It must provide `chances`, which is all that `enumeration` needs, and have a draw in
    `sampling/draws/dense_table.py`. With a `memory` the sweep takes it, and each protocol of
    `capabilities.py` adds quicker methods.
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
    def read(cls, text: str) -> "Law | None":
        """From what follows the colon."""
        return cls.parse(parse_numbers(text))

    @classmethod
    def parse(cls, parameters: list[Fraction]) -> "Law | None":
        """From the numbers after the colon. None stands for independent components."""
        raise NotImplementedError

    def as_one_that(self, capability: type[Able]) -> Able:
        """The law itself, for a method whose needs have made sure of that capability."""
        assert isinstance(self, capability)
        return self

    def on(self, shape: tuple[int, ...], components: Components | None) -> "Law":
        return replace(self, shape=shape, components=components or self.components)

    def around(self, wraps: tuple[bool, ...]) -> "Law":
        """On a lattice with those rings. Few laws feel them."""
        return self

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
    def levels(self) -> int:
        return self.components.by_level.shape[-1] if self.components.by_level is not None else 2

    @property
    def associated(self) -> bool:
        """Whether increasing events are positively correlated, as Harris's inequality needs."""
        return self.independent

    @property
    def rises_with_each_q(self) -> bool:
        """Whether failures are known only to grow as the hazards of a map grow together."""
        return self.independent or self.has_latent_factor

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
        """[*axes, (memory, level)]: each level's chance, with the axes read in that order."""
        return self.components.chances

    def rational_weights(self) -> np.ndarray:
        """The `weights` as fractions, for components that were given as fractions."""
        raise InputError(f"under {self}, R is not worked out in fractions; give p or q as floats")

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

    def margin(self) -> int:
        """How many cells beside a placement feel it by more than a rounding, with one to spare."""
        between, share = self.coupling(_ROUNDING) or (0, 0.0)
        return between + 1 if between or share else 0


def index_in(
    compact: tuple[int, ...], shape: tuple[int, ...], cells: np.ndarray
) -> tuple[np.ndarray | int, ...]:
    """Where listed cells lie in a map that has length 1 along its constant axes."""
    if math.prod(compact) == 1:
        return (0,) * len(shape)
    places = np.unravel_index(cells % math.prod(shape), shape)
    return tuple(at if n > 1 else 0 for at, n in zip(places, compact))
