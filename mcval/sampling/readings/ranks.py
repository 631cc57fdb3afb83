"""Tallies of the rank of the failure that fails the system."""

import math

import numpy as np

from mcval.problems.results import from_pair, log_of
from mcval.sampling.curve import Curve, given_rank, signatures
from mcval.sampling.estimate import Constants, Summary, Tally


def of_ranks(tally: Tally, constants: Constants, alpha: float) -> Summary:
    drawn, counts = zip(*sorted(tally.items()))
    curve = Curve(int(constants["cells"]), drawn, counts, 1 - alpha)
    support, weights = signatures(curve)
    sides = given_rank(curve.cells, support, constants["p"], constants["q"])
    (reliability, failure), worst, best = np.minimum(weights @ sides.T, 1).tolist()
    smaller = sides[int(failure < reliability)] - min(reliability, failure)
    return Summary(
        from_pair(reliability, failure),
        log_of(*worst),
        log_of(*best),
        math.sqrt(weights[0] @ smaller**2 / tally.total()),
        curve=curve,
    )
