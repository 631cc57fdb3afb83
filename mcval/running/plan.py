"""The one planner: which estimators run, for how long, and at what chance of a false alarm.

It is a pure function of what is offered, known and asked. It never sees a sample of the runs that
it plans, so each interval keeps its confidence. A *width* is that of an interval for log R, as a
share of |log R|.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import scipy

from mcval.problems.reliance import DIAGRAM, TRANSLATIONS
from mcval.running.stopping import FIRST_LOOK, Stopping
from mcval.sampling.method import Estimator, Spread

_GOALS = ((0.0055, 1.0), (0.0096, 48.0), (0.085, 30.0))
"""Summed widths that check two digits with room to spare, two, and one; and the seconds of one core
that each is worth."""
_SECOND_OPINION = (0.03, 8.0)
"""The width at which a second run stops where no goal is within reach, and its most seconds."""
_MOMENT = 0.05
"""Seconds. A smaller saving is not worth giving up the usual estimator, whose run has no floor."""
_SMALL_LATTICE = 1e-6
"""Seconds for a sample. Below it, a narrower estimator would cost more to compile than it saves."""
_PATIENCE = 10.0
"""The seconds that a given number of samples may take for the sake of a narrower interval."""


@dataclass(frozen=True)
class Offer:
    """What one estimator can do for a problem. `seconds` are those of one sample."""

    estimator: Estimator
    seconds: float
    spread: Spread | None = None
    relies_on: frozenset[str] = frozenset()
    setup_seconds: float = 0.0
    begun: bool = False
    """Whether the results file holds some of its run."""
    apart_from_a_cap: bool = False
    """Whether it samples the local patterns alone, and has a cap's chance from a formula."""

    @property
    def method(self) -> str:
        return self.estimator.name + "+cap" * self.apart_from_a_cap

    def width(self, samples: float, z: float) -> float:
        variance, unseen, floor, _ = self.spread or Spread(math.inf)
        return floor + 2 * z * math.sqrt(variance / samples) + z**2 * unseen / samples

    def samples(self, width: float, z: float) -> float:
        """How many samples reach that width; infinitely many below the floor."""
        variance, unseen, floor, _ = self.spread or Spread(math.inf, floor=math.inf)
        if not (room := width - floor) > 0:
            return math.inf
        root = z * (math.sqrt(variance) + math.sqrt(variance + unseen * room)) / room
        return max(min(root, 1e150) ** 2, self.estimator.fewest_samples(self.seconds))

    def most_samples(self, stopping: Stopping) -> float:
        count = stopping.most_samples(self.estimator, self.seconds)
        return max(min(count, stopping.seconds / self.seconds), 1)


class Known(NamedTuple):
    """A guess at log R; and the narrowest route so far, with its width and what it relies on."""

    log: float
    width: float = math.inf
    relies_on: frozenset[str] = frozenset()
    checked: bool = False
    """Whether two routes have checked every digit already."""


class Request(NamedTuple):
    """`stopping.alpha` is the chance of a false alarm for all the runs together."""

    stopping: Stopping
    method: str = "auto"
    to_check: bool = False
    """Whether digits are to be checked, and not just one estimate made."""

    @property
    def left_open(self) -> bool:
        """Whether the planner may choose both the estimators and their samples."""
        return self.method == "auto" and self.stopping == Stopping(self.stopping.alpha)


class Run(NamedTuple):
    offer: Offer
    stopping: Stopping
    reason: str | None = None


def plan(offers: Sequence[Offer], known: Known, request: Request) -> list[Run]:
    """The runs to make, of which the first is the estimate. None, if no offer will do."""
    asked = request.stopping
    runs = [Run(each, asked) for each in offers if each.method == request.method]
    runs = runs or _best(offers, known, asked)
    if runs and request.to_check:
        if not known.checked:
            planned = _cheapest_check(runs[0], offers, known) if request.left_open else []
            runs = planned or runs + _second_opinion(runs[0], offers, known)
        runs += witnesses(runs, offers, known, asked)
    return sharing(runs, asked.alpha)


def sharing(runs: list[Run], alpha: float) -> list[Run]:
    return [run._replace(stopping=replace(run.stopping, alpha=alpha / len(runs))) for run in runs]


def _quantile(alpha: float) -> float:
    return float(-scipy.special.ndtri(alpha / 2))


def _best(offers: Sequence[Offer], known: Known, stopping: Stopping) -> list[Run]:
    """The best single run; or one that is stored in part, if it can reach the goal."""
    able = [each for each in offers if each.spread and not each.apart_from_a_cap]
    if not able:
        return []
    size, goal = max(-known.log, 1e-300), math.inf
    if stopping.rel_error:  # It is a share of the smaller of R and F.
        goal = 2 * math.log1p(stopping.rel_error) * math.expm1(min(size, math.log(2))) / size
    chosen = [each for each in able if not each.estimator.only_to_check] or able
    usual = max(chosen, key=lambda each: each.spread.usual if each.spread else 0)
    is_usual = bool(usual.spread and usual.spread.usual)
    chosen.sort(key=lambda each: not (is_usual and each is usual))
    z = _quantile(stopping.alpha)
    if goal == math.inf and is_usual and usual.seconds < _SMALL_LATTICE:
        chosen = [usual] if usual.width(1e6, z) < 0.05 else chosen
    best = _soonest(chosen, stopping, goal) or _narrowest(chosen, stopping)
    for each in () if best.begun else offers:
        may_end = goal == math.inf or each.estimator.approximate
        if each.begun and (may_end or each.samples(goal, z) < math.inf):
            return [Run(each, stopping, "the stored run began with it")]
    reason = f"{best.estimator.summary}, and it is predicted to narrow the interval soonest"
    return [Run(best, stopping, reason)]


def _soonest(offers: list[Offer], stopping: Stopping, goal: float) -> Offer | None:
    """The first to reach a width, within the samples and the time that are allowed."""
    z = _quantile(stopping.alpha * FIRST_LOOK)
    able = [e for e in offers if goal < math.inf and e.samples(goal, z) <= e.most_samples(stopping)]
    return min(able, key=lambda e: max(e.samples(goal, z) * e.seconds, _MOMENT), default=None)


def _narrowest(offers: list[Offer], stopping: Stopping) -> Offer:
    """One with a floor must be clearly narrower, since its run cannot be extended at will."""

    def width(each: Offer) -> float:
        found = each.width(each.most_samples(stopping), _quantile(stopping.alpha))
        return found * (1.5 if each.estimator.has_floor else 1)

    if stopping.samples and stopping.seconds == math.inf:
        useful = max(1, min(map(width, offers)))
        soonest = min(each.seconds for each in offers if width(each) <= useful)
        allowed = max(_PATIENCE / stopping.samples, 4 * soonest)
        offers = [each for each in offers if each.seconds <= allowed]
    close = [each for each in offers if width(each) <= 1.01 * min(map(width, offers))]
    return min(close, key=lambda each: max(each.seconds * (stopping.samples or 0), 1.0))


def _of_length(offer: Offer, samples: float, alpha: float) -> Run:
    stopping = Stopping(alpha, math.ceil(float(f"{min(samples, 1e15):.2g}")), planned=True)
    return Run(offer, stopping, f"{offer.estimator.summary}, and it is predicted to check soonest")


def cheapest_for(goal: float, offers: Sequence[Offer], known: Known, alpha: float) -> list[Run]:
    """One run against what is known, or two against each other, whose widths sum to the goal."""
    one, two = _quantile(alpha), _quantile(alpha / 2)
    apart = [each for each in offers if not each.relies_on & known.relies_on]
    plans = [[(each, each.samples(goal - known.width, one))] for each in apart]
    for pair in itertools.combinations(offers, 2):
        if not pair[0].relies_on & pair[1].relies_on:
            for share in (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95):
                widths = zip(pair, (goal * share, goal * (1 - share)))
                plans.append([(each, each.samples(width, two)) for each, width in widths])
    able = (plan for plan in plans if all(samples < math.inf for _, samples in plan))
    return min(
        ([_of_length(*each, alpha) for each in plan] for plan in able), key=seconds_of, default=[]
    )


def seconds_of(runs: list[Run]) -> float:
    """On one core."""
    return sum(e.setup_seconds + e.seconds * e.most_samples(stopping) for e, stopping, _ in runs)


def for_two_digits(offers: Sequence[Offer], known: Known, alpha: float) -> tuple[list[Run], float]:
    """The cheapest runs, and how many times as long they would take as that is worth."""
    goal, allowed = _GOALS[1]
    runs = cheapest_for(goal, offers, known, alpha)
    return runs, (seconds_of(runs) or math.inf) / allowed


def _cheapest_check(usual: Run, offers: Sequence[Offer], known: Known) -> list[Run]:
    """To check two digits, or else one."""
    alpha = usual.stopping.alpha
    default = usual.offer.width(usual.offer.most_samples(usual.stopping), _quantile(alpha))
    for goal, allowed in _GOALS:
        if not usual.offer.relies_on & known.relies_on and default + known.width < goal:
            return [usual]
        if (cheapest := cheapest_for(goal, offers, known, alpha)) and seconds_of(
            cheapest
        ) < allowed:
            return cheapest
    return []


def _second_opinion(first: Run, offers: Sequence[Offer], known: Known) -> list[Run]:
    """The narrowest run that shares nothing with the first, unless what is known is narrower.

    It may take as long as the first does.
    """
    (aim, most), z = _SECOND_OPINION, _quantile(first.stopping.alpha / 2)
    samples = min(first.offer.most_samples(first.stopping), 1e15)
    if first.stopping.rel_error:
        samples = min(samples, first.offer.samples(first.stopping.rel_error, z))
    aim, seconds = min(aim, first.offer.width(samples, z)), max(most, samples * first.offer.seconds)
    width = math.inf if known.relies_on & first.offer.relies_on else known.width
    if first.offer.width(samples, z) > 1 > known.width:  # A cap can leave the first run blind.
        offers, width = [each for each in offers if each.apart_from_a_cap], math.inf
    others = [
        each
        for each in offers
        if each is not first.offer
        and not each.relies_on & first.offer.relies_on
        and each.setup_seconds + each.seconds * each.estimator.fewest_samples(each.seconds)
        < seconds
        and aim < width
        and each.width(seconds / each.seconds, z) < min(width, 2)
    ]
    if best := min(others, key=lambda each: each.width(seconds / each.seconds, z), default=None):
        samples = min(seconds / best.seconds, best.samples(aim, z))
        return [_of_length(best, samples, first.stopping.alpha)]
    return []


def witnesses(runs: list[Run], offers: Sequence[Offer], known: Known, asked: Stopping) -> list[Run]:
    """Short runs that put a user's rule to her plain function, where the other routes do not."""
    routes = [run.offer.relies_on for run in runs] + [known.relies_on] * (known.width == 0)
    wanted = {
        "boundary": known.width == 0 and DIAGRAM in known.relies_on and not known.checked,
        "convolution": all(route & TRANSLATIONS for route in routes),
    }
    found = []
    for each in offers:
        if wanted.get(each.method) and all(each is not run.offer for run in runs):
            samples = min(each.estimator.samples_in(each.seconds), asked.samples or math.inf)
            found.append(Run(each, Stopping(asked.alpha, int(samples), planned=True)))
    return found
