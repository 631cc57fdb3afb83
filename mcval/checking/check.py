"""`check`: is somebody else's algorithm right?"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from mcval.base import progress
from mcval.base.errors import InputError, shown
from mcval.base.options import one_of, own_arithmetic, positive
from mcval.checking.candidates import LISTS, RETURNS, WITHOUT_P, Candidate, Function
from mcval.checking.cases import Case, Scope, large_cases, listed, small_cases
from mcval.checking.conventions import check_patterns, claimed, how_to_call
from mcval.checking.counterexamples import WITNESSES, smallest_counterexample
from mcval.checking.coverage import covered, not_covered
from mcval.checking.judging import Judge, Trial, hints
from mcval.checking.lists import check_lists
from mcval.checking.naming import Calling, spelling_of
from mcval.checking.pacing import UNSOLVED, Pacer
from mcval.checking.programs import OncePerCase, Served, Target, program
from mcval.checking.references import (
    is_possible,
    large_reference,
    small_reference,
)
from mcval.checking.results import Check, together
from mcval.checking.roomy_cases import (
    corner_cases,
    decade_cases,
    extreme_cases,
    long_cases,
    roomy_cases,
    wide_cases,
)
from mcval.checking.slack import slack_of
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.problems.law_table import Cells, Dependence, as_law
from mcval.problems.results import plain
from mcval.problems.system import System
from mcval.questions.ladder import NOTHING, Reference
from mcval.questions.table import several_of
from mcval.rules.rule import Rule
from mcval.rules.windows import reach_of
from mcval.sampling.states import checked_seed
from mcval.validation.judge import FALSE_ALARM_RATE, verdict_on

SECONDS = 60.0
_FEWEST_TELLING = 10
_TINY = 9
"""Cells. Even a sum over all their states is soon over."""
_TELLING, _ENOUGH_MISSES = 1e-3, 30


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
    p: float | Iterable[float | Fraction] | None = None,
    q: float | Iterable[float | Fraction] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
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
    returns : {"reliability", "failure", "log_reliability", "signature", "polynomial", "importance"}
        What the candidate gives. One for a signature or a polynomial needs no p.
    p, q : float or iterable, optional
        Try only these values. The candidate then needs no parameter for them.
    vary : dict, optional
        For a `Rule` with further parameters, the values of each, as in ``{"k": [2, 3]}``. The
        candidate is given the same ones, by their names.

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
    if (candidate is None) == (command is None) or not (
        command or callable(candidate) or isinstance(candidate, Target)
    ):
        raise InputError(
            f"give either a function candidate(system, p) or a command, not {shown(candidate)}"
        )
    returns = one_of(returns, "thing to return", RETURNS)
    if returns in LISTS and (side or larger or cells or (dependence and returns != "importance")):
        raise InputError(f"a {returns} is checked exactly, with no side, larger shapes or law")
    side = side and one_of(side, "side", ("lower", "upper"))
    judge = Judge(positive(tolerance, "tolerance", 1), side, returns)
    rate, seed = positive(false_alarm_rate, "false_alarm_rate", 1), checked_seed(seed)
    chances, members, law = _chances(p, q), _members(vary, patterns), as_law(dependence)
    times = positive(timeout, "timeout", 1e6), positive(max_seconds, "max_seconds") / len(members)
    if chances and (maps or cells):
        raise InputError("a fixed p or q goes with neither maps nor cells")
    if cells is not None and (law or not isinstance(cells, str | Law)):
        raise InputError(
            "check takes cells as text, such as levels:0.7,0.2,0.1, and with no dependence"
        )
    reports, more = [], {"kind": kind, "law": law or as_law(cells, "cells"), "chances": chances}
    for values, own in members:
        calling = Calling(
            spelling_of(names), returns, not (chances or returns in WITHOUT_P), values
        )
        with closing(_candidate(candidate, command, calling, times[0])) as ask:
            claim = claimed(ask.names, own, topologies, False if chances else maps, oversize)
            random = np.random.default_rng(seed)
            scope = Scope.of(claim, min_size, max_size, random, names=ask.names or (), **more)
            check_patterns(ask.names, scope.patterns)
            found = _checked(
                Pacer(ask, *times), scope, judge, larger, rate / len(members), random, seed
            )
        reports.append(replace(found, assumed=claim.assumed))
        if found.verdict != "consistent":
            break
    return together(reports)


def _chances(p: Any, q: Any) -> tuple[float, ...]:
    if p is not None and q is not None:
        raise InputError("give p or q, and not both")
    given = [] if p is None and q is None else several_of(q if p is None else p, "p or q")
    read = (Components.of((1,), *((None, each) if p is None else (each, None))) for each in given)
    return tuple(each.p.item() for each in read)


def _members(vary: Any, patterns: Any) -> list[tuple[dict[str, Any], Any]]:
    """Each setting of a family's parameters, with the rules that it makes."""
    if not vary:
        return [({}, patterns)]
    rules = [] if patterns is None else listed(patterns, "patterns")
    taken = {name for each in rules if isinstance(each, Rule) for name in each._parameters}
    if not isinstance(vary, Mapping) or vary.keys() - taken:
        raise InputError(f"vary takes values for the parameters of a Rule, not {shown(vary)}")
    settings = itertools.product(*(several_of(each, "vary") for each in vary.values()))
    return [
        (values, [each._member(values) if isinstance(each, Rule) else each for each in rules])
        for values in (dict(zip(vary, plain(setting))) for setting in settings)
    ]


def _checked(
    pacer: Pacer,
    scope: Scope,
    judge: Judge,
    larger: Any,
    rate: float,
    random: np.random.Generator,
    seed: int,
) -> Check:
    ask, returns, small = pacer.ask, judge.returns, small_cases(scope, random)
    large = [] if larger is None else scope.pinned(large_cases(scope, larger, random))
    further = [
        *roomy_cases(scope, random),
        *extreme_cases(small, random),
        *long_cases(scope, random),
        *wide_cases(scope, random),
        *decade_cases(small),
        *corner_cases(scope, random),
    ]
    cases = sorted(filter(is_possible, scope.pinned(small + further)), key=_effort)
    large, printed = [*filter(is_possible, large)], not isinstance(ask, Function | Served)
    if returns in LISTS:
        return check_lists(pacer, cases, returns, judge, printed, seed=seed, assumed=())
    trials = _tried(pacer, cases, small_reference, judge)
    trials += _asked_again(pacer, trials, scope)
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
        error = judge.tolerance + ((high - low + digit) / abs(high) if high else 0)
        if abs(high) > _TELLING or source != "exact":
            detectable[source] = max(detectable.get(source, 0), min(error, 1))
    telling = sum(map(_is_telling, trials))
    hurried = bool(pacer.left_out.keys() - {UNSOLVED})
    stuck = [case.system for case, _ in pacer.timed_out if _is_stuck(case.system, trials, scope)]
    return Check(
        verdict=verdict_on([not failed], not (stuck or (hurried and telling < _FEWEST_TELLING))),
        no_answer=stuck[0] if stuck else None,
        cases=len(trials),
        disagreements=len(failed),
        counterexample=counterexample,
        covered=covered([trial.case for trial in trials]),
        judged_by=dict(Counter(trial.reference.source for trial in trials)),
        detectable_rel_error=detectable,
        false_alarm_rate=rate if "sampling" in detectable else 0.0,
        seed=seed,
        answered=sum(not trial.answer.problem for trial in trials),
        assumed=(),
        printed_digits=judge.digits,
        hints=hints(trials, failed, judge),
        not_covered=() if failed else tuple(not_covered(trials, pacer.left_out, scope, judge)),
        too_slow=tuple(case.system for case, _ in pacer.timed_out),
        returns=returns,
        slack=slack_of(trials, judge) if judge.side else {},
    )


def _asked_again(pacer: Pacer, trials: list[Trial], scope: Scope) -> list[Trial]:
    """A case counts as stuck only after the whole time-out. One that does settles the verdict."""
    late: list[Trial] = []
    for case in pacer.cut_short:
        if _is_stuck(case.system, trials + late, scope):
            if not (answer := pacer.again(case)):
                break
            late.append(Trial(case, answer, small_reference(case)))
    return late


def _is_stuck(system: System, trials: list[Trial], scope: Scope) -> bool:
    """Whether a lack of time cannot explain a missing answer: the case is tiny, or nothing with its
    pattern or its topology was ever answered.

    A set of patterns is also tried on a few long members, each on one large lattice. Time can
    explain those.
    """
    answered = [each.case.system for each in trials if each.case.system.rule.terms]
    lengthened = bool(scope.sets) and system.pattern not in scope.patterns
    return (
        system.cells <= _TINY
        or all(each.topology != system.topology for each in answered)
        or (not lengthened and all(each.pattern != system.pattern for each in answered))
    )


def _candidate(
    function: Any, command: str | Sequence[str] | None, calling: Calling, timeout: float
) -> Candidate:
    if isinstance(function, Target):
        return Served(function, timeout, calling)
    return program(command or "", calling) if function is None else Function(function, calling)


def _is_telling(trial: Trial) -> bool:
    """Whether a mistake in how placements overlap could show."""
    system = trial.case.system
    has_room = system.cells > max(math.prod(reach_of(system.windows) or (1,)), 3)
    return has_room and bool(system.rule.terms) and trial.reference.reliability[1] > _TELLING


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
    crashes = misses = telling = 0
    lenient = replace(judge, tolerance=max(judge.tolerance, 0.02))
    for index, case in enumerate(cases):
        progress.report("Checking", index / len(cases))
        if not (asked_for or pacer.wants(case)):
            continue
        if (reference := reference_for(case)) is NOTHING:
            pacer.left_out[UNSOLVED].append(case)
        elif judge.of_log and reference.log[1] == -math.inf:
            continue  # R = 0 has no logarithm.
        elif answer := pacer.answer(case, patient=asked_for or telling < _FEWEST_TELLING):
            trials.append(trial := Trial(case, answer, reference))
            telling += _is_telling(trial)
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
        own, axes = getattr(ask, "parameters", ask.names or ()), len(trials[0].case.system.shape)
        way = "(system, p)" if ask.names is None else ", ".join(ask.names)
        raise InputError(
            f"cannot call the function with {way}: {answers[0].detail}. "
            + how_to_call("your_function", own, axes if ask.names else None)
        )
