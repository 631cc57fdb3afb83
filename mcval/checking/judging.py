"""Whether a candidate's answer is right, and what would explain all of its misses."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mcval.checking.candidates import Answer
from mcval.checking.cases import Case
from mcval.questions.ladder import Reference

_COARSEST = 0.01  # A program that prints only 0 and 1 has not thereby become right.
_SINGLE_PRECISION = 1e-6


class Trial(NamedTuple):
    case: Case
    answer: Answer
    reference: Reference


@dataclass(frozen=True)
class Judge:
    """`digits` and `decimals` are the most that a program printed, if it is judged by those."""

    tolerance: float
    side: str | None
    digits: int | None = None
    decimals: int = 0

    def to_printed_digits(self, trials: list[Trial]) -> "Judge":
        """Programs drop trailing zeros, so each answer is held to the longest of them all."""
        numbers = [
            Decimal(repr(t.answer.value)).as_tuple()
            for t in trials
            if t.answer.value and not t.answer.printed
        ]
        lengths = [(len(each.digits), -int(each.exponent)) for each in numbers]
        lengths += [(p.digits, -p.place) for t in trials if (p := t.answer.printed) and p.value]
        digits, decimals = (max(each) for each in zip((1, 0), *lengths))
        return replace(self, digits=digits, decimals=decimals)

    def last_digit(self, value: float) -> float:
        if self.digits is None:
            return 0.0
        significant = 10.0 ** (math.ceil(math.log10(value)) - self.digits) if value > 0 else 0.0
        return min(max(significant, 10.0**-self.decimals), _COARSEST)

    def accepts(self, case: Case, answer: Answer, reference: Reference) -> bool:
        if answer.value is None:
            return False
        low, high = reference.reliability
        # A candidate that works out F and subtracts it from 1 can do no better than this.
        slack = self.tolerance * high + 1e-15 * min(case.system.cells, 100) + self.last_digit(high)
        return (self.side == "lower" or answer.value >= low - slack) and (
            self.side == "upper" or answer.value <= high + slack
        )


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
            "pass --max-size"
        )
    lenient = (judge.to_printed_digits(trials), replace(judge, tolerance=_SINGLE_PRECISION))
    if failed and any(all(each.accepts(*trial) for trial in failed) for each in lenient):
        misses = [
            abs((t.answer.value or 0) / max(t.reference.reliability[1], 1e-300) - 1) for t in failed
        ]
        enough = min(10.0 ** math.ceil(math.log10(max(*misses, 1e-16))), 0.5)
        found.append(f"every miss is in its last digits; --tolerance {enough:g} allows for them")
    return tuple(found)
