"""When a run stops, and how the chance of missing is shared so that its interval stays valid."""

import math
from dataclasses import dataclass

from mcval.base import limits
from mcval.base.options import positive, whole
from mcval.running.forecast import samples_in

LOOKS = tuple(1000 * round(2 * 1.5**look) for look in range(64))
"""The sample counts at which `rel_error` may stop a run. They share half the chance of missing."""

_LONGEST_SEARCH = 300.0  # The predicted seconds after which a run gives up on `rel_error`.


@dataclass(frozen=True)
class Stopping:
    """`alpha` is the chance that the interval misses. `seconds` is infinite if it was not set."""

    alpha: float
    samples: int | None = None
    rel_error: float | None = None
    seconds: float = math.inf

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

    def most_samples(self, method: str, each: float) -> int:
        """Where a run ends if nothing stops it sooner, when a sample takes `each` seconds."""
        if self.samples or self.seconds < math.inf:
            return self.samples or limits.SAMPLES
        return samples_in(method, each, _LONGEST_SEARCH if self.rel_error else None)


def look_alpha(alpha: float) -> float:
    return alpha / 2 / len(LOOKS)
