"""Looks for the smallest and plainest case on which a candidate still fails."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from mcval.checking.cases import Case, Scope
from mcval.problems.system import System

_MOST_TRIES = 400


def shrink(
    case: Case, scope: Scope, fails: Callable[[Case], bool], random: np.random.Generator
) -> Case:
    def variants(systems: Iterator[System]) -> Iterator[Case]:
        for system in systems:
            if case.law and case.law.option == "cells":
                yield scope.probability(system, False, random)
                continue
            if len(system.shape) == len(case.system.shape) and np.ndim(case.p):
                yield case.at(
                    system,
                    np.asarray(case.p)[
                        np.ix_(*(np.arange(n) % m for n, m in zip(system.shape, case.system.shape)))
                    ],
                )
            yield case.at(system, 0.5 if np.ndim(case.p) else case.p)
            yield scope.probability(system, bool(np.ndim(case.p)), random)

    def first(candidates: Iterator[Case]) -> Case:
        return next(filter(fails, itertools.islice(candidates, _MOST_TRIES)), case)

    def smaller(kinds: list[tuple[str, str]]) -> Iterator[System]:
        systems = (each for kind in kinds for each in scope.systems(*kind, case.system.cells))
        return iter(sorted(systems, key=lambda system: system.cells))

    own = (case.system.pattern, case.system.topology)
    case = first(variants(smaller([own])))
    # Past the sizes that were searched in full, shorten one axis at a time.
    while max(case.system.shape) > min(scope.max_size, 8):
        shorter = first(variants(_shortened(case.system, scope)))
        if shorter is case:
            break
        case = shorter
    case = first(
        variants(
            smaller([k for k in itertools.product(scope.patterns, scope.topologies) if k != own])
        )
    )
    rounded = (np.round(case.p, digits) for digits in (1, 2))
    plainer = [0.5, 0.9, *(p if np.ndim(p) else float(p) for p in rounded)]
    return first(case.at(case.system, p) for p in plainer)


def _shortened(system: System, scope: Scope) -> Iterator[System]:
    for halvings in range(max(system.shape).bit_length()):
        for axis, n in enumerate(system.shape):
            if cut := (n - 1) >> halvings:
                shape = (*system.shape[:axis], n - cut, *system.shape[axis + 1 :])
                if found := scope.system(shape, system.pattern, system.topology):
                    yield found
