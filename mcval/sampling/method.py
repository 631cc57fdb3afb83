"""What describes an estimator, and what it is given to predict its own worth."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mcval.problems.methods import Method
from mcval.problems.problem import Problem
from mcval.sampling.estimate import Constants
from mcval.sampling.streams import Stream


@dataclass(frozen=True)
class PriorEstimate:
    """What is predicted of a problem. It decides which estimator runs, and enters no interval."""

    log: float
    """Of R. The certain `low` and `high` enclose it."""
    low: float = -math.inf
    high: float = 0.0
    expected: float = 0.0
    """The number of placements that occur."""
    leading: float = 1.0
    """The share of those that are the first of their clump."""
    crowding: float = 0.0
    """The highest chance that a placement occurs at one start."""
    kept: float | None = None
    """Under a latent factor: the share of forced placements that thinning a map leaves."""
    any_survivor: Callable[[], bool] = lambda: True
    """Draws a few lattices, and says whether one of them works."""


class Spread(NamedTuple):
    """With n samples, an interval's width is `floor` + 2 z sqrt(`variance` / n) + z^2 `unseen` / n.

    That is as a share of |log R|, and z is the normal quantile of the confidence. The last term is
    what no sample has yet shown.
    """

    variance: float
    unseen: float = 0.0
    floor: float = 0.0
    usual: int = 0
    """Above 0 if it is the whole-lattice estimator for this range of R; the highest counts."""


def plain_spread(problem: Problem, guess: PriorEstimate) -> Spread:
    """Of counting the lattices that fail."""
    odds = math.expm1(min(-guess.log, 600))
    return Spread(min(odds / -guess.log / -guess.log, 1e300), max(odds, 1) / -guess.log)


@dataclass(frozen=True, kw_only=True)
class Estimator(Method):
    """The driver runs what it prepares."""

    prepare: Callable[[Problem], Any]
    """Once, on the host: the arrays, as a `Sampler` of `driver.py`."""
    stream: Stream
    constants: Callable[[Problem], Constants] = lambda problem: {}
    seconds: Callable[[Problem], float]
    """Roughly what a sample costs on one core."""
    spread: Callable[[Problem, PriorEstimate], Spread | None] = lambda problem, guess: None
    """None where `auto` is not to choose it."""
    guess: Callable[[Problem], PriorEstimate | None] = lambda problem: None
    """What it can tell of R before it runs, where the bounds are no quick guide."""
    setup_seconds: Callable[[Problem], float] = lambda problem: 0.0
    """Roughly what it takes before the first sample, where that can be long."""
    admit: Callable[[Problem, float], object] = lambda problem, seconds: None
    """Does any work that may be refused, within the seconds that the user has allowed."""
    weighs: Callable[[Problem], Problem] | None = None
    """The problem whose expected number of placements is its constant `log_total`, if any is."""
    unit: int = 1
    """How many samples make one outcome."""
    most_default: int = 10**6
    default_seconds: float = 1.0
    """These two end a run whose length the user left open."""
    approximate: bool = False
    """Whether its interval only aims at its confidence."""
    has_floor: bool = False
    """Whether its interval holds a proved allowance, from the inequality behind the best bounds."""
    only_to_check: bool = False
    """Whether `auto` passes it over, so that only `validate` chooses it, as a second route."""
    serves_every_q: bool = False

    def directly(self) -> "Estimator":
        """The same, for one that draws the shocks themselves."""

        def viewing(function: Any) -> Any:
            return lambda problem, *more: function(problem.direct or problem, *more)

        own = {name: viewing(getattr(self, name)) for name in ("prepare", "seconds", "spread")}
        return replace(self, direct=True, **own)

    @staticmethod
    def sample(key: Any, numbers: Any, arrays: Any) -> Any:
        """Pure JAX: an integer for each sample's number."""
        from mcval.sampling import driver

        return driver.sample(key, numbers, arrays)

    def fewest_samples(self, each: float) -> int:
        """Where a sample takes `each` seconds. Slow ones are fewer, so that a run ends soon."""
        return max(4 * self.unit, 32 if each < 0.3 else 8)

    def samples_in(self, each: float, seconds: float | None = None) -> int:
        """A round number of samples that take about that long on one core, or the default time."""
        count = (seconds or self.default_seconds) / each
        count = count if seconds else min(count, self.most_default)
        return max(int(float(f"{count:.1g}")), self.fewest_samples(each))


PILOT_SEED = 2**128  # No user can have this seed.
