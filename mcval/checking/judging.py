"""Whether a candidate's answer is right, and what would explain all of its misses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mcval.checking.candidates import Answer
from mcval.checking.cases import Case
from mcval.problems.results import Interval
from mcval.questions.ladder import Reference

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
    of_failure: bool = False
    """Whether the candidate gives F."""
    lengths: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each notation, the most significant digits and the most decimals that were printed."""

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
        significant = 10.0 ** (math.ceil(math.log10(value)) - digits) if value > 0 else 0.0
        return min(max(significant, 10.0**-decimals), _COARSEST)

    def expected(self, reference: Reference) -> Interval:
        return reference.failure if self.of_failure else reference.reliability

    def accepts(self, case: Case, answer: Answer, reference: Reference) -> bool:
        if answer.value is None:
            return False
        low, high = self.expected(reference)
        # A candidate that works out F and subtracts it from 1 can do no better than this.
        slack = self.tolerance * high + 1e-15 * min(case.system.cells, 100)
        slack += self.last_digit(high, answer)
        return (self.side == "lower" or answer.value >= low - slack) and (
            self.side == "upper" or answer.value <= high + slack
        )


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
        found.append("every miss is on a map; if it takes one p for all components, pass --iid")
    shortest = min((max(t.case.system.shape) for t in failed), default=0)
    if shortest > 8:
        found.append(
            f"every miss has a side of {shortest} or more; if it is meant only for shorter ones, "
            f"pass --max-size {shortest - 1}"
        )
    lenient = (
        judge.to_printed_digits(t.answer for t in trials),
        replace(judge, tolerance=_SINGLE_PRECISION),
    )
    if failed and any(all(each.accepts(*trial) for trial in failed) for each in lenient):
        misses = [
            abs((t.answer.value or 0) / max(judge.expected(t.reference)[1], 1e-300) - 1)
            for t in failed
        ]
        enough = min(10.0 ** math.ceil(math.log10(max(*misses, 1e-16))), 0.5)
        found.append(f"every miss is in its last digits; --tolerance {enough:g} allows for them")
    return tuple(found)
