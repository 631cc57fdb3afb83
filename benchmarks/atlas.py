"""The atlas: 22 problems of real size, each by `bound`, `simulate` and `approximate`.

A width is that of the interval for log R, as a share of |log R|. For the box product it is twice
its `error`. The reference value comes from a box product too, and is no bound.
"""

import csv
import math
from pathlib import Path

from benchmarks.measure import table, timed
from mcval import System, approximate, bound, simulate


def cell(seconds, width, target="", note=""):
    missed = " **missed**" if target and width > float(target) else ""
    return f"{width:.1e}{missed}, {seconds:.1f} s{note}"


def row(problem):
    system, q = (
        System(problem["shape"], problem["pattern"], problem["topology"]),
        float(problem["q"]),
    )
    size = -float(problem["log_r"])

    def width(result):
        low, high = result.log_reliability_interval
        return (high - low) / size

    bounding, bounds = timed(lambda: bound(system, q=q))
    sampling, estimate = timed(lambda: simulate(system, q=q, seed=1))
    boxing, value = timed(lambda: approximate(system, q=q, method="box-product"))
    boxed = f"R underflows, {boxing:.1f} s"
    if value.reliability:
        boxed = cell(boxing, 2 * math.log1p(value.error / value.reliability) / size)
    return (
        f"{problem['shape']} `{problem['pattern']}`",
        problem["q"],
        f"{-size:.3g}",
        cell(bounding, width(bounds), problem["bounds_target"]),
        cell(sampling, width(estimate), problem["estimate_target"], f", `{estimate.method}`"),
        boxed,
    )


def main():
    with Path(__file__).with_name("atlas.csv").open() as file:
        columns = ("System", "q", "log R", "`bound`", "`simulate`", "`box-product`")
        table(
            "The atlas: relative width in log R, and time", columns, map(row, csv.DictReader(file))
        )
