"""The cases that go past the small lattices: room along one axis, great lengths, and extreme p."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.checking.cases import Case, Scope
from mcval.problems.law_table import problem_of
from mcval.questions.solve import exact_values

_LENGTHS = (11, 16, 21, 27, 33, 49, 65, 97, 129, 140)
"""A slow algorithm shows itself at a short one, before it is given the next."""
_LONG_WINDOWS = {
    "blocks": ("{}x1", "1x{}"),
    "thresholds": ("2-within-1x{}",),
    "runs": ("{}",),
    "scans": ("2-within-{}",),
}
_ROOMY_CASES, _LONG_KINDS, _EXTREME_SYSTEMS, _CORNER_PATTERNS = 260, 8, 10, 3
_TINY, _TRIED_FOR_A_TINY_R = 1e-6, (0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-5, 1e-7)


def roomy_cases(scope: Scope, random: np.random.Generator) -> Iterator[Case]:
    """Each pattern gets more than three windows along each axis in turn, on a thin lattice."""
    each = max(_ROOMY_CASES // len(scope.patterns) // scope.axes(scope.patterns[0]), 1)
    for number, pattern in enumerate(scope.patterns):
        reach = scope.reach(pattern)
        for axis, turn in itertools.product(range(len(reach)), range(min(each, 12))):
            topology = scope.topologies[(number + axis + turn) % len(scope.topologies)]
            windows = (3, 2, 4)[turn // len(scope.topologies) % 3]
            length = windows * reach[axis] + 1 + int(random.integers(3))
            yield from _thin(scope, pattern, topology, axis, length, turn % 3, random)


def long_cases(scope: Scope, random: np.random.Generator) -> Iterator[Case]:
    """Lengths past 32, 64 and 128, where masks of bits overflow."""
    by_size = sorted(scope.patterns, key=lambda pattern: abs(math.prod(scope.reach(pattern)) - 4))
    kinds = [*itertools.product(by_size[: 2 * _LONG_KINDS], scope.topologies)]
    for index in random.permutation(len(kinds))[:_LONG_KINDS].tolist():
        pattern, topology = kinds[index]
        for axis, length in itertools.product(range(scope.axes(pattern)), _LENGTHS):
            # A rule of the whole lattice has no window to say how wide a lattice it needs.
            for spare in range(4) if "rule[" in pattern else [index % 2]:
                yield from _thin(scope, pattern, topology, axis, length, spare, random)


def corner_cases(scope: Scope, random: np.random.Generator) -> Iterator[Case]:
    """Long lattices with short windows, at a middling p and with R far below 1e-16."""
    shortest = sorted(scope.patterns, key=lambda pattern: math.prod(scope.reach(pattern)))
    for number, pattern in enumerate(shortest[:_CORNER_PATTERNS]):
        topology = scope.topologies[number % len(scope.topologies)]
        for axis, length in itertools.product(range(scope.axes(pattern)), _LENGTHS[3::2]):
            for case in _thin(scope, pattern, topology, axis, length, 0, random):
                yield from (case.at(case.system, p) for p in (0.5, 0.15))


def wide_cases(scope: Scope, random: np.random.Generator) -> Iterator[Case]:
    """Windows of lengths past 32, 64 and 128, where a whole set of patterns is claimed."""
    forms = [form for name in scope.sets for form in _LONG_WINDOWS.get(name, ())]
    for number, form in enumerate(forms):
        topology = scope.topologies[number % len(scope.topologies)]
        for length in (each for each in _LENGTHS[:-1] if each + 3 <= scope.longest):
            pattern = form.format(length)
            axis = int(np.argmax(scope.reach(pattern)))
            yield from _thin(scope, pattern, topology, axis, length + 3, 0, random)


def _thin(
    scope: Scope,
    pattern: str,
    topology: str,
    axis: int,
    length: int,
    spare: int,
    random: np.random.Generator,
) -> Iterator[Case]:
    reach = scope.reach(pattern)
    shape = [r + (spare if r < 4 else min(spare, 1)) for r in reach]
    shape[axis] = length
    sides = tuple(int(min(max(side, scope.min_size), scope.longest)) for side in shape)
    # A ring must be a whole number of steps.
    longer = (tuple(-(-side // step) * step for side in sides) for step in range(1, 9))
    systems = (scope.system(own, pattern, topology) for own in longer if max(own) <= scope.longest)
    if system := next(
        filter(None, systems if re.search("every|hexag", pattern) else [next(systems)]), None
    ):
        yield scope.probability(system, bool(random.integers(2)), random)


def extreme_cases(cases: list[Case], random: np.random.Generator) -> Iterator[Case]:
    """A tiny F and a tiny R, but not so tiny that a float for R could not show them."""
    usable = [
        c for c in cases if 4 <= c.system.cells <= 30 and c.system.rule.local and c.system.windows
    ]
    for index in random.permutation(len(usable))[:_EXTREME_SYSTEMS].tolist():
        case = usable[index]
        if case.law:
            continue
        chances = [*_TRIED_FOR_A_TINY_R, *(1 - p for p in _TRIED_FOR_A_TINY_R)]
        with suppress(TooLargeError):
            values = exact_values(
                [problem_of(case.system, p) for p in chances], "auto", Budget(0.25)
            )
            for side in ("reliability", "failure"):
                misses = [abs(math.log(getattr(v, side) / _TINY + 1e-300)) for v in values]
                yield Case(case.system, chances[int(np.argmin(misses))])


def decade_cases(cases: list[Case]) -> Iterator[Case]:
    """q and p at every decade, since a program may take a shortcut for only some of them.

    A small q shows in R only where few failures are needed, so those patterns are taken.
    """
    largest: dict[int, Case] = {}
    for case in cases:
        if (
            not case.law
            and case.system.cells <= 64
            and case.system.rule.local
            and case.system.windows
        ):
            largest[min(window.threshold for window in case.system.windows)] = case
    for fewest in sorted(largest)[:3]:
        for decade in range(1, 10):
            small = float(f"3e-{decade}")
            yield from (Case(largest[fewest].system, p) for p in (1 - small, small))
