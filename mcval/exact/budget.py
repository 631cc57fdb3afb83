"""Budgets of time and memory. Time is foreseen from the work, never read from a clock."""

from dataclasses import dataclass

from mcval.model.errors import TooLargeError
from mcval.model.options import positive

SECONDS = 120.0
GIGABYTES = 4.0


class OverBudgetError(TooLargeError):
    """An exact computation past its budget. `estimate` says what it would take."""

    def __init__(self, estimate: str) -> None:
        super().__init__(estimate)
        self.estimate = estimate

    def __str__(self) -> str:
        return (
            f"the exact value would take {self.estimate}. Raise max_seconds or max_gigabytes "
            "(--max-seconds, --max-gigabytes), or use `bound` or `simulate` instead"
        )


@dataclass
class Budget:
    """What is left to spend."""

    seconds: float = SECONDS
    gigabytes: float = GIGABYTES

    @classmethod
    def of(cls, max_seconds: float, max_gigabytes: float = GIGABYTES) -> "Budget":
        return cls(positive(max_seconds, "max_seconds"), positive(max_gigabytes, "max_gigabytes"))

    def allow(self, seconds: float, memory: float = 0, qualifier: str = "about") -> None:
        """Refuse work that would take more than is left; `memory` is in bytes."""
        if seconds > self.seconds or memory > self.gigabytes * 1e9:
            raise OverBudgetError(
                f"{qualifier} {min(seconds, 1e300):.3g} s and {min(memory, 1e300) / 1e9:.3g} GB, "
                f"past the budget of {self.seconds:.3g} s and {self.gigabytes:.3g} GB"
            )

    def spend(self, seconds: float, memory: float = 0) -> None:
        self.allow(seconds, memory)
        self.seconds -= seconds
