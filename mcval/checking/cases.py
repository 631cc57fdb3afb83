"""The cases on which `check` tries a candidate, within what the candidate claims."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.base.notation import parse_sizes
from mcval.base.options import whole
from mcval.bounds.machinery.placements import q_bisected
from mcval.checking.conventions import Claimed, given_for
from mcval.checking.pattern_sets import PATTERN_SETS
from mcval.laws.exactly import Exactly
from mcval.laws.law import Law
from mcval.laws.shocks import Shocks, ShortRingError
from mcval.problems.law_table import as_law, problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import TOPOLOGIES, System, parse_topology, quiet_system, varied
from mcval.rules.pattern_tree import axes_of, terms_of, tree_of
from mcval.rules.patterns import spelt
from mcval.rules.rule import Rule
from mcval.rules.steps import UnevenRingError
from mcval.rules.windows import reach_of
from mcval.sampling.windows import starts

_CASES, _MOST_LARGE, _CORNERS = 250, 40, 3
_EDGE_VALUES = (0.5, 0.0, 1.0, 0.999, 0.05)
_USUAL_SIZE, LONGEST, _ROOMY, _SMALL_PATTERN, _FEWEST_OF_A_KIND = 8, 64, 150, 3, 3


class Case(NamedTuple):
    """Under a law of `cells`, `p` is what `given_for` gives."""

    system: System
    p: Any
    law: Law | None = None

    @property
    def problem(self) -> Problem:
        if self.law and self.law.option == "cells":
            return problem_of(self.system, cells=self.law)
        return problem_of(self.system, self.p, None, self.law)

    def at(self, system: System, p: Any) -> "Case":
        """On another system, and at another p if the law has one."""
        return Case(system, self.p if self.law and self.law.option == "cells" else p, self.law)


@dataclass(frozen=True)
class Scope:
    """What a candidate claims to handle."""

    patterns: tuple[str, ...]
    topologies: tuple[str, ...]
    min_size: int
    max_size: int
    maps: bool
    oversize: bool
    longest: float = math.inf
    """The longest side that it may be given. Every side up to `max_size` is tried."""
    sets: tuple[str, ...] = ()
    """The sets of patterns that it claims whole."""
    kind: str = "F"
    own_rules: tuple[Rule, ...] = ()
    law: Law | None = None
    names: tuple[str, ...] = ()
    """Its parameters. Those of a law get values of mcval's choosing, unless a `law` was given."""
    chances: tuple[float, ...] = ()
    """The only values of p that it takes, if it does not take them all."""

    @classmethod
    def of(
        cls,
        claim: Claimed,
        min_size: int,
        max_size: int | None,
        random: np.random.Generator,
        **more: Any,
    ) -> "Scope":
        least = whole(min_size, "min_size", 1, LONGEST)
        longest = (
            max(_USUAL_SIZE, least)
            if max_size is None
            else whole(max_size, "max_size", least, LONGEST)
        )
        patterns: list[Any] = []
        sets: list[str] = []
        for name in listed(claim.patterns, "patterns"):
            family = PATTERN_SETS.get(key := str(name).strip().lower())
            sets += [key] if family else []
            patterns += family(longest, random) if family else [name]
        texts, rules = zip(*map(spelt, patterns))
        own, lined = sum(rules, ()), _is_for_a_line(more["names"])
        standard = (str(tree_of(text, own, lined)) for text in texts)
        topologies = listed(
            TOPOLOGIES if claim.topologies is None else claim.topologies, "topologies"
        )
        wrapped = tuple(dict.fromkeys(map(parse_topology, topologies)))
        sizes = (
            least,
            longest,
            claim.maps,
            claim.oversize,
            math.inf if max_size is None else longest,
        )
        return cls(
            tuple(dict.fromkeys(standard)), wrapped, *sizes, tuple(sets), own_rules=own, **more
        )

    def pinned(self, cases: Iterable[Case]) -> list[Case]:
        """With the values of p that it takes, in place of those that were chosen."""
        if not self.chances:
            return list(cases)
        kinds = {(case.system, str(case.law)): case for case in cases}.values()
        return [case.at(case.system, p) for case in kinds for p in self.chances]

    def takes(self, case: Case) -> bool:
        return not self.chances or (not np.ndim(case.p) and case.p in self.chances)

    def axes(self, pattern: str) -> int:
        return axes_of(pattern, self.own_rules, _is_for_a_line(self.names))

    def reach(self, pattern: str) -> tuple[int, ...]:
        """Of its windows; a cap, or a rule of the whole lattice, counts as one cell."""
        shape = (_ROOMY,) * self.axes(pattern)
        windows = quiet_system(shape, pattern, "linear", "F", self.own_rules).windows
        return reach_of(w for w in windows if not w.fills(shape)) or (1,) * len(shape)

    def system(self, shape: tuple[int, ...], pattern: str, topology: str) -> System | None:
        """That system, if the candidate claims it."""
        if len(shape) != self.axes(pattern) or min(shape) < self.min_size:
            return None
        try:
            system = quiet_system(shape, pattern, topology, self.kind, self.own_rules)
            if isinstance(self.law, Shocks):
                self.law.on(shape, None).around(system.wraps)
        except (UnevenRingError, ShortRingError):
            return None
        fits = len(system.rule.terms) == len(terms_of(system.tree))
        if isinstance(self.law, Exactly) and self.law.failed > system.cells:
            return None
        return system if self.oversize or fits else None

    def shapes(self, pattern: str) -> list[tuple[int, ...]]:
        """The shapes on which a pattern is tried, the smallest first.

        A pattern over three cells long gets at most two cells of room along each axis of a plane,
        as most algorithms take a time that grows steeply with the two together. It gets more along
        one axis at a time, in `roomy_cases`.
        """
        axes, reach = self.axes(pattern), self.reach(pattern)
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
        telling, law = _telling_q(system), self.law
        if not law and "failures" in self.names:
            law = Exactly(
                failed=min(round(telling * system.cells * random.uniform(1, 1.6)) + 1, system.cells)
            )
        if not law and "levels" in self.names:
            weights = (random.integers(1, 9, random.integers(3, 5))).tolist()
            law = as_law("levels:" + ",".join(f"{n}/{sum(weights)}" for n in weights), "cells")
        if law and law.option == "cells":
            return Case(system, given_for(problem_of(system, cells=law)), law)
        if not law and "rho" in self.names:
            law = as_law(f"markov:{random.integers(1, 9) / 10}")
        odds = telling / (1 - telling) * random.uniform(0.7, 1.1)
        digits = 2 - math.floor(math.log10(min(odds, 1 / odds)))
        if not (as_map and self.maps):
            return Case(system, round(1 / (1 + odds), digits), law)
        # Lopsided: poorer toward one corner, and more so along the last axis.
        slope = sum(
            (axis + 1) * at / n
            for axis, (at, n) in enumerate(zip(np.indices(system.shape, sparse=True), system.shape))
        )
        weights = (0.5 + slope) * random.uniform(0.5, 1.5, system.shape)
        return Case(system, (1 / (1 + odds * weights / weights.mean())).round(digits), law)


def listed(values: Any, name: str) -> list[Any]:
    items = (
        values.split(",")
        if isinstance(values, str)
        else [values]
        if isinstance(values, Rule)
        else values
    )
    if not isinstance(items, Iterable) or not (items := list(items)):
        raise InputError(f"{name} must be a list of one or more, not {shown(values)}")
    return items


def small_cases(scope: Scope, random: np.random.Generator) -> list[Case]:
    """For each pattern and topology: the smallest lattices, the largest, and some between."""
    kinds = list(itertools.product(scope.patterns, scope.topologies))
    each, cases = max(_CASES // len(kinds), _FEWEST_OF_A_KIND), []
    for number, (pattern, topology) in enumerate(kinds):
        systems = scope.systems(pattern, topology)
        fitting = [system for system in systems if system.rule.terms]
        unfit = [system for system in systems if not system.rule.terms]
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
            cases.append(
                scope.probability(system, False, random).at(
                    system, edge if edge.ndim else float(edge)
                )
            )
    cases += [case.at(case.system, p) for case in cases[:1] for p in _EDGE_VALUES]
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
        shortest = sorted(systems, key=lambda each: math.prod(scope.reach(each.pattern)))
        for system in shortest[:_CORNERS]:  # There R is tiny, and sums of floats cancel.
            yield scope.probability(system, False, random).at(system, 0.5)


def _is_for_a_line(names: tuple[str, ...]) -> bool:
    return bool(names) and not {"m", "shape"} & {*names}


def _telling_q(system: System) -> float:
    """About the q at which half a placement is expected to occur."""
    if system.kind == "G":
        return 1 - _telling_q(varied(system, kind="F"))
    if not system.rule.catalogue:
        return 0.5 if system.cells < 30 or not system.rule.monotone else _by_expected(system)
    if len(system.windows) == 1 and system.windows[0].solid:
        window = system.windows[0]
        return (0.5 / math.prod(starts(system, window))) ** (1 / window.size)
    if not system.windows:
        return 0.5
    return _by_expected(system)


def _by_expected(system: System) -> float:
    wanted = max((event.times for event in system.rule.events), default=1) - 0.5
    if not varied(system, levels=2).windows:
        return 0.5
    return q_bisected(system, lambda expected: expected < wanted, -20, math.log10(0.995), 13)[1]
