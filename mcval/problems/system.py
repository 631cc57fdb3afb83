"""A lattice, its topology, and the pattern that makes it fail."""

import functools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.base.notation import parse_sizes, shape_text
from mcval.base.options import one_of
from mcval.rules.criterion import Criterion, Event
from mcval.rules.pattern_tree import Count, Node, joined, leaves_of, parsed, parts_of, terms_of
from mcval.rules.patterns import Named, Reader, drawn_from_digits, spelt
from mcval.rules.rule import Rule
from mcval.rules.steps import on_lattice, refuse_shared_placements, without_contained
from mcval.rules.sums import Threshold, Total
from mcval.rules.windows import Window

TOPOLOGIES = ("linear", "circular", "toroidal")
_SHORT = {name[:3]: name for name in TOPOLOGIES}
_ALIASES = {**_SHORT, "plane": "linear", "cylinder": "circular", "torus": "toroidal"}


class NoPlacementWarning(UserWarning):
    """The pattern fits nowhere on the lattice, so the system cannot fail."""


@dataclass(frozen=True, init=False, repr=False)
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
        several of these joined by ``-or-``. A boolean array is a mask. docs/systems.md has the
        counts (``"3-times-2x2"``), totals, conjunctions and steps (``"2x2-every-2x2"``). It may
        also be a `Rule`, or a list of rules and patterns, which means any one of them.
    topology : {"linear", "circular", "toroidal"}, default "linear"
        No axis wraps round, the last one does, or all of them do.
    kind : {"F", "G"}, default "F"
        A G system *works* exactly when the pattern occurs among its *working* components.

    Attributes
    ----------
    windows : tuple
        The alternatives of the pattern that fit. One that is longer than an axis is left out.
    tree, rule, own_rules, levels
        For mcval's own use: the pattern as it was parsed and as the methods read it, any `Rule` in
        it, and the number of levels that it has been read for.

    Examples
    --------
    >>> System("10x10", "2x2", topology="circular") == System.parse("Cir/(2,2)/(10,10):F")
    True
    """

    shape: tuple[int, ...]
    pattern: str
    topology: str
    kind: str = field(repr=False)
    levels: int | None = field(repr=False)
    tree: Node = field(repr=False, compare=False)
    rule: Criterion = field(repr=False, compare=False)
    own_rules: tuple[Rule, ...] = field(repr=False, compare=False)
    _named: ClassVar[Named] = ()

    def __init__(
        self,
        shape: int | str | Sequence[int],
        pattern: int | str | Sequence[int] | np.ndarray | Rule | Sequence[Rule | str] | None = None,
        topology: str = "linear",
        kind: str = "F",
    ) -> None:
        if pattern is None:
            if not (isinstance(shape, str) and "/" in shape) or topology != "linear":
                raise InputError(
                    "a system needs a shape and a pattern, as in System('10x10', '2x2'), or else "
                    "the literature's notation alone, as in System('Cir/(2,2)/(10,10):F')"
                )
            shape, pattern, topology, named = _from_notation(shape)
            kind = named if named == "g" else kind
        text, own_rules = spelt(pattern)
        for rule in own_rules:
            rule._follow_its_function()
        self._fill(shape, text, own_rules, topology, kind)
        for leaf in leaves_of(self.tree):
            past = (o >= n for w in leaf.event.windows for o, n in zip(w.offset, self.shape))
            if "-offset-" in leaf.text and any(past):
                raise InputError(
                    f"the offset in {leaf} lies past the {shape_text(self.shape)} lattice; rows "
                    "and columns count from 0"
                )
        for doubt in _other_meanings(shape, pattern, self):
            warnings.warn(doubt, ReadingWarning, stacklevel=outside_mcval())
        if not self.rule.terms:
            value = int(self.kind == "F")
            message = f"{self} has no placement: the pattern is too large to fit, so R = {value}"
            warnings.warn(message, NoPlacementWarning, stacklevel=outside_mcval())

    def _fill(
        self,
        shape: object,
        pattern: str,
        own_rules: tuple[Rule, ...],
        topology: object,
        kind: object,
        levels: int | None = None,
        named: Named = (),
    ) -> None:
        sizes = parse_sizes(shape, "shape")
        limits.within(math.prod(sizes), limits.CELLS, "cells in one lattice")
        # A frozen dataclass can be filled only through its dictionary.
        vars(self).update(
            shape=sizes, topology=parse_topology(topology), levels=levels, _named=named
        )
        vars(self).update(kind=one_of(kind, "kind", ("f", "g")).upper(), own_rules=own_rules)
        tree = parsed(pattern, Reader(pattern, sizes, self.wraps, own_rules, levels or 2, named))
        fitted = (
            tuple(self._fitted(part.event, pattern) for part in term) for term in terms_of(tree)
        )
        possible = [term for term in fitted if all(each.windows or each.judge for each in term)]
        vars(self).update(
            pattern=str(tree), tree=tree, rule=Criterion(tuple(without_contained(possible)))
        )

    def _fitted(self, event: Event, pattern: str) -> Event:
        """The event with only the windows that can occur, and none if too few placements can.

        Of two levels, a total is a plain threshold.
        """
        windows: dict[object, Window] = {}
        for window in (on_lattice(each, self.shape, self.wraps) for each in event.windows):
            steps: dict[str, Any] = {"every": window.every, "offset": window.offset}
            if isinstance(window, Total) and self.levels:
                if window.threshold > window.size * (self.levels - 1):
                    continue
                if self.levels == 2:
                    window = Threshold(window.extent, window.threshold, window.holes, **steps)
            possible = window.can_occur or not self.levels
            if possible and self._room(window, False):
                key = window.extent, window.holes, window.condition(), *steps.values()
                windows.setdefault(key, window)
        if event.times > 1:
            refuse_shared_placements([*windows.values()], pattern)
        room = sum(self._room(window, event.disjoint) for window in windows.values())
        return replace(event, windows=tuple(windows.values()) * (room >= event.times))

    def _room(self, window: Window, disjoint: bool) -> int:
        """At least the number of a window's placements, or of those that can share no cell."""
        starts = math.prod(
            len(range(first, (n if wraps else n - e + 1) * (e <= n), step))
            for n, e, wraps, (first, step) in zip(
                self.shape, window.extent, self.wraps, window.steps
            )
        )
        return self.cells // window.size if disjoint else starts

    @classmethod
    def parse(cls, text: str) -> "System":
        """Read the literature's notation.

        For example `Cir/(2,2)/(10,10):F`, `Lin/(1,2)-or-(2,1)/(5,8):F`, `Lin/Con/3/100:F`, and
        `Tor/3/(2,2)/(6,6):F` for three failed within a 2x2 window. A G system ends in `:G`.
        """
        return cls(*_from_notation(text))

    @property
    def windows(self) -> tuple[Window, ...]:
        return self.rule.windows

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def wraps(self) -> tuple[bool, ...]:
        """For each axis, whether its ends are joined."""
        others = (self.topology == "toroidal",) * (len(self.shape) - 1)
        return (*others, self.topology != "linear")

    def to_dict(self) -> dict[str, object]:
        named = {"shape": list(self.shape), "pattern": self.pattern, "topology": self.topology}
        return {**named, **({"kind": "G"} if self.kind == "G" else {})}

    def __eq__(self, other: object) -> bool:
        """A `Rule` keeps its name when a global changes, so its windows are compared too."""
        if not isinstance(other, System):
            return NotImplemented
        if (self.to_dict(), self.levels) != (other.to_dict(), other.levels):
            return False
        return not (self.own_rules and other.own_rules) or self.windows == other.windows

    def __str__(self) -> str:
        return f"{shape_text(self.shape)} {self.topology} {self.pattern}" + " (G)" * (
            self.kind == "G"
        )

    def __repr__(self) -> str:
        return f"System({', '.join(f'{k}={getattr(self, k)!r}' for k in self.to_dict())})"


def _from_notation(text: str) -> tuple[str, str, str, str]:
    plain = re.sub(r"\s", "", str(text)).lower()
    parts = re.sub(":[fg]$", "", plain).split("/")
    parts = [part for part in parts if part != "con"]
    if len(parts) not in (3, 4):
        raise InputError(f"cannot read the system {shown(text)}; write it like Cir/(2,2)/(10,10):F")
    return parts[-1], "-within-".join(parts[1:-1]), parts[0], "g" if plain.endswith(":g") else "f"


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


SystemLike = System | str
"""A system, or the literature's notation for one."""


def as_system(system: object) -> System:
    """The `system` argument of a public function, with any rule as its function now stands."""
    if isinstance(system, System):
        for rule in system.own_rules:
            rule._follow_its_function()
        return varied(system) if system.own_rules else system
    if isinstance(system, str) and "/" in system:
        return System.parse(system)
    raise InputError(
        "expected a System, such as System('10x10', '2x2'), or the literature's notation, such as "
        f"'Lin/(2,2)/(10,10):F', not {shown(system)}"
    )


def quiet_system(
    shape: str | Sequence[int],
    pattern: str,
    topology: str,
    kind: str = "F",
    own_rules: tuple[Rule, ...] = (),
    levels: int | None = None,
    named: Named = (),
) -> System:
    """A system that mcval makes up itself, of which the user needs no warning."""
    system = object.__new__(System)
    system._fill(shape, pattern, own_rules, topology, kind, levels, named)
    return system


def varied(system: System, **changes: Any) -> System:
    """The system with another `shape`, `pattern`, `topology`, `kind` or number of `levels`."""
    names = ("shape", "pattern", "topology", "kind", "own_rules", "levels")
    own: dict[str, Any] = {name: getattr(system, name) for name in names}
    return quiet_system(**{"named": system._named, **own, **changes})


def cap_of(system: System) -> int | None:
    """How many failed cells in all fail the system, if a window covers the whole lattice."""
    caps = (w.threshold for w in system.windows if w.counts_failures and w.fills(system.shape))
    return min(caps, default=None) if system.rule.union else None


@functools.lru_cache(maxsize=64)
def without_cap(system: System) -> System:
    """The system with its local alternatives alone. It may then have none."""
    kept = [
        part
        for part in parts_of(system.tree)
        if any(
            not (window.counts_failures and window.fills(system.shape))
            for window in varied(system, pattern=str(part)).windows
        )
    ]
    pattern = str(joined("or", kept)) if kept else f"{system.cells + 1}-within-all"
    return varied(system, pattern=pattern)


def counting_system(system: System, times: int) -> System:
    """The system that fails when that many placements occur, of all the windows together."""
    windows = joined("or", (leaf for leaf in leaves_of(system.tree) if not leaf.event.judge))
    return varied(system, pattern=str(Count(times, "times", windows)))
