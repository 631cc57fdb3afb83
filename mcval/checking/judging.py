"""Whether a candidate's answer is right, and what would explain all of its misses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mcval.checking.candidates import Answer
from mcval.checking.cases import LONGEST, Case
from mcval.problems.results import Interval
from mcval.questions.ladder import Reference
from mcval.validation.comparisons import meet
from mcval.validation.judge import allowance

_COARSEST = 0.01  # A program that prints only 0 and 1 has not thereby become right.
_SINGLE_PRECISION, _OWN_DIGITS = 1e-6, 3


class Trial(NamedTuple):
    case: Case
    answer: Answer
    reference: Reference


@dataclass(frozen=True)
class Judge:
    """A program is judged by the digits that it printed, if `lengths` has been set."""

    tolerance: float
    side: str | None
    returns: str = "reliability"
    lengths: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each notation, the most significant digits and the most decimals that were printed."""

    @property
    def of_failure(self) -> bool:
        return self.returns == "failure"

    @property
    def of_log(self) -> bool:
        return self.returns == "log_reliability"

    @property
    def digits(self) -> int | None:
        return max((digits for digits, _ in self.lengths.values()), default=None)

    def to_printed_digits(self, answers: Iterable[Answer]) -> "Judge":
        lengths: dict[str, tuple[int, int]] = {}
        for answer in (each for whole in answers for each in whole.entries or [whole]):
            if answer.value:
                own, most = _length(answer), lengths.get(answer.notation, (1, 0))
                lengths[answer.notation] = max(own[0], most[0]), max(own[1], most[1])
        return replace(self, lengths=lengths)

    def last_digit(self, value: float, answer: Answer | None = None) -> float:
        """What the last digit of an answer near that value is worth.

        Programs drop trailing zeros, so a very short answer, such as 0.5, is held to the length of
        the longest in its notation.
        """
        if not self.lengths:
            return 0.0
        if answer and answer.value and _length(answer)[0] >= _OWN_DIGITS:
            return min(10.0 ** -_length(answer)[1], _COARSEST)
        fewest = min(self.lengths.values(), key=lambda length: length[1])
        digits, decimals = self.lengths.get(answer.notation if answer else "fixed", fewest)
        significant = 10.0 ** (math.ceil(math.log10(abs(value))) - digits) if value else 0.0
        return min(max(significant, 10.0**-decimals), _COARSEST)

    def expected(self, reference: Reference) -> Interval:
        if self.of_log:
            return reference.log
        return reference.failure if self.of_failure else reference.reliability

    def is_impossible(self, answer: Answer) -> bool:
        """Whether it is no probability, by more than rounding. A bound may pass 0 or 1."""
        value, rounding = answer.value or 0.0, min(self.tolerance, _SINGLE_PRECISION) + 1e-13
        rounding += self.last_digit(1, answer)
        too_low = value < -rounding and not self.of_log and self.side != "lower"
        return too_low or (value > (not self.of_log) + rounding and self.side != "upper")

    def accepts(self, case: Case, answer: Answer, reference: Reference) -> bool:
        if answer.value is None or self.is_impossible(answer):
            return False
        low, high = self.expected(reference)
        if high == -math.inf:
            return self.side == "upper"
        slack = allowance(answer.value, self.returns, self.tolerance + _lost_in_q(case))
        slack += self.last_digit(high, answer)
        least = -math.inf if self.side == "upper" else answer.value - slack
        most = math.inf if self.side == "lower" else answer.value + slack
        return meet((least, most), (low, high))


def _lost_in_q(case: Case) -> float:
    """The share by which R may move when a tiny p is rounded on its way through q = 1 - p."""
    p = np.ravel(case.problem.components.p)
    p = p[p > 2**-53]
    return case.system.cells * float(np.max(np.abs(1 - (1 - p) - p) / p, initial=0))


def _length(answer: Answer) -> tuple[int, int]:
    """Its significant digits, and its decimals."""
    if answer.printed:
        return answer.printed.digits, -answer.printed.place
    number = Decimal(repr(answer.value)).as_tuple()
    return len(number.digits), -int(number.exponent)


def hints(trials: list[Trial], failed: list[Trial], judge: Judge) -> tuple[str, ...]:
    """The options that would explain every miss."""
    found = []
    if (
        failed
        and all(np.ndim(t.case.p) for t in failed)
        and any(not np.ndim(t.case.p) for t in trials)
    ):
        found.append(
            "every miss is on a map: look at the order in which it reads one. If it takes only one "
            "p for all components, pass --iid"
        )
    lenient = (
        judge.to_printed_digits(t.answer for t in trials),
        replace(judge, tolerance=_SINGLE_PRECISION),
    )
    shortest = min((max(t.case.system.shape) for t in failed), default=0)
    if failed and any(all(each.accepts(*trial) for trial in failed) for each in lenient):
        misses = [
            abs((t.answer.value or 0) / (judge.expected(t.reference)[1] or 1e-300) - 1)
            for t in failed
        ]
        enough = min(10.0 ** math.ceil(math.log10(max(*misses, 1e-16))), 0.5)
        found.append(f"every miss is in its last digits; --tolerance {enough:g} allows for them")
    elif shortest > 8:
        option = f"--max-size {min(shortest - 1, LONGEST)}"
        found.append(
            f"every miss has a side of {shortest} or more: look for floats that cancel or "
            "overflow, a mask of bits that is too short, or a case that only a long lattice has. "
            f"If it is meant only for short ones, say so with {option}, and no --larger"
        )
    return tuple(found)
