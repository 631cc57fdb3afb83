"""`check`: is somebody else's algorithm right?"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcval.model import progress
from mcval.model.errors import InputError, shown
from mcval.model.options import independent_only, one_of, own_arithmetic, positive
from mcval.model.results import Interval, Result
from mcval.model.system import System, shape_text
from mcval.sampling.states import checked_seed
from mcval.validation.candidates import Candidate, Function
from mcval.validation.cases import Case, Scope, large_cases, small_cases
from mcval.validation.conventions import ADAPTER, check_patterns, claimed
from mcval.validation.judging import Judge, Trial, hints
from mcval.validation.programs import OncePerCase, Served, program
from mcval.validation.reference import Reference, bounded, exact, explanations, sampled
from mcval.validation.shrinking import shrink
from mcval.validation.validate import FALSE_ALARM_RATE

_SMALL_SECONDS, _LARGE_SECONDS = 0.25, 2.0
_WITNESSES = 6  # On one tiny lattice, a wrong explanation can fit by chance.


@dataclass(frozen=True, repr=False, kw_only=True)
class Counterexample(Result):
    """A case on which a candidate disagreed.

    Attributes
    ----------
    system, p
        The case.
    problem : {"wrong value", "raised", "not a number", "hung"}
        What went wrong. `detail` says more.
    got : float or None
        The candidate's answer.
    expected : (float, float)
        An interval that holds R.
    explanations : tuple of str
        The usual mistakes that would give that answer, such as rows and columns swapped.
    reproduce : str
        A line of Python, a command, or the line to send to a program, that asks it again.
    """

    system: System
    p: float | np.ndarray
    problem: str
    got: float | None
    expected: Interval
    detail: str
    explanations: tuple[str, ...]
    reproduce: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Check(Result):
    """What `check` found.

    Attributes
    ----------
    verdict : {"consistent", "inconsistent"}
        Whether every case agreed.
    cases, answered, disagreements : int
        How many cases were tried, were answered with a number, and disagreed.
    counterexample : Counterexample or None
        The smallest case that disagreed.
    covered : dict
        The patterns, topologies and sizes that were tried.
    judged_by : dict
        The number of cases for each kind of reference.
    detectable_rel_error : dict
        For each kind of reference, the relative error in R that would have been seen in its least
        sensitive case.
    false_alarm_rate, seed
        As they were given.
    assumed : tuple of str
        What was inferred from the names of the candidate's parameters.
    printed_digits : int or None
        The significant digits that a program printed, where it was judged by them.
    hints : tuple of str
        Options that would account for all the disagreements.
    """

    verdict: str
    cases: int
    disagreements: int
    counterexample: Counterexample | None
    covered: dict[str, Any] = field(repr=False)
    judged_by: dict[str, int] = field(repr=False)
    detectable_rel_error: dict[str, float]
    false_alarm_rate: float = field(repr=False)
    seed: int = field(repr=False)
    answered: int = field(repr=False)
    assumed: tuple[str, ...] = field(repr=False)
    printed_digits: int | None = field(repr=False)
    hints: tuple[str, ...] = field(repr=False)


@independent_only
@own_arithmetic
def check(
    candidate: Callable[..., Any] | None = None,
    *,
    command: str | Sequence[str] | None = None,
    patterns: str | Iterable[str] | None = None,
    topologies: str | Iterable[str] | None = None,
    min_size: int = 1,
    max_size: int = 8,
    maps: bool | None = None,
    oversize: bool | None = None,
    larger: str | Iterable[str | Sequence[int]] | None = None,
    side: str | None = None,
    tolerance: float = 1e-9,
    timeout: float = 10.0,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seed: int = 0,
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
        Patterns, or the families ``blocks``, ``adjacent``, ``unions``, ``masks``, ``thresholds``
        and, on a line, ``runs`` and ``scans``. By default the first five, unless it is inferred.
    topologies : str or iterable of str, optional
        By default all three, unless it is inferred.
    min_size, max_size : int, default 1 and 8
        The shortest and the longest side of a lattice.
    maps, oversize : bool, optional
        Whether it takes an array of p with the system's shape, and a window longer than an axis.
        By default true for ``candidate(system, p)``, and false for one that is called by names.
    larger : shape or iterable of shapes, optional
        Further shapes, judged by bounds and then by sampling if there is no exact value.
    side : {"lower", "upper"}, optional
        The candidate claims to be a bound on R from this side.
    tolerance : float, default 1e-9
        The relative error allowed in R. A program that is run once for each case is judged no
        more finely than it prints.
    timeout : float, default 10
        Seconds for one answer.
    false_alarm_rate : float, default 0.001
        Shared by all the cases that are judged by sampling.
    seed : int, default 0
        Chooses the cases.

    Returns
    -------
    Check
        The verdict, what was covered, and the smallest counterexample. A candidate that raises,
        hangs or returns NaN on some case is a finding; one that cannot be called is `InputError`.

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
    judge = Judge(
        positive(tolerance, "tolerance", 1), side and one_of(side, "side", ("lower", "upper"))
    )
    rate, seed = positive(false_alarm_rate, "false_alarm_rate", 1), checked_seed(seed)
    timeout, random = positive(timeout, "timeout", 1e6), np.random.default_rng(seed)
    with closing(_candidate(candidate, command, timeout)) as ask:
        claim = claimed(ask.names, patterns, topologies, maps, oversize)
        scope = Scope.of(claim, min_size, max_size, random)
        check_patterns(ask.names, scope.patterns)
        small = small_cases(scope, random)
        large = [] if larger is None else list(large_cases(scope, larger, random))
        trials = _tried(
            ask, small, lambda case: exact(case.system, case.components, _SMALL_SECONDS)
        )
        if isinstance(ask, OncePerCase):
            judge = judge.to_printed_digits(trials)
        if all(judge.accepts(*trial) for trial in trials):
            trials += _tried(
                ask, large, lambda case: _sampled(case, judge, rate / len(large), seed), judge
            )
        if not trials:
            raise InputError(
                "no case fits these options and has an exact value; widen them, or use larger"
            )
        _refuse_if_never_called(ask, trials)
        failed = [trial for trial in trials if not judge.accepts(*trial)]
        counterexample = _counterexample(failed, ask, scope, judge, random) if failed else None
    detectable: dict[str, float] = {}
    for _, _, ((low, high), _, source, _) in trials:
        error = judge.tolerance + (1 - low / high + judge.last_digit(high) / high if high else 0)
        detectable[source] = max(detectable.get(source, 0), min(error, 1))
    return Check(
        verdict="inconsistent" if failed else "consistent",
        cases=len(trials),
        disagreements=len(failed),
        counterexample=counterexample,
        covered=_covered([trial.case for trial in trials]),
        judged_by=dict(Counter(trial.reference.source for trial in trials)),
        detectable_rel_error=detectable,
        false_alarm_rate=rate if "sampling" in detectable else 0.0,
        seed=seed,
        answered=sum(not trial.answer.problem for trial in trials),
        assumed=claim.assumed,
        printed_digits=judge.digits,
        hints=hints(trials, failed, judge),
    )


def _candidate(function: Any, command: str | Sequence[str] | None, timeout: float) -> Candidate:
    if isinstance(function, Served):
        return function
    return Function(function, timeout) if function is not None else program(command or "", timeout)


def _tried(
    ask: Candidate,
    cases: list[Case],
    reference_for: Callable[[Case], Reference | None],
    until_a_miss: Judge | None = None,
) -> list[Trial]:
    """Ask for each case that has a reference, until the candidate hangs or has often crashed."""
    trials: list[Trial] = []
    crashes = 0
    for index, case in enumerate(cases):
        progress.report("Checking", index / len(cases))
        if reference := reference_for(case):
            trials.append(trial := Trial(case, ask(case), reference))
            crashes += bool(trial.answer.problem)
            if trial.answer.problem == "hung" or crashes >= _WITNESSES:
                break
            if until_a_miss and not until_a_miss.accepts(*trial):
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
            + ADAPTER.format("your_function")
        )


def _deterministic(case: Case) -> Reference:
    found = exact(case.system, case.components, _LARGE_SECONDS)
    return found or bounded(case.system, case.components, _LARGE_SECONDS)


def _sampled(case: Case, judge: Judge, alpha: float, seed: int) -> Reference:
    """The exact value or the bounds, narrowed by sampling if that can help."""
    known = _deterministic(case)
    low, high = known.reliability
    if high - low > max(1e-3, judge.tolerance) * high:
        return sampled(case.system, case.components, known, alpha, seed)
    return known


def _counterexample(
    failed: list[Trial],
    ask: Candidate,
    scope: Scope,
    judge: Judge,
    random: np.random.Generator,
) -> Counterexample:
    found, hung = failed[0], failed[-1][1].problem == "hung"

    def fails(case: Case) -> bool:
        nonlocal found, hung
        if hung:  # Each further try could cost a whole time-out.
            return False
        answer, reference = ask(case), _deterministic(case)
        hung = answer.problem == "hung"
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
    witnesses = [found, *like[:: len(like) // _WITNESSES + 1]]
    return Counterexample(
        system=system,
        p=p,
        problem=answer.problem or "wrong value",
        got=answer.value,
        expected=reference.reliability,
        detail=answer.detail,
        explanations=() if answer.problem or judge.side else _explained(witnesses, judge),
        reproduce=ask.reproduce(case),
    )


def _explained(witnesses: list[Trial], judge: Judge) -> tuple[str, ...]:
    fitting = [
        explanations(
            case.system,
            case.components,
            lambda system, components: exact(system, components, _LARGE_SECONDS),
            lambda reference: judge.accepts(case, answer, reference),  # noqa: B023
        )
        for case, answer, _ in witnesses
    ]
    return tuple(name for name in fitting[0] if all(name in names for names in fitting))


def _covered(cases: list[Case]) -> dict[str, Any]:
    systems = [case.system for case in cases]
    return {
        "patterns": sorted({system.pattern for system in systems}),
        "topologies": sorted({system.topology for system in systems}),
        "smallest": shape_text(min(systems, key=lambda system: system.cells).shape),
        "largest": shape_text(max(systems, key=lambda system: system.cells).shape),
        "maps": sum(isinstance(case.p, np.ndarray) for case in cases),
    }
