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
from mcval.model.patterns import parse_sizes, reach_of
from mcval.model.system import TOPOLOGIES, System, parse_topology, quiet_system
from mcval.sampling.windows import starts
from mcval.validation.conventions import Claimed
from mcval.validation.families import PATTERN_FAMILIES

_CASES, _MOST_LARGE = 250, 40
_EDGE_VALUES = (0.5, 0.0, 1.0, 0.999, 0.05)
_LONGEST, _SMALL_PATTERN, _FEWEST_OF_A_KIND = 64, 3, 3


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
        cls, claim: Claimed, min_size: int, max_size: int, random: np.random.Generator
    ) -> "Scope":
        least = whole(min_size, "min_size", 1, _LONGEST)
        longest = whole(max_size, "max_size", least, _LONGEST)
        patterns: list[Any] = []
        for name in listed(claim.patterns, "patterns"):
            family = PATTERN_FAMILIES.get(str(name).strip().lower())
            patterns += family(longest, random) if family else [name]
        spelt = (quiet_system((1,) * _axes(p), p, "linear").pattern for p in patterns)
        topologies = listed(
            TOPOLOGIES if claim.topologies is None else claim.topologies, "topologies"
        )
        wrapped = tuple(dict.fromkeys(map(parse_topology, topologies)))
        return cls(tuple(dict.fromkeys(spelt)), wrapped, least, longest, claim.maps, claim.oversize)

    def system(self, shape: tuple[int, ...], pattern: str, topology: str) -> System | None:
        """That system, if the candidate claims it."""
        if len(shape) != _axes(pattern) or min(shape) < self.min_size:
            return None
        system = quiet_system(shape, pattern, topology)
        return system if self.oversize or len(system.windows) > pattern.count("-or-") else None

    def shapes(self, pattern: str) -> list[tuple[int, ...]]:
        """The shapes on which a pattern is tried, the smallest first.

        A pattern over three cells long gets at most two cells of room along each axis of a plane,
        as most algorithms take a time that grows steeply with the two together.
        """
        axes = _axes(pattern)
        reach = reach_of(quiet_system((self.max_size,) * axes, pattern, "linear").windows)
        longest = [self.max_size] * axes
        if axes > 1 and max(reach, default=0) > _SMALL_PATTERN and "all" not in pattern:
            longest = [min(max(r + 2, self.min_size), self.max_size) for r in reach]
        count = max(round(600 ** (1 / axes)), 2)
        sides = [
            {
                *range(self.min_size, most + 1)[:count],
                *range(max(most - 2, self.min_size), most + 1),
            }
            for most in longest
        ]
        return sorted(itertools.product(*sides), key=lambda shape: (math.prod(shape), shape))

    def systems(self, pattern: str, topology: str, fewer_than: float = math.inf) -> list[System]:
        """The claimed systems of one kind with fewer than so many cells, the smallest first."""
        shapes = (shape for shape in self.shapes(pattern) if math.prod(shape) < fewer_than)
        return [s for shape in shapes if (s := self.system(shape, pattern, topology))]

    def probability(self, system: System, as_map: bool, random: np.random.Generator) -> Case:
        """A p at which R is near neither 0 nor 1, so that a mistake shows."""
        telling = _telling_q(system)
        odds = telling / (1 - telling) * random.uniform(0.7, 1.1)
        digits = 2 - math.floor(math.log10(min(odds, 1 / odds)))
        if not (as_map and self.maps):
            return Case(system, round(1 / (1 + odds), digits))
        # Lopsided: poorer toward one corner, and more so along the last axis.
        slope = sum(
            (axis + 1) * at / n
            for axis, (at, n) in enumerate(zip(np.indices(system.shape, sparse=True), system.shape))
        )
        weights = (0.5 + slope) * random.uniform(0.5, 1.5, system.shape)
        return Case(system, (1 / (1 + odds * weights / weights.mean())).round(digits))


def listed(values: Any, name: str) -> list[Any]:
    items = values.split(",") if isinstance(values, str) else values
    if not isinstance(items, Iterable) or not (items := list(items)):
        raise InputError(f"{name} must be a list of one or more, not {shown(values)}")
    return items


def small_cases(scope: Scope, random: np.random.Generator) -> list[Case]:
    """For each pattern and topology: the smallest lattices, the largest, and some between."""
    kinds = list(itertools.product(scope.patterns, scope.topologies))
    each, cases = max(_CASES // len(kinds), _FEWEST_OF_A_KIND), []
    for number, (pattern, topology) in enumerate(kinds):
        systems = scope.systems(pattern, topology)
        fitting = [system for system in systems if system.windows]
        unfit = [system for system in systems if not system.windows]
        oblong = [s for s in fitting if len(set(s.shape)) > 1] or fitting
        chosen = fitting[:1] + fitting[-1:] + unfit[-1:]
        if each == _FEWEST_OF_A_KIND and number % 4:  # With many kinds, some take turns.
            chosen = fitting[-1:]
        chosen += [oblong[i] for i in random.permutation(len(oblong))[: each - 2]]
        chosen += [s for s in fitting if s not in chosen][: max(each - len(chosen), 0)]
        flip = int(random.integers(2))
        cases += [
            scope.probability(s, (index + flip) % 2 == 0, random) for index, s in enumerate(chosen)
        ]
        edges = max(each // 10, 1) if each > _FEWEST_OF_A_KIND or number % 4 == 0 else 0
        for system in fitting[:12][::-1][:edges]:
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
        # A large lattice takes seconds to judge, so a family is stood for by a few of its members.
        step = -(-len(systems) // _MOST_LARGE)
        for index, system in enumerate(systems[::step]):
            yield scope.probability(system, index % 2 == 1 and system.cells <= 10**5, random)


def _axes(pattern: object) -> int:
    if not isinstance(pattern, str):
        return len(parse_sizes(pattern, "pattern"))
    terms = [re.sub(r".*(within|connected)", "", term) for term in pattern.lower().split("or")]
    blocks = [len(re.findall("[0-9]+", term)) for term in terms]
    return max(blocks) or 2


def _telling_q(system: System) -> float:
    """About the q at which half a placement is expected to occur."""
    if len(system.windows) == 1 and system.windows[0].solid:
        window = system.windows[0]
        return (0.5 / math.prod(starts(system, window))) ** (1 / window.size)
    if not system.windows:
        return 0.5
    return q_bisected(system, lambda expected: expected < 0.5, -20, math.log10(0.995), 13)[1]
