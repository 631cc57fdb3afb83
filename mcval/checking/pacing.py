"""Lets the candidate's own speed decide how far a check goes. Slow is not wrong."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mcval.base import clock
from mcval.checking.candidates import Answer, Candidate
from mcval.checking.cases import Case
from mcval.problems.system import System
from mcval.rules.windows import reach_of

UNSOLVED = "mcval has no quick exact value for them"
_TOO_SLOW = "it was too slow for them, or ran out of memory"
_PATIENCE, _LEAST_LIMIT, _LEAST_SLOW = 20, 1.0, 0.2


@dataclass
class Pacer:
    """Cases come smallest first, and one that is nowhere smaller than a slow one is left out."""

    ask: Candidate
    timeout: float
    max_seconds: float
    times: list[float] = field(default_factory=list)
    slow: list[tuple[int, ...]] = field(default_factory=list)
    timed_out: list[tuple[Case, Answer]] = field(default_factory=list)
    cut_short: list[Case] = field(default_factory=list)
    """Those of `timed_out` that were given less than the time-out."""
    left_out: dict[str, list[Case]] = field(default_factory=lambda: defaultdict(list))
    """By the reason."""
    began: float = field(default_factory=lambda: clock.now())

    def wants(self, case: Case) -> bool:
        if self.times and clock.now() - self.began > self.max_seconds:
            self.left_out[f"the check's {self.max_seconds:g} s had run out (--max-seconds)"].append(
                case
            )
        elif any(_holds(case.system, each.system) for each in self.left_out.get(UNSOLVED, ())):
            self.left_out[UNSOLVED].append(case)
        elif any(
            len(slow) == len(_size(case)) and min(np.subtract(_size(case), slow)) >= 0
            for slow in self.slow
        ):
            self.left_out["it had been slow on a case no larger"].append(case)
        else:
            return True
        return False

    def answer(self, case: Case, patient: bool = False) -> Answer | None:
        """None if it was too slow. Its first answer, which includes its start, sets the scale.

        If the pacer is `patient`, nothing is slow short of the time-out.
        """
        usual = statistics.median(self.times) if self.times else math.inf
        limit = max(_PATIENCE * usual, _LEAST_LIMIT) + 2 * sum(self.times[:1])
        limit = self.timeout if patient else min(limit, self.timeout)
        answer, taken = self._timed(case, limit)
        if _is_missing(answer):
            self.slow.append(_size(case))
            self.timed_out.append((case, answer))
            self.left_out[_TOO_SLOW].append(case)
            self.cut_short += [case] * (limit < self.timeout)
            self.times = self.times or [0.0]
            return None
        if len(self.times) > 3 and not patient:
            slow = max(_PATIENCE * usual, _LEAST_SLOW) + self.times[0]
            if slow < taken < slow + _LEAST_LIMIT:  # The machine may only have paused.
                taken = min(taken, self._timed(case, limit)[1])
            if taken > slow:
                self.slow.append(_size(case))
        self.times.append(taken)
        return answer

    def again(self, case: Case) -> Answer | None:
        """Gives the whole time-out to a case that was cut short. Larger ones stay left out."""
        if _is_missing(answer := self.ask(case, self.timeout)):
            return None
        self.timed_out = [each for each in self.timed_out if each[0] is not case]
        self.left_out[_TOO_SLOW] = [each for each, _ in self.timed_out]
        if not self.timed_out:
            del self.left_out[_TOO_SLOW]
        return answer

    def _timed(self, case: Case, limit: float) -> tuple[Answer, float]:
        began = clock.now()
        return self.ask(case, limit), clock.now() - began


def _is_missing(answer: Answer) -> bool:
    return answer.problem == "hung" or answer.detail.startswith("MemoryError")


def _holds(system: System, other: System) -> bool:
    """Whether it has the same rule, and is nowhere smaller."""
    alike = (system.pattern, system.topology) == (other.pattern, other.topology)
    return alike and min(np.subtract(system.shape, other.shape)) >= 0


def _size(case: Case) -> tuple[int, ...]:
    """The sides of the lattice, and the room that the pattern has along each."""
    shape = case.system.shape
    reach = reach_of(case.system.windows) or shape
    return (*shape, *(n - r for n, r in zip(shape, reach)))
