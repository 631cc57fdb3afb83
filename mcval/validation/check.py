"""`check`: is somebody else's algorithm right?"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcval.model import progress
from mcval.model.errors import InputError, shown
from mcval.model.options import independent_only, one_of, positive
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
    """`problem` is `wrong value`, `raised`, `not a number` or `hung`; `expected` encloses R.

    `reproduce` is a line of Python, or the line to send to a program.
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
    """`covered` lists what was tried, and `judged_by` counts the cases by their reference.

    `detectable_rel_error` gives, for each kind of reference, the relative error in R that would
    have been seen in its least sensitive case.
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
    """Try `candidate(system, p) -> R`, or the program `command`, on a seeded set of cases.

    p is a float, or with `maps` an array of the system's shape. `patterns` are patterns or the
    families `blocks`, `adjacent`, `unions`, `masks` and `thresholds`; sides run from `min_size` to
    `max_size`; `oversize` includes windows that do not fit. `larger` shapes are judged by bounds
    and then by sampling. With `side`, the candidate claims to be a `lower` or `upper` bound.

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
