"""The probabilities with which a system's components work (p) and fail (q)."""

import math
import numbers
import warnings
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.base.notation import is_numeric, parse_number, parse_probabilities, shape_text
from mcval.base.options import advice_on

Probability: TypeAlias = "ArrayLike | Fraction | Components | None"


@dataclass(frozen=True, eq=False)
class Components:
    """p and q, each correctly rounded, with length 1 on every axis along which they are constant.

    `rational` is q as `Fraction`s, when the user gave `Fraction`s. Where cells have more than two
    levels, `by_level` has the chance of each along a last axis, and q is that of any level above 0.
    """

    p: np.ndarray
    q: np.ndarray
    rational: np.ndarray | None = None
    by_level: np.ndarray | None = None
    file: str | None = None

    @classmethod
    def of(cls, shape: tuple[int, ...], p: Probability, q: Probability) -> "Components":
        """Check the `p=` and `q=` arguments of a public function."""
        if isinstance(p, Components):
            lone = (1,) * len(shape)
            return p if p.q.ndim else cls(p.p.reshape(lone), p.q.reshape(lone))
        if (p is None) == (q is None):
            raise InputError("give exactly one of p (component reliability) and q (1 - p)")
        name, value = ("p", p) if q is None else ("q", q)
        if isinstance(value, str) and is_numeric(value) and not {":", ","} & {*value}:
            doubt_a_tiny_p(name, value)
            return cls.of(shape, from_decimal(name, parse_probabilities(value)[0]), None)
        array = probabilities(value, name)
        given = _fitted(array, shape, name)
        if array.ndim == 1 and array.size > 1 and array.size < math.prod(shape) and len(shape) > 1:
            warnings.warn(
                f"the {array.size} values of {name} were taken for a map, with one for each column "
                f"of the {shape_text(shape)} lattice. If that is meant, pass {name}[None, :] or "
                f"[{name}]; for several systems, one at each value, use mcval.table or a loop",
                ReadingWarning,
                stacklevel=outside_mcval(),
            )
        works, fails = (given, 1 - given) if q is None else (1 - given, given)
        return cls(
            works.astype(float, copy=False),
            fails.astype(float, copy=False),
            fails if given.dtype == "O" else None,
        )

    @property
    def iid(self) -> bool:
        return self.q.size == 1

    def scalars(self) -> dict[str, Any]:
        """The `p` and `q` fields of a result: numbers, or None for a map."""
        if not self.iid:
            return {"p": None, "q": None}
        return {"p": self.p.item(), "q": self.q.item()}

    @cached_property
    def logs(self) -> tuple[np.ndarray, np.ndarray]:
        """log p and log q, each from whichever of p and q is the smaller."""
        with np.errstate(divide="ignore"):
            return (
                np.where(self.q < 0.5, np.log1p(-self.q), np.log(self.p)),
                np.where(self.p < 0.5, np.log1p(-self.p), np.log(self.q)),
            )

    def exact_q(self) -> np.ndarray:
        """q as `Fraction`s; for floats, the very value that the smaller of p and q holds."""
        if self.rational is not None:
            return self.rational
        exact = np.frompyfunc(Fraction, 1, 1)
        return np.where(self.q <= self.p, exact(self.q), 1 - exact(self.p))

    def rounded(self) -> "Components":
        return replace(self, rational=None)

    def extreme(self, side: str) -> "Components":
        """Identical components that give a `lower` or an `upper` bound on R: the worst or best."""
        if side == "lower":
            return Components(self.p.min(keepdims=True), self.q.max(keepdims=True))
        return Components(self.p.max(keepdims=True), self.q.min(keepdims=True))

    def transposed(self, order: tuple[int, ...]) -> "Components":
        rational = None if self.rational is None else self.rational.transpose(order)
        levels = None if self.by_level is None else self.by_level.transpose(*order, -1)
        return Components(self.p.transpose(order), self.q.transpose(order), rational, levels)

    def swapped(self) -> "Components":
        """Components that fail where these work."""
        return Components(self.q, self.p, None if self.rational is None else 1 - self.rational)

    @property
    def chances(self) -> np.ndarray:
        """The chance of each level, along a last axis."""
        return np.stack([self.p, self.q], axis=-1) if self.by_level is None else self.by_level

    @classmethod
    def of_levels(cls, chances: np.ndarray) -> "Components":
        fails = np.minimum(chances[..., 1:].sum(axis=-1), 1)
        return cls(chances[..., 0], fails, None, chances if chances.shape[-1] > 2 else None)


def doubt_a_tiny_p(name: str, text: str) -> None:
    if name == "p" and ("ppm" in text or "ppb" in text):
        message = f"p is the chance that a component works, and was given as {text}; was q meant?"
        warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())


def from_decimal(name: str, value: Fraction) -> Components:
    """From a p or q written in decimals: as from that float, unless it would lose the other one."""
    given = float(value)
    other = 1 - given if abs(1 - given - (1 - value)) <= 1e-14 * (1 - value) else float(1 - value)
    pair = (np.array(given), np.array(other))
    return Components(*(pair if name == "p" else pair[::-1]))


def probabilities(value: object, name: str) -> np.ndarray:
    """An array of numbers from 0 to 1: `Fraction`s if all are rational and one is a `Fraction`."""

    def not_numbers() -> InputError:
        return InputError(f"{name} must be a number or an array of numbers, not {shown(value)}")

    if isinstance(value, str) and is_numeric(value) and not {":", ","} & {*value}:
        value = float(parse_number(value))
    try:
        array = np.asarray(value)
    except ValueError:
        raise not_numbers() from None
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; give every component a probability")
    shape = array.shape
    # A broadcast view can be far larger than its memory.
    array = array[(*(slice(None) if step else slice(1) for step in array.strides), ...)]
    limits.within(array.size, limits.MAP_CELLS, f"values in the map of {name}")
    if array.dtype == "O":
        if not all(isinstance(item, numbers.Real | Decimal) for item in array.flat):
            raise not_numbers()
    elif array.dtype.kind not in "fiu":
        raise not_numbers()
    if array.dtype == "O" and all(isinstance(item, numbers.Rational) for item in array.flat):
        array = np.array([Fraction(item) for item in array.flat], object).reshape(array.shape)
    else:
        array = array.astype(float) + 0.0  # Adding 0 turns -0 into 0.
    bad = ~np.asarray((array >= 0) & (array <= 1), bool)
    if bad.any():
        at = tuple(np.argwhere(bad)[0].tolist())
        where = f" at index {at}" if at else ""
        raise InputError(f"{name} must lie between 0 and 1, not {shown(array.item(at))}{where}")
    return np.broadcast_to(array, shape)


def _fitted(array: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    padded = (1,) * (len(shape) - array.ndim) + array.shape
    if len(padded) > len(shape) or any(a not in (1, n) for a, n in zip(padded, shape)):
        swapped = "; it would fit transposed" if array.shape[::-1] == shape else ""
        tiling = advice_on("tile", "--tile repeats", "numpy.tile repeats")
        raise InputError(
            f"the map of {name} is {shape_text(array.shape)}, which does not broadcast to the "
            f"{shape_text(shape)} lattice{swapped}; {tiling} a small map"
        )
    array = array[(None,) * (len(shape) - array.ndim) + (...,)]
    array = array[tuple(slice(None) if step else slice(1) for step in array.strides)]
    return compressed(array, array.ndim)


def compressed(array: np.ndarray, axes: int) -> np.ndarray:
    """With length 1 along those of its first axes on which it is constant."""
    for axis in range(axes):
        first = array.take([0], axis)
        if (array.take([-1], axis) == first).all() and (array == first).all():
            array = first
    return array


def tiled(tile: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A small map repeated over a lattice, and cut off at its far edges."""
    if tile.ndim > len(shape):
        raise InputError(f"a {shape_text(tile.shape)} map has too many axes to tile the lattice")
    tile = tile[(None,) * (len(shape) - tile.ndim) + (...,)]
    if any(t > n for t, n in zip(tile.shape, shape)):
        raise InputError(
            f"the {shape_text(tile.shape)} tile is larger than the {shape_text(shape)} lattice"
        )
    sizes = [n if t > 1 else 1 for t, n in zip(tile.shape, shape)]
    limits.within(np.prod(sizes, dtype=float), limits.MAP_CELLS, "values in a tiled map")
    return tile[np.ix_(*(np.arange(n) % t for t, n in zip(tile.shape, sizes)))]
