"""Tallies of the replicates of `sequential`, each of which is an estimate of R."""

import math

import numpy as np
import scipy

from mcval.problems.results import from_log
from mcval.sampling.estimate import Constants, Summary, Tally
from mcval.sampling.intervals import student_quantile

UNIT = 1000
SCALE = 2**24  # An outcome is 4 * round(SCALE * log R), plus 1 if the weights collapsed.
EXTINCT = 3
_LARGEST_SPREAD = 1.5


def of_replicates(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """The interval takes in Student's, for R, and Cox's for a log-normal mean."""
    if constants["doomed"]:
        return Summary(from_log(-math.inf), -math.inf, -math.inf, 0.0)
    outcomes, times = np.array(sorted(tally.items())).T
    logs, count = np.where(outcomes == EXTINCT, -np.inf, (outcomes >> 2) / SCALE), tally.total()
    log = float(scipy.special.logsumexp(logs, b=times / count))
    collapsed = times @ (outcomes & 1) > count / 20 or EXTINCT in tally or constants["starved"]
    if not collapsed and count > 1:
        mean = float(times @ logs) / count
        variance = float(times @ (logs - mean) ** 2) / (count - 1)
        collapsed = variance > _LARGEST_SPREAD**2
    if collapsed or count == 1:
        warning = (
            "the weights collapsed, so the estimate is likely too low and has no interval; "
            "`bound` gives a certain one"
            if collapsed
            else f"an interval needs two replicates; ask for at least {2 * UNIT:,} samples"
        )
        return Summary(from_log(log), -math.inf, 0.0, math.nan, True, warning)
    t = student_quantile(count - 1, alpha / 2)
    relative = math.sqrt(times @ np.expm1(logs - log) ** 2 / (count - 1) / count)
    cox = t * math.sqrt(variance / count + variance**2 / (2 * (count - 1)))
    # What all the particles missed leaves no trace in their spread.
    unseen = math.log(2 / alpha) / (count * UNIT) + 1 / SCALE
    low = min(log - t * relative, mean + variance / 2 - cox) - unseen
    high = max(log + t * relative, mean + variance / 2 + cox) + unseen
    return Summary(from_log(log), low, high, math.exp(log) * relative, True)
