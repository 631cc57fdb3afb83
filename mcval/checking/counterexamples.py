"""From the cases that disagreed to the smallest one, and the mistakes that would explain it."""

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
from mcval.checking.shrinking import shrink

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
        if hung or not (is_possible(case) and pacer.wants(case) and (answer := pacer.answer(case))):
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
