"""`check`: is somebody else's algorithm right?"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mcval.base import progress
from mcval.base.errors import InputError, shown
from mcval.base.options import one_of, own_arithmetic, positive
from mcval.checking.candidates import LISTS, RETURNS, Candidate, Function
from mcval.checking.cases import Case, Scope, large_cases, small_cases
from mcval.checking.conventions import check_patterns, claimed, how_to_call
from mcval.checking.counterexamples import WITNESSES, smallest_counterexample
from mcval.checking.coverage import covered, not_covered
from mcval.checking.judging import Judge, Trial, hints
from mcval.checking.lists import check_lists
from mcval.checking.naming import Spelling, spelling_of
from mcval.checking.pacing import Pacer
from mcval.checking.programs import OncePerCase, Served, program
from mcval.checking.references import (
    is_possible,
    large_reference,
    small_reference,
)
from mcval.checking.results import Check
from mcval.checking.roomy_cases import (
    decade_cases,
    extreme_cases,
    long_cases,
    roomy_cases,
    wide_cases,
)
from mcval.checking.slack import slack_of
from mcval.laws.law import Law
from mcval.problems.law_table import Cells, Dependence, as_law
from mcval.questions.ladder import NOTHING, Reference
from mcval.questions.validate import FALSE_ALARM_RATE
from mcval.rules.rule import Rule
from mcval.rules.windows import reach_of
from mcval.sampling.states import checked_seed

SECONDS = 60.0
_FEWEST_TELLING = 10
_TELLING, _UNSOLVED, _ENOUGH_MISSES = 1e-3, "mcval has no quick exact value for them", 30


@own_arithmetic
def check(
    candidate: Callable[..., Any] | None = None,
    *,
    command: str | Sequence[str] | None = None,
    patterns: str | Rule | Iterable[str | Rule] | None = None,
    topologies: str | Iterable[str] | None = None,
    min_size: int = 1,
    max_size: int | None = None,
    maps: bool | None = None,
    oversize: bool | None = None,
    larger: str | Iterable[str | Sequence[int]] | None = None,
    side: str | None = None,
    tolerance: float = 1e-9,
    timeout: float = 10.0,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seed: int = 0,
    max_seconds: float = SECONDS,
    kind: str = "F",
    dependence: Dependence = None,
    cells: Cells = None,
    names: Mapping[str, str] | None = None,
    returns: str = "reliability",
) -> Check:
    """Check somebody else's algorithm on a seeded set of cases, against exact values.

    Parameters
    ----------
    candidate : callable, optional
        It returns R. One that can take two arguments is called as ``candidate(system, p)``. Any
        other is called by its parameters' names, from m, n, r, s, k, p, q, shape, pattern and
        topology. What it can handle is then inferred from those, and listed in `Check.assumed`.
    command : str or sequence of str, optional
        A program instead, run without a shell. If it has those names in braces, as in
        ``"Rscript mine.R {m} {n} {r} {s} {p}"``, it is run once for each case. Otherwise it is
        sent a line for each, as docs/checking.md describes.
    patterns : str or iterable of str, optional
        Patterns or `Rule`s, or the sets ``blocks``, ``adjacent``, ``unions``, ``masks``,
        ``thresholds`` and, on a line, ``runs`` and ``scans``. By default the first five, unless it
        is inferred.
    topologies : str or iterable of str, optional
        By default all three, unless it is inferred.
    min_size, max_size : int, optional
        The shortest and the longest side of a lattice. By default all sides from 1 to 8 are tried,
        and thin lattices grow past 128 for as long as the candidate keeps up.
    maps, oversize : bool, optional
        Whether it takes an array of p with the system's shape, and a window longer than an axis.
        By default true for ``candidate(system, p)``, and false for one that is called by names.
    larger : shape or iterable of shapes, optional
        Further shapes, judged by bounds and then by sampling if there is no exact value.
    side : {"lower", "upper"}, optional
        The candidate claims to be a bound on R from this side.
    tolerance : float, default 1e-9
        The relative error allowed in R. A program is judged no more finely than it prints.
    timeout : float, default 10
        The most seconds for one answer. A case that times out counts as not tried.
    false_alarm_rate : float, default 0.001
        Shared by all the cases that are judged by sampling.
    seed : int, default 0
        Chooses the cases.
    max_seconds : float, default 60
        No case is begun after this time, by the clock.
    kind : {"F", "G"}, default "F"
        Of the systems.
    dependence, cells : str, optional
        The law of every case, as in `solve`. Under `cells`, the candidate gets the number of failed
        cells, or the chances of the levels, in place of p.
    names : dict, optional
        For each parameter that goes by a name of its own, what mcval calls it, as in
        ``{"m": "times", "k": "r"}``.
    returns : {"reliability", "failure", "signature", "polynomial", "importance"}
        What the candidate gives. One for a signature or a polynomial needs no p.

    Returns
    -------
    Check
        The verdict, what was covered, and the smallest counterexample. A candidate that raises or
        returns NaN on some case is a finding; one that cannot be called is `InputError`.

    Examples
    --------
    >>> report = check(lambda system, p: solve(system, q=p).reliability, patterns="2x2")
    >>> report.verdict, report.counterexample.explanations
    ('inconsistent', ('p for q',))
    """
    if (candidate is None) == (command is None) or not (command or callable(candidate)):
        raise InputError(
            f"give either a function candidate(system, p) or a command, not {shown(candidate)}"
        )
    returns = one_of(returns, "thing to return", RETURNS)
    if returns in LISTS and (side or larger or cells or (dependence and returns != "importance")):
        raise InputError(f"a {returns} is checked exactly, with no side, larger shapes or law")
    side = side and one_of(side, "side", ("lower", "upper"))
    judge = Judge(positive(tolerance, "tolerance", 1), side, returns == "failure")
    rate, seed = positive(false_alarm_rate, "false_alarm_rate", 1), checked_seed(seed)
    times = positive(timeout, "timeout", 1e6), positive(max_seconds, "max_seconds")
    random, law = np.random.default_rng(seed), as_law(dependence)
    if cells is not None and (law or not isinstance(cells, str | Law)):
        raise InputError(
            "check takes cells as text, such as levels:0.7,0.2,0.1, and with no dependence"
        )
    with closing(_candidate(candidate, command, spelling_of(names), returns)) as ask:
        claim = claimed(ask.names, patterns, topologies, maps, oversize)
        more = {"kind": kind, "law": law or as_law(cells, "cells"), "names": ask.names or ()}
        scope = Scope.of(claim, min_size, max_size, random, **more)
        check_patterns(ask.names, scope.patterns)
        small = small_cases(scope, random)
        large = [] if larger is None else list(large_cases(scope, larger, random))
        further = [
            *roomy_cases(scope, random),
            *extreme_cases(small, random),
            *long_cases(scope, random),
            *wide_cases(scope, random),
            *decade_cases(small),
        ]
        cases = sorted(filter(is_possible, small + further), key=_effort)
        pacer = Pacer(ask, *times)
        printed = command is not None
        if returns in LISTS:
            return check_lists(
                pacer, cases, returns, judge, printed, seed=seed, assumed=claim.assumed
            )
        trials = _tried(pacer, cases, small_reference, judge)
        if printed:
            judge = judge.to_printed_digits(trial.answer for trial in trials)
        if large and all(judge.accepts(*trial) for trial in trials):
            reference = partial(large_reference, judge=judge, alpha=rate / len(large), seed=seed)
            trials += _tried(pacer, large, reference, judge, asked_for=True)
        if not (trials or pacer.timed_out):
            raise InputError(
                "no case fits these options and has an exact value; widen them, or use larger"
            )
        if not trials:  # It answered nothing.
            case, answer = pacer.timed_out[0]
            trials = [Trial(case, answer, small_reference(case))]
        _refuse_if_never_called(ask, trials)
        failed = [trial for trial in trials if not judge.accepts(*trial)]
        counterexample = (
            smallest_counterexample(failed, pacer, scope, judge, random) if failed else None
        )
    detectable: dict[str, float] = {}
    for _, answer, known in trials:
        (low, high), source = judge.expected(known), known.source
        digit = judge.last_digit(high, answer)
        error = judge.tolerance + (1 - low / high + digit / high if high else 0)
        if high > _TELLING or source != "exact":
            detectable[source] = max(detectable.get(source, 0), min(error, 1))
    telling = sum(
        trial.reference.reliability[1] > _TELLING and _has_room(trial.case) for trial in trials
    )
    hurried = bool(pacer.left_out.keys() - {_UNSOLVED})
    verdict = "inconclusive" if hurried and telling < _FEWEST_TELLING else "consistent"
    return Check(
        verdict="inconsistent" if failed else verdict,
        cases=len(trials),
        disagreements=len(failed),
        counterexample=counterexample,
        covered=covered([trial.case for trial in trials]),
        judged_by=dict(Counter(trial.reference.source for trial in trials)),
        detectable_rel_error=detectable,
        false_alarm_rate=rate if "sampling" in detectable else 0.0,
        seed=seed,
        answered=sum(not trial.answer.problem for trial in trials),
        assumed=claim.assumed,
        printed_digits=judge.digits,
        hints=hints(trials, failed, judge),
        not_covered=() if failed else tuple(not_covered(trials, pacer.left_out, scope, judge)),
        too_slow=tuple(case.system for case, _ in pacer.timed_out),
        returns=returns,
        slack=slack_of(trials, judge) if side else {},
    )


def _candidate(
    function: Any, command: str | Sequence[str] | None, spelling: Spelling, returns: str
) -> Candidate:
    if isinstance(function, Served):
        return function
    if function is None:
        return program(command or "", spelling, returns)
    return Function(function, spelling, returns)


def _has_room(case: Case) -> bool:
    """Whether a mistake in how placements overlap could show."""
    reach = reach_of(case.system.windows) or (1,) * len(case.system.shape)
    return case.system.cells > max(math.prod(reach), 3) and bool(case.system.rule.terms)


def _effort(case: Case) -> float:
    """Small lattices come first, and a thin one before a square one of as many cells."""
    return case.system.cells * min(case.system.shape) ** (len(case.system.shape) > 1)


def _tried(
    pacer: Pacer,
    cases: list[Case],
    reference_for: Callable[[Case], Reference],
    judge: Judge,
    asked_for: bool = False,
) -> list[Trial]:
    """Until it has often crashed or missed; or, for cases `asked_for`, until one miss."""
    trials: list[Trial] = []
    crashes = misses = 0
    lenient = replace(judge, tolerance=max(judge.tolerance, 0.02))
    for index, case in enumerate(cases):
        progress.report("Checking", index / len(cases))
        if not (asked_for or pacer.wants(case)):
            continue
        if (reference := reference_for(case)) is NOTHING:
            pacer.left_out[_UNSOLVED].append(case)
        elif answer := pacer.answer(case, patient=asked_for):
            trials.append(trial := Trial(case, answer, reference))
            crashes, misses = crashes + bool(answer.problem), misses + (not lenient.accepts(*trial))
            if crashes >= WITNESSES or misses >= _ENOUGH_MISSES:
                break
            if asked_for and not judge.accepts(*trial):
                break
        elif not trials and len(pacer.timed_out) > 1:
            break
    return trials


def _refuse_if_never_called(ask: Candidate, trials: list[Trial]) -> None:
    """A candidate that never got as far as its work is bad input, and no finding."""
    answers = [trial.answer for trial in trials]
    if isinstance(ask, OncePerCase) and all(
        a.problem in ("raised", "not a number") for a in answers
    ):
        raise InputError(
            f"the command gave no answer in any of {len(answers)} cases: {answers[0].detail}\n"
            f"It should print R and end, when run as: {ask.reproduce(trials[0].case)}"
        )
    if all(a.detail.startswith(("TypeError", "AttributeError")) for a in answers):
        way = "(system, p)" if ask.names is None else ", ".join(ask.names)
        raise InputError(
            f"cannot call the function with {way}: {answers[0].detail}. "
            + how_to_call("your_function", ask.names or "mnrsp")
        )
