"""What mcval knows of a case, for the candidate's answer to be judged by."""

from contextlib import suppress

from mcval.base.errors import InputError
from mcval.checking.cases import Case
from mcval.checking.judging import Judge
from mcval.problems.problem import Problem
from mcval.questions.ladder import NOTHING, Reference, by_bounds, by_sampling, climb, exactly

_SMALL_SECONDS, _LARGE_SECONDS = 0.25, 2.0


def is_possible(case: Case) -> bool:
    """A correlation may be out of reach for a case's q."""
    with suppress(InputError):
        return bool(case.problem)
    return False


def small_reference(case: Case) -> Reference:
    return climb(case.problem, exactly(_SMALL_SECONDS * (1 if case.system.rule.local else 8)))


def certain_reference(case: Case) -> Reference:
    return climb(case.problem, exactly(_LARGE_SECONDS), by_bounds(_LARGE_SECONDS))


def large_reference(case: Case, judge: Judge, alpha: float, seed: int) -> Reference:
    def narrow(known: Reference) -> bool:
        low, high = known.reliability
        return high - low <= max(1e-3, judge.tolerance) * high

    return climb(
        case.problem, by_sampling(alpha, seed), enough=narrow, known=certain_reference(case)
    )


def exact_or_none(problem: Problem) -> Reference | None:
    return None if (known := climb(problem, exactly(_LARGE_SECONDS))) is NOTHING else known
