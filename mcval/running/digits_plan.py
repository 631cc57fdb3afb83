"""The runs that check as many digits as were asked for, or the reason that none can."""

import itertools
import math
from collections.abc import Sequence

from mcval.base import progress
from mcval.base.errors import TooLargeError
from mcval.running.plan import (
    Known,
    Offer,
    Request,
    Run,
    cheapest_for,
    seconds_of,
    sharing,
    witnesses,
)
from mcval.sampling.devices import predicted_seconds

_LONGEST = 3600.0
"""Seconds, unless `max_seconds` says otherwise."""


def for_a_width(offers: Sequence[Offer], known: Known, request: Request, width: float) -> list[Run]:
    """The machine decides only whether they are refused, and never what they are."""
    asked = request.stopping
    chosen = [each for each in offers if request.method in ("auto", each.method)]
    if not (runs := cheapest_for(width, chosen, known, asked.alpha)):
        raise TooLargeError(_out_of_reach(chosen, known))
    seconds, allowed = predicted_seconds(seconds_of(runs)), asked.seconds
    if seconds > (allowed if allowed < math.inf else _LONGEST):
        raise TooLargeError(
            f"checking so many digits would take about {seconds:.2g} s here, by "
            f"{' and '.join(run.offer.method for run in runs)}; ask for fewer, each of which saves "
            "a factor of 100, or raise max_seconds (--max-seconds)"
        )
    progress.report(f"Sampling for about {seconds:.2g} s", 0)
    return sharing(runs + witnesses(runs, offers, known, asked), asked.alpha)


def _out_of_reach(offers: Sequence[Offer], known: Known) -> str:
    floors = [
        (each.method, each.relies_on, each.width(math.inf, 0)) for each in offers if each.spread
    ]
    routes = itertools.combinations([("the bounds", known.relies_on, known.width), *floors], 2)
    pairs = [(a[2] + b[2], f"{a[0]} and {b[0]}") for a, b in routes if not a[1] & b[1]]
    floor, names = min(pairs, default=(math.inf, ""))
    if not 0 < floor < 1:
        return "no two independent routes can check a digit of it; try a smaller lattice"
    return (
        f"no number of samples can check more than about {-math.log10(floor):.1f} digits: that is "
        f"the floor of {names}; ask for fewer"
    )
