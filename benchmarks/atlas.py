"""The atlas: problems of real size, each by `bound`, `simulate` and `approximate`.

A width is that of the interval for log R, as a share of |log R|. For the box product it is twice
its `error`. The reference value is only a scale: it comes from a box product, an estimate or
the bounds.
"""

import csv
import math
from pathlib import Path

import numpy as np

from benchmarks.measure import radial_map, table, timed
from mcval import System, TooLargeError, approximate, bound, invert, simulate, solve


def cell(seconds, width, target="", note=""):
    missed = " **missed**" if target and width > float(target) else ""
    return f"{width:.1e}{missed}, {seconds:.1f} s{note}"


def system_and_q(problem):
    system, q = (
        System(problem["shape"], problem["pattern"], problem["topology"]),
        float(problem["q"]),
    )
    return system, radial_map(system.shape, q) if problem["map"] else q


def row(problem):
    system, q = system_and_q(problem)
    size = -float(problem["log_r"])

    def width(result):
        low, high = result.log_reliability_interval
        return (high - low) / size

    bounding, bounds = timed(lambda: bound(system, q=q))
    sampling, estimate = timed(lambda: simulate(system, q=q, seed=1))
    try:
        boxing, value = timed(lambda: approximate(system, q=q, method="box-product"))
        boxed = f"R underflows, {boxing:.1f} s"
        if value.reliability:
            boxed = cell(boxing, 2 * math.log1p(value.error / value.reliability) / size)
    except TooLargeError:
        boxed = "refused"
    return (
        f"{problem['shape']} `{problem['pattern']}`",
        f"{problem['q']} {problem['map']}".strip(),
        f"{-size:.3g}",
        cell(bounding, width(bounds), problem["bounds_target"]),
        cell(sampling, width(estimate), problem["estimate_target"], f", `{estimate.method}`"),
        boxed,
    )


def honesty():
    """On random systems with exact values: how the box product's error compares with `error`."""
    random = np.random.default_rng(0)
    patterns = ("2x2", "2x3", "1x2-or-2x1", "XX/X.", "3-connected", "3-within-3x3", "4-within-3x4")
    for pattern in patterns:
        ratios = []
        for _ in range(40):
            topology = str(random.choice(["linear", "circular"]))
            shape = (int(random.integers(12, 60)), 9 if topology == "linear" else 7)
            system = System(shape, pattern, topology)
            q = invert(system, reliability=float(random.uniform(0.001, 0.999))).q
            value = approximate(system, q=q, method="box-product", k=int(random.integers(4, 7)))
            ratios.append(abs(value.reliability - solve(system, q=q).reliability) / value.error)
        yield f"`{pattern}`", len(ratios), sum(r > 1 for r in ratios), float(np.median(ratios))


def main():
    with Path(__file__).with_name("atlas.csv").open() as file:
        columns = ("System", "q", "log R", "`bound`", "`simulate`", "`box-product`")
        table(
            "The atlas: relative width in log R, and time", columns, map(row, csv.DictReader(file))
        )
    columns = ("Pattern", "Cases", "True error above `error`", "Median of their ratio")
    table("The box product's `error`, with boxes too small to have settled", columns, honesty())
