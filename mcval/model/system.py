"""A lattice, its topology, and the pattern that makes it fail."""

import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcval.model import limits
from mcval.model.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.model.options import one_of
from mcval.model.patterns import Window, drawn_from_digits, parse_pattern, parse_sizes

TOPOLOGIES = ("linear", "circular", "toroidal")
_SHORT = {name[:3]: name for name in TOPOLOGIES}
_ALIASES = {**_SHORT, "plane": "linear", "cylinder": "circular", "torus": "toroidal"}


class NoPlacementWarning(UserWarning):
    """The pattern fits nowhere on the lattice, so the system cannot fail."""


@dataclass(frozen=True, init=False)
class System:
    """A lattice of components that fails wherever a pattern of failed components occurs.

    Parameters
    ----------
    shape : int, str or sequence of int
        The length of each axis, such as ``1000``, ``"30x40"`` (rows by columns) or ``(4, 4, 4)``.
        With no pattern, it is the whole system in the literature's notation.
    pattern : int, str, sequence of int, or array
        A block (``"2x3"``), a drawn mask (``"XX/X."``), a threshold window (``"3-within-2x2"``), a
        cluster (``"3-connected"``, ``"3-connected-diagonally"``), a cap (``"16-within-all"``), or
        several of these joined by ``-or-``. A boolean array is a mask.
    topology : {"linear", "circular", "toroidal"}, default "linear"
        No axis wraps round, the last one does, or all of them do.

    Attributes
    ----------
    windows : tuple
        The alternatives of the pattern that fit. One that is longer than an axis is left out.

    Examples
    --------
    >>> System("10x10", "2x2", topology="circular") == System.parse("Cir/(2,2)/(10,10):F")
    True
    """

    shape: tuple[int, ...]
    pattern: str
    topology: str
    windows: tuple[Window, ...] = field(repr=False, compare=False)

    def __init__(
        self,
        shape: int | str | Sequence[int],
        pattern: int | str | Sequence[int] | np.ndarray | None = None,
        topology: str = "linear",
    ) -> None:
        if pattern is None:
            if not (isinstance(shape, str) and "/" in shape) or topology != "linear":
                raise InputError(
                    "a system needs a shape and a pattern, as in System('10x10', '2x2'), or else "
                    "the literature's notation alone, as in System('Cir/(2,2)/(10,10):F')"
                )
            shape, pattern, topology = _from_notation(shape)
        self._fill(shape, pattern, topology)
        for doubt in _other_meanings(shape, pattern, self):
            warnings.warn(doubt, ReadingWarning, stacklevel=outside_mcval())
        if not self.windows:
            message = f"{self} has no placement: the pattern is too large to fit, so R = 1"
            warnings.warn(message, NoPlacementWarning, stacklevel=outside_mcval())

    def _fill(self, shape: object, pattern: object, topology: object) -> None:
        sizes = parse_sizes(shape, "shape")
        limits.within(math.prod(sizes), limits.CELLS, "cells in one lattice")
        object.__setattr__(self, "shape", sizes)
        object.__setattr__(self, "topology", parse_topology(topology))
        alternatives = parse_pattern(pattern, sizes, self.wraps)
        windows = dict.fromkeys(itertools.chain(*alternatives.values()))
        fitting = tuple(w for w in windows if all(e <= n for e, n in zip(w.extent, sizes)))
        object.__setattr__(self, "pattern", "-or-".join(alternatives))
        object.__setattr__(self, "windows", fitting)

    @classmethod
    def parse(cls, text: str) -> "System":
        """Read the literature's notation.

        For example `Cir/(2,2)/(10,10):F`, `Lin/(1,2)-or-(2,1)/(5,8):F`, `Lin/Con/3/100:F`, and
        `Tor/3/(2,2)/(6,6):F` for three failed within a 2x2 window.
        """
        return cls(*_from_notation(text))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def wraps(self) -> tuple[bool, ...]:
        """For each axis, whether its ends are joined."""
        others = (self.topology == "toroidal",) * (len(self.shape) - 1)
        return (*others, self.topology != "linear")

    def to_dict(self) -> dict[str, object]:
        return {"shape": list(self.shape), "pattern": self.pattern, "topology": self.topology}

    def __str__(self) -> str:
        return f"{shape_text(self.shape)} {self.topology} {self.pattern}"


def _from_notation(text: str) -> tuple[str, str, str]:
    parts = re.sub(r"\s", "", str(text)).lower().removesuffix(":f").split("/")
    parts = [part for part in parts if part != "con"]
    if len(parts) not in (3, 4):
        raise InputError(f"cannot read the system {shown(text)}; write it like Cir/(2,2)/(10,10):F")
    return parts[-1], "-within-".join(parts[1:-1]), parts[0]


def _other_meanings(shape: object, pattern: object, system: System) -> Iterator[str]:
    """Says how text was read, where it may well have been meant in another way."""
    if isinstance(shape, str) and re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", shape.strip()):
        yield (
            f"{shown(shape)} was read as a {shape_text(system.shape)} lattice; for a line, write "
            f"{shape.replace(',', '')}, and for this lattice, {shape_text(system.shape)}"
        )
    if isinstance(pattern, str) and re.fullmatch("1[01]+1", digits := pattern.strip()):
        yield (
            f"the pattern {digits} was read as a run of {int(digits):,} cells; a mask is written "
            f"with X for a failed cell and . for any other, as in {drawn_from_digits(digits)}"
        )


def parse_topology(name: object) -> str:
    if isinstance(name, str):
        name = _ALIASES.get(name.strip().lower(), name)
    return one_of(name, "topology", TOPOLOGIES)


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


SystemLike = System | str
"""A system, or the literature's notation for one."""


def as_system(system: object) -> System:
    """The `system` argument of a public function."""
    if isinstance(system, System):
        return system
    if isinstance(system, str) and "/" in system:
        return System.parse(system)
    raise InputError(
        "expected a System, such as System('10x10', '2x2'), or the literature's notation, such as "
        f"'Lin/(2,2)/(10,10):F', not {shown(system)}"
    )


def quiet_system(shape: str | Sequence[int], pattern: str, topology: str) -> System:
    """A system that mcval makes up itself, of which the user needs no warning."""
    system = object.__new__(System)
    system._fill(shape, pattern, topology)
    return system


def cap_of(system: System) -> int | None:
    """How many failed cells in all fail the system, if a window covers the whole lattice."""
    return min((w.threshold for w in system.windows if w.fills(system.shape)), default=None)


@functools.lru_cache(maxsize=64)
def without_cap(system: System) -> System | None:
    """The system with its local alternatives alone, or None if it has none."""
    alternatives = parse_pattern(system.pattern, system.shape, system.wraps)
    kept = [
        name
        for name, windows in alternatives.items()
        if any(window in system.windows and not window.fills(system.shape) for window in windows)
    ]
    return quiet_system(system.shape, "-or-".join(kept), system.topology) if kept else None
