"""One window of w cells on a line of identical components, however wide it is.

A placement and the w - 1 before it cover 2w - 1 cells. Read its own cells and those before it in
pairs, w apart. The state is u, the total of its own cells so far, and how far the largest partial
total of any of the placements lies above u. docs/proofs.md has the details.
"""

import math

import numpy as np

from mcval.bounds.logs import ROUNDOFF, LogInterval, log_complement
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.counts import lumped
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Attempt
from mcval.rules.windows import Window

_DROPPED = 1e-9  # States are dropped while they hold under this share of a placement's chance.


def line_logs(attempt: Attempt) -> LogInterval:
    (window,), n = attempt.system.windows, attempt.system.cells
    placements, w = Placements(attempt), window.size
    chance = placements.likeliest()
    earlier, leader, dropped = _first_placements(attempt, window, chance * _DROPPED / w)
    error = placements.relative + 16 * w * (window.threshold + 20) * ROUNDOFF
    doubt = dropped + placements.underflow * window.threshold**2
    first = ((earlier + leader) * (1 - error), (earlier + leader) * (1 + error) + doubt)
    touching = 2 * first[1]
    hazard = (leader * (1 + error) + doubt) / (1 - touching) if touching < 1 else 1.0
    groups, later = 1 + any(attempt.system.wraps), n - 2 * w + 1
    low = groups * log_complement(first[1]) + later * log_complement(min(hazard, chance))
    high = math.log1p(-min(first[0], 0.5)) + later * math.log1p(-min(leader * (1 - error), 0.5))
    return LogInterval(low, high).widened(8 * ROUNDOFF)


def _first_placements(
    attempt: Attempt, window: Window, negligible: float
) -> tuple[float, float, float]:
    """The chances that one of w - 1 placements occurs, that only the next does, and of the rest."""
    k = window.threshold
    levels = np.array(lumped([*attempt.components.chances.ravel()], window.top))
    tails = levels[::-1].cumsum()[::-1]
    used = max(int(np.count_nonzero(tails > negligible)), 1)
    mass, least, earlier, dropped = np.ones((1, 1)), 0, 0.0, 2 * window.size * levels[used:].sum()
    for _ in range(window.size - 1):
        charges.stencil(attempt.budget, 6 * used + 14, mass.size, 1)
        rows, leads = mass.shape
        own = np.zeros((rows + used - 1, leads))
        both = np.zeros((rows + used - 1, leads + used - 1))
        for level, chance in enumerate(levels[:used]):
            own[level : level + rows, 0] += chance * mass[:, : level + 1].sum(axis=1)
            own[level : level + rows, 1 : max(leads - level, 1)] += chance * mass[:, level + 1 :]
        for level, chance in enumerate(levels[:used]):
            both[:, level : level + leads] += chance * own
        if least + sum(both.shape) - 2 >= k:
            over = np.add.outer(np.arange(len(both)), np.arange(both.shape[1])) >= k - least
            earlier, both[over] = earlier + both[over].sum(), 0
        by_row, by_lead = both.sum(axis=1), both.sum(axis=0)
        if not (by_row.max() > negligible and by_lead.max() > negligible):
            return earlier, 0.0, dropped + by_row.sum()
        first, last = np.flatnonzero(by_row > negligible)[[0, -1]]
        widest = np.flatnonzero(by_lead > negligible)[-1]
        dropped += by_row[:first].sum() + by_row[last + 1 :].sum() + by_lead[widest + 1 :].sum()
        mass, least = both[first : last + 1, : widest + 1], least + first
    needed = np.minimum(k - least - np.arange(len(mass)), len(tails))
    return earlier, float(mass.sum(axis=1) @ np.append(tails, 0)[needed]), dropped
