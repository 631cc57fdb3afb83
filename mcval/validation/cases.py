"""The cases on which `check` tries a candidate, within what the candidate claims."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcval.bounds.placements import q_bisected
from mcval.model.components import Components
from mcval.model.errors import InputError, shown
from mcval.model.options import whole
from mcval.model.patterns import parse_sizes
from mcval.model.system import TOPOLOGIES, System, parse_topology, quiet_system

PATTERN_FAMILIES = {
    "blocks": ("2x2", "1x2", "2x1", "2x3", "3x2", "3x3", "1x1"),
    "adjacent": ("1x2-or-2x1",),
    "unions": ("2x3-or-3x2", "1x3-or-2x2"),
    "masks": ("XX/X.", "XX./.XX", "XX/X.-or-.X/XX"),
    "thresholds": ("3-within-2x2", "2-within-1x3", "4-within-2x3"),
}
_CASES = 250
_EDGE_VALUES = (0.5, 0.0, 1.0, 0.999, 0.05)
_LONGEST = 64


class Case(NamedTuple):
    system: System
    p: float | np.ndarray

    @property
    def components(self) -> Components:
        return Components.of(self.system, self.p, None)


@dataclass(frozen=True)
class Scope:
    """What a candidate claims to handle."""

    patterns: tuple[str, ...]
    topologies: tuple[str, ...]
    min_size: int
    max_size: int
    maps: bool
    oversize: bool

    @classmethod
    def of(
        cls,
        patterns: Any,
        topologies: Any,
        min_size: int,
        max_size: int,
        maps: bool,
        oversize: bool,
    ) -> "Scope":
        named = listed(PATTERN_FAMILIES if patterns is None else patterns, "patterns")
        expanded = [
            each for name in named for each in PATTERN_FAMILIES.get(str(name).lower(), [name])
        ]
        least = whole(min_size, "min_size", 1, _LONGEST)
        wrapped = listed(TOPOLOGIES if topologies is None else topologies, "topologies")
        return cls(
            tuple(
                dict.fromkeys(quiet_system((1,) * _axes(p), p, "linear").pattern for p in expanded)
            ),
            tuple(dict.fromkeys(map(parse_topology, wrapped))),
            least,
            whole(max_size, "max_size", least, _LONGEST),
            bool(maps),
            bool(oversize),
        )

    def system(self, shape: tuple[int, ...], pattern: str, topology: str) -> System | None:
        """That system, if the candidate claims it."""
        if len(shape) != _axes(pattern) or min(shape) < self.min_size:
            return None
        system = quiet_system(shape, pattern, topology)
        return system if self.oversize or len(system.windows) > pattern.count("-or-") else None

    def systems(self, pattern: str, topology: str) -> list[System]:
        """The claimed systems of one kind, the smallest first."""
        axes = _axes(pattern)
        sides = range(self.min_size, self.max_size + 1)[: max(round(600 ** (1 / axes)), 2)]
        shapes = {*itertools.product(sides, repeat=axes), (self.max_size,) * axes}
        ordered = sorted(shapes, key=lambda shape: (math.prod(shape), shape))
        return [s for shape in ordered if (s := self.system(shape, pattern, topology))]

    def probability(self, system: System, as_map: bool, random: np.random.Generator) -> Case:
        """A p at which R is near neither 0 nor 1, so that a mistake shows."""
        q = _telling_q(system) * random.uniform(0.7, 1.1)
        if not (as_map and self.maps):
            return Case(system, 1 - float(f"{q:.3g}"))
        # Lopsided: poorer toward one corner, and more so along the last axis.
        slope = sum(
            (axis + 1) * at / n
            for axis, (at, n) in enumerate(zip(np.indices(system.shape, sparse=True), system.shape))
        )
        weights = (0.5 + slope) * random.uniform(0.5, 1.5, system.shape)
        digits = 2 - math.floor(math.log10(q))
        return Case(system, (1 - np.clip(q * weights / weights.mean(), 0, 0.97)).round(digits))


def listed(values: Any, name: str) -> list[Any]:
    items = values.split(",") if isinstance(values, str) else values
    if not isinstance(items, Iterable) or not (items := list(items)):
        raise InputError(f"{name} must be a list of one or more, not {shown(values)}")
    return items


def small_cases(scope: Scope, random: np.random.Generator) -> list[Case]:
    """For each pattern and topology: the smallest lattices, the largest, and some between."""
    kinds = list(itertools.product(scope.patterns, scope.topologies))
    each, cases = max(_CASES // len(kinds), 5), []
    for pattern, topology in kinds:
        systems = scope.systems(pattern, topology)
        fitting = [system for system in systems if system.windows]
        unfit = [system for system in systems if not system.windows]
        oblong = [s for s in fitting if len(set(s.shape)) > 1] or fitting
        chosen = fitting[:1] + fitting[-1:] + unfit[-1:]
        chosen += [oblong[i] for i in random.permutation(len(oblong))[: each - 2]]
        chosen += [s for s in fitting if s not in chosen][: max(each - len(chosen), 0)]
        flip = int(random.integers(2))
        cases += [
            scope.probability(s, (index + flip) % 2 == 0, random) for index, s in enumerate(chosen)
        ]
        for system in fitting[:12][-max(each // 10, 1) :]:
            edge = random.choice(_EDGE_VALUES, system.shape if scope.maps and flip else ())
            cases.append(Case(system, edge if edge.ndim else float(edge)))
    cases += [Case(case.system, p) for case in cases[:1] for p in _EDGE_VALUES]
    return sorted(cases, key=lambda case: case.system.cells)


def large_cases(scope: Scope, shapes: Any, random: np.random.Generator) -> Iterator[Case]:
    for shape in listed(shapes, "larger"):
        sizes = parse_sizes(shape, "shape")
        kinds = itertools.product(scope.patterns, scope.topologies)
        systems = [system for kind in kinds if (system := scope.system(sizes, *kind))]
        if not systems:
            raise InputError(f"none of the claimed patterns suits the larger shape {shown(shape)}")
        for index, system in enumerate(systems):
            yield scope.probability(system, index % 2 == 1 and system.cells <= 10**5, random)


def _axes(pattern: object) -> int:
    if not isinstance(pattern, str):
        return len(parse_sizes(pattern, "pattern"))
    terms = [re.sub(r".*(within|connected)", "", term) for term in pattern.lower().split("or")]
    blocks = [len(re.findall("[0-9]+", term)) for term in terms]
    return max(blocks) or 2


def _telling_q(system: System) -> float:
    """The q, to within a tenth, at which about half a placement is expected to occur."""
    return q_bisected(system, lambda expected: expected < 0.5, -20, math.log10(0.8), 9)[1]
