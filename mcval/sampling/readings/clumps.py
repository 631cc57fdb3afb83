"""Tallies of `local` for counts and conjunctions: the records of single clumps."""

import math

import numpy as np
import scipy

from mcval.problems.clumps import MOST_RECORDS, Neighbourhood, Quotas
from mcval.problems.results import from_pair
from mcval.sampling.estimate import Constants, Summary, Tally, underflow_of
from mcval.sampling.intervals import binomial

NOT_FIRST, LEAVES, STRATUM = 0, 1, 2 * MOST_RECORDS


def _listed(constants: Constants, name: str) -> list[float]:
    return [value for key, value in constants.items() if key.rstrip("0123456789") == name]


def _shares(tally: Tally, constants: Constants, possible: np.ndarray, alpha: float) -> np.ndarray:
    """[estimate, least or most, figure]: shares of U, whose intervals hold all at once.

    The figures are the first placements of the clumps with each record, those of the clumps that
    leave the patch, and the placements that are not alone.
    """
    weights, found = _listed(constants, "share"), np.zeros((3, len(possible) + 2))
    each_alpha = alpha / (possible.sum() + 2) / len(weights)
    for stratum, weight in enumerate(weights):
        counts = np.array([tally[STRATUM * stratum + code] for code in range(2 * len(possible))])
        count, alone = int(counts.sum()), counts[3::2].sum()
        figures = np.append(
            (counts[::2] + counts[1::2]) * possible, [counts[LEAVES], count - alone]
        )
        found += weight * np.array([figures / max(count, 1), *binomial(figures, count, each_alpha)])
    return found


def of_clumps(tally: Tally, constants: Constants, alpha: float) -> Summary:
    """F rises with every mean, so binomial intervals that hold all at once carry over."""
    times = tuple(map(int, _listed(constants, "times")))
    terms = [
        tuple(e for e in range(len(times)) if int(t) >> e & 1) for t in _listed(constants, "term")
    ]
    quotas, total = Quotas(times, tuple(terms)), math.exp(constants["log_total"])
    failing, sizes = quotas.failing(), quotas.records.max(axis=0)
    possible = np.append(~failing[:-1], True) & (sizes > 0)
    shares, least, most = _shares(tally, constants, possible, alpha)
    # No share can pass the chance that a clump grows large enough to have that record.
    sizes[-1], growths = sizes[failing].min(), np.array(_listed(constants, "growth"))
    ceilings = growths[
        np.append(sizes, constants["radius"] + 1).astype(int).clip(1, len(growths)) - 1
    ]
    high = np.minimum(most[:-1], ceilings) * np.append(possible, True)
    high[-2] += high[-1]  # A clump that leaves the patch may fail the system, or add nothing.
    near = Neighbourhood(total, *(constants[name] for name in Neighbourhood._fields[1:]))
    error = quotas.allowance(total * high[:-1], near, float(most[-1])) + underflow_of(constants)
    means = total * shares[:-2]
    works, fails = np.bincount(failing, quotas.totals(means), 2).tolist()
    low, top = quotas.enclosure(total * np.minimum(least[:-2], high[:-1]), total * high[:-1], error)
    narrowest = quotas.enclosure(means, means, error)
    spread = (math.exp(top) - math.exp(low)) / 2 / max(-float(scipy.special.ndtri(alpha / 2)), 1e-9)
    return Summary(from_pair(works, fails), low, top, spread, floor=narrowest[1] - narrowest[0])
