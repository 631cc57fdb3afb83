"""The time to 1% relative error as F shrinks, and against OpenTURNS' subset sampling."""

import math

import numpy as np
import openturns as ot
from scipy import optimize, stats

from benchmarks.measure import best, table, timed
from mcval import System, simulate, solve

SYSTEM = System("10x10", "2x2")
REPEATS = 8


def to_one_percent(q):
    """Until the 95% interval lies within 1%, compilation apart."""
    return best(lambda: simulate(SYSTEM, q=q, rel_error=0.01, seed=1), 6)


def subset_sampling(q):
    """Cells are normal variables, and a block fails when the largest of its four is low enough."""

    def margin(points):
        x = np.asarray(points).reshape(-1, 10, 10)
        x = np.maximum(x[:, 1:], x[:, :-1])
        return np.maximum(x[:, :, 1:], x[:, :, :-1]).min(axis=(1, 2))[:, None]

    function = ot.PythonFunction(100, 1, func_sample=margin)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(100)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(vector, ot.Less(), stats.norm.ppf(q)))
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(1000)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def main():
    def rows():
        for power in (1, 2, 3, 5, 10, 20, 30):

            def excess(log_q, power=power):
                return math.log10(solve(SYSTEM, q=10**log_q).failure) + power

            seconds, run = to_one_percent(10 ** optimize.brentq(excess, -12, -0.1))
            yield f"1e-{power}", run.method, run.samples, 1e3 * seconds

    table(f"Time to 1% relative error on {SYSTEM}", ("F", "auto chose", "Samples", "ms"), rows())
    ot.RandomGenerator.SetSeed(1)
    exact = solve(SYSTEM, q=1e-3).failure
    seconds, estimates = np.array([timed(lambda: subset_sampling(1e-3)) for _ in range(REPEATS)]).T
    error = math.sqrt(np.mean((estimates / exact - 1) ** 2))
    theirs, ours = float(seconds.mean()) * (error / 0.01) ** 2, to_one_percent(1e-3)[0]
    table(
        f"Against OpenTURNS' subset sampling, at F = {exact:.2g}",
        (
            "One run of OpenTURNS (s)",
            "Its relative error",
            "Extrapolated to 1% (s)",
            "mcval (s)",
            "Ratio",
        ),
        [(float(seconds.mean()), error, theirs, ours, theirs / ours)],
    )
