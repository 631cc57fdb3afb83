"""`check`: is somebody else's algorithm right?"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcval.model import progress
from mcval.model.errors import InputError, shown
from mcval.model.options import one_of, positive
from mcval.model.results import Interval, Result
from mcval.model.system import System, shape_text
from mcval.sampling.states import checked_seed
from mcval.validation.candidates import Answer, Function, Program, request
from mcval.validation.cases import Case, Scope, large_cases, small_cases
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


@dataclass(frozen=True)
class _Judge:
    tolerance: float
    side: str | None

    def accepts(self, case: Case, answer: Answer, reference: Reference) -> bool:
        if answer.value is None:
            return False
        low, high = reference.reliability
        # A candidate that works out F and subtracts it from 1 can do no better than this.
        slack = self.tolerance * high + 1e-15 * min(case.system.cells, 100)
        return (self.side == "lower" or answer.value >= low - slack) and (
            self.side == "upper" or answer.value <= high + slack
        )


def check(
    candidate: Callable[[System, Any], Any] | None = None,
    *,
    command: str | Sequence[str] | None = None,
    patterns: str | Iterable[str] | None = None,
    topologies: str | Iterable[str] | None = None,
    min_size: int = 1,
    max_size: int = 8,
    maps: bool = True,
    oversize: bool = True,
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
    scope = Scope.of(patterns, topologies, min_size, max_size, maps, oversize)
    judge = _Judge(
        positive(tolerance, "tolerance", 1), side and one_of(side, "side", ("lower", "upper"))
    )
    rate, seed = positive(false_alarm_rate, "false_alarm_rate", 1), checked_seed(seed)
    timeout, random = positive(timeout, "timeout", 1e6), np.random.default_rng(seed)
    small = small_cases(scope, random)
    large = [] if larger is None else list(large_cases(scope, larger, random))
    judged: list[tuple[Case, Reference]] = []
    failed: list[tuple[Case, Answer, Reference]] = []
    ask = Function(candidate, timeout) if candidate is not None else Program(command or "", timeout)
    with closing(ask):
        for index, case in enumerate(small + large):
            progress.report("Checking", index / (len(small) + len(large)))
            if index < len(small):
                reference = exact(case.system, case.components, _SMALL_SECONDS)
            elif failed:
                break
            else:
                reference = _sampled(case, _deterministic(case), judge, rate / len(large), seed)
            if reference is None:
                continue
            judged.append((case, reference))
            if not judge.accepts(case, answer := ask(case), reference):
                failed.append((case, answer, reference))
                if answer.problem and (answer.problem == "hung" or len(failed) >= _WITNESSES):
                    break
        counterexample = _counterexample(failed, ask, scope, judge, random) if failed else None
    if not judged:
        raise InputError(
            "no case fits these options and has an exact value; widen them, or use larger"
        )
    detectable: dict[str, float] = {}
    for _, ((low, high), _, source) in judged:
        error = judge.tolerance + (1 - low / high if high else 0)
        detectable[source] = max(detectable.get(source, 0), error)
    return Check(
        verdict="inconsistent" if failed else "consistent",
        cases=len(judged),
        disagreements=len(failed),
        counterexample=counterexample,
        covered=_covered([case for case, _ in judged]),
        judged_by=dict(Counter(reference.source for _, reference in judged)),
        detectable_rel_error=detectable,
        false_alarm_rate=rate if "sampling" in detectable else 0.0,
        seed=seed,
    )


def _deterministic(case: Case) -> Reference:
    found = exact(case.system, case.components, _LARGE_SECONDS)
    return found or bounded(case.system, case.components, _LARGE_SECONDS)


def _sampled(case: Case, known: Reference, judge: _Judge, alpha: float, seed: int) -> Reference:
    """The reference, narrowed by sampling if that can help."""
    low, high = known.reliability
    if high - low > max(1e-3, judge.tolerance) * high:
        return sampled(case.system, case.components, known, alpha, seed)
    return known


def _counterexample(
    failed: list[tuple[Case, Answer, Reference]],
    ask: Function | Program,
    scope: Scope,
    judge: _Judge,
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
        found = (case, answer, reference)
        return True

    shrink(found[0], scope, fails, random)
    case, answer, reference = found
    system, p = case.system, case.p
    call = f"mcval.System({shape_text(system.shape)!r}, {system.pattern!r}, {system.topology!r})"
    given = f"numpy.array({p.tolist()})" if isinstance(p, np.ndarray) else repr(p)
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
        reproduce=request(case) if isinstance(ask, Program) else f"candidate({call}, {given})",
    )


def _explained(witnesses: list[tuple[Case, Answer, Reference]], judge: _Judge) -> tuple[str, ...]:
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
