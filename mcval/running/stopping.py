"""When a run stops, and how the chance of missing is shared so that its interval stays valid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from mcval.base import limits
from mcval.base.options import positive, whole
from mcval.sampling.method import Estimator

FIRST_LOOK, _GROWTH = 0.7, 1.4
"""The share of the chance of missing that `rel_error` spends at its first look, and the factor
between looks. Each later look has half of what is left."""
MOST_LOOKS = 64
_LONGEST_SEARCH = 300.0  # The predicted seconds after which a run gives up on `rel_error`.


@dataclass(frozen=True)
class Stopping:
    """`alpha` is the chance that the interval misses. `seconds` is infinite if it was not set."""

    alpha: float
    samples: int | None = None
    rel_error: float | None = None
    seconds: float = math.inf
    planned: bool = False
    """Whether mcval chose `samples`, and not the user."""

    @classmethod
    def of(
        cls,
        confidence: float,
        samples: float | None,
        rel_error: float | None,
        max_seconds: float | None,
    ) -> "Stopping":
        """Check the options of a public function."""
        return cls(
            1 - positive(confidence, "confidence", 1),
            None if samples is None else whole(samples, "samples", 1, limits.SAMPLES),
            None if rel_error is None else positive(rel_error, "rel_error"),
            math.inf if max_seconds is None else positive(max_seconds, "max_seconds"),
        )

    def most_samples(self, estimator: Estimator, each: float) -> int:
        """Where a run ends if nothing stops it sooner, when a sample takes `each` seconds."""
        if self.samples or self.seconds < math.inf:
            return self.samples or limits.SAMPLES
        return estimator.samples_in(each, _LONGEST_SEARCH if self.rel_error else None)


def looks(first: float, unit: int) -> Iterator[tuple[int, float]]:
    """The sample counts at which a run may stop, each with its share of the chance of missing."""
    for look in range(MOST_LOOKS):
        share = (1 - FIRST_LOOK) / 2**look if look else FIRST_LOOK
        yield math.ceil(first * _GROWTH**look / unit) * unit, share


def look_alpha(alpha: float) -> float:
    """For a stored run that may have stopped at any look. Its plan of looks is not stored."""
    return alpha / 2 / MOST_LOOKS
