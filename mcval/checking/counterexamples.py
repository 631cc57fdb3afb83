"""From the cases that disagreed to the smallest one, and the mistakes that would explain it."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from mcval.base import clock
from mcval.checking.cases import Case, Scope
from mcval.checking.judging import Judge, Trial
from mcval.checking.mix_ups import explanations
from mcval.checking.pacing import Pacer
from mcval.checking.references import (
    certain_reference,
    exact_or_none,
    is_possible,
)
from mcval.checking.results import Counterexample
from mcval.problems.system import System

WITNESSES = 6  # On one tiny lattice, a wrong explanation can fit by chance.


def smallest_counterexample(
    failed: list[Trial],
    pacer: Pacer,
    scope: Scope,
    judge: Judge,
    random: np.random.Generator,
) -> Counterexample:
    found, ask = min(failed, key=lambda trial: trial.case.system.cells), pacer.ask
    hung, pacer.began = found.answer.problem == "hung", clock.now()

    def fails(case: Case) -> bool:
        nonlocal found
        usable = not hung and scope.takes(case) and is_possible(case) and pacer.wants(case)
        if not (usable and (answer := pacer.answer(case))):
            return False
        reference = certain_reference(case)
        if answer.problem != found[1].problem or judge.accepts(case, answer, reference):
            return False
        found = Trial(case, answer, reference)
        return True

    shrink(found[0], scope, fails, random)
    case, answer, reference = found
    system, p = case.system, case.p
    like = [
        each
        for each in failed
        if each[0].system.topology == system.topology and not each[1].problem
    ]
    witnesses = [found, *like[:: len(like) // WITNESSES + 1]]
    return Counterexample(
        system=system,
        p=p,
        problem=answer.problem or "wrong value",
        got=answer.value,
        expected=judge.expected(reference),
        detail=answer.detail,
        explanations=() if answer.problem or judge.side else _explained(witnesses, judge),
        reproduce=ask.reproduce(case),
        law=str(case.law) if case.law else None,
    )


def _explained(witnesses: list[Trial], judge: Judge) -> tuple[str, ...]:
    fitting = [
        explanations(
            case.problem,
            exact_or_none,
            lambda reference: judge.accepts(case, answer, reference),  # noqa: B023
        )
        for case, answer, _ in witnesses
    ]
    return tuple(name for name in fitting[0] if all(name in names for names in fitting))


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
