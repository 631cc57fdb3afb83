"""`check` for a candidate that gives a list: a signature, a polynomial or the importances."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcval.analysis.importance import importance
from mcval.analysis.polynomial import in_powers, polynomial
from mcval.analysis.signature import signature
from mcval.base.errors import InputError, TooLargeError
from mcval.checking.candidates import WITHOUT_P, Answer
from mcval.checking.cases import Case
from mcval.checking.coverage import covered
from mcval.checking.judging import Judge
from mcval.checking.pacing import Pacer
from mcval.checking.results import Check, Counterexample

_SECONDS, _MOST_CELLS, _ENOUGH_MISSES, _FEWEST = 0.5, 100, 20, 10


def _readings(case: Case, returns: str) -> dict[str, Sequence[Any]]:
    """The right list, in each of the forms that papers give it."""
    if returns == "signature":
        return {
            "the signature, from the first failure on": signature(case.system, max_seconds=_SECONDS)
        }
    if returns == "importance":
        found = importance(case.system, p=case.p, dependence=case.law, max_seconds=_SECONDS)
        return {"the Birnbaum importances, row by row": found.ravel().tolist()}
    counts = polynomial(case.system, max_seconds=_SECONDS)
    return {
        "the working states, by how many components have failed": counts,
        "the working states, by how many components work": counts[::-1],
        **{f"the coefficients of R in powers of {x}": in_powers(counts, x) for x in "pq"},
    }


def _first_miss(
    answer: Answer, true: Sequence[Any], judge: Judge
) -> tuple[int, float | None, float] | None:
    """The place, the answer and the right value. Zeros at the end of a list may be left off."""
    for place, (entry, right) in enumerate(itertools.zip_longest(answer.entries, true)):
        got, right = (entry.value if entry else None) or 0.0, right or 0
        slack = judge.tolerance * abs(right) + 1e-13 + judge.last_digit(abs(right), entry)
        if abs(got - right) > slack:
            return place, got if entry else None, float(right)
    return None


def check_lists(
    pacer: Pacer, cases: list[Case], returns: str, judge: Judge, printed: bool, **more: Any
) -> Check:
    """The cases come smallest first, so the first miss is the counterexample."""
    if returns in WITHOUT_P:
        cases = [Case(system, 0.5) for system in dict.fromkeys(case.system for case in cases)]
    trials: list[tuple[Case, Answer, dict[str, Sequence[Any]]]] = []
    misses = 0
    for case in (
        each for each in cases if each.system.cells <= _MOST_CELLS and each.system.rule.terms
    ):
        if misses >= _ENOUGH_MISSES or not pacer.wants(case):
            continue
        try:
            readings = _readings(case, returns)
        except TooLargeError:
            pacer.left_out["mcval has no quick exact value for them"].append(case)
            continue
        if answer := pacer.answer(case, patient=len(trials) < _FEWEST):
            trials.append((case, answer, readings))
            lenient = Judge(max(judge.tolerance, 0.02), None)
            misses += all(_first_miss(answer, each, lenient) for each in readings.values())
    if not trials:
        raise InputError("no case was answered in time; widen the options, or raise the timeout")
    judge = judge.to_printed_digits(answer for _, answer, _ in trials) if printed else judge

    def failures(form: str) -> list[tuple[Case, Answer, tuple[int, float | None, float]]]:
        missed = ((case, a, _first_miss(a, true[form], judge)) for case, a, true in trials)
        return [
            (case, a, miss or (0, None, np.nan)) for case, a, miss in missed if miss or a.problem
        ]

    form = min(trials[0][2], key=lambda each: len(failures(each)))
    failed, example = failures(form), None
    for case, answer, (place, got, right) in failed[:1]:
        example = Counterexample(
            system=case.system,
            p=case.p,
            problem=answer.problem or "wrong value",
            got=got,
            expected=(right, right),
            detail=answer.detail or f"entry {place + 1} is {'missing' if got is None else got}",
            explanations=(),
            reproduce=pacer.ask.reproduce(case),
            law=str(case.law) if case.law else None,
        )
    hurried = len(trials) < _FEWEST and bool(pacer.left_out)
    return Check(
        verdict="inconsistent" if failed else "inconclusive" if hurried else "consistent",
        cases=len(trials),
        disagreements=len(failed),
        counterexample=example,
        covered=covered([case for case, _, _ in trials]),
        judged_by={"exact": len(trials)},
        detectable_rel_error={"exact": judge.tolerance + judge.last_digit(1)},
        false_alarm_rate=0.0,
        answered=sum(not answer.problem for _, answer, _ in trials),
        printed_digits=judge.digits,
        hints=(),
        not_covered=(
            f"lattices of over {_MOST_CELLS} cells",
            *(f"{len(each)} cases, because {reason}" for reason, each in pacer.left_out.items()),
        ),
        too_slow=tuple(case.system for case, _ in pacer.timed_out),
        returns=returns,
        read_as=form,
        **more,
    )
