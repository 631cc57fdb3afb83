"""`solve` against relibmss, a package for binary decision diagrams; and how far it reaches."""

import itertools
import math
import statistics

import numpy as np
import relibmss

from benchmarks.measure import best, in_a_new_process, random_map, table, timed
from mcval import System, solve

PEERED = [System("100x14", "2x2"), System("40x12", "3x3"), System("100x8", "2x2", "toroidal")]
REACH = {
    "100x20 `1x2-or-2x1`, a map": (
        "System('100x20', '1x2-or-2x1'), q=random_map((100, 20), 0, 0.03)"
    ),
    "100x14 toroidal `2x2`, a checkerboard": (
        "System('100x14', '2x2', 'toroidal'), p=checkerboard((100, 14), 0.9, 0.8)"
    ),
    "30x30 `1x2-or-2x1`, a checkerboard": (
        "System('30x30', '1x2-or-2x1'), p=checkerboard((30, 30), 0.99, 0.95)"
    ),
    "5 x 10^9 `4x4`": "System((5, 10**9), '4x4'), q=0.25",
    "A line of 10^9, `30`": "System(10**9, 30), q=0.5",
    "5x1000 `4x60`": "System('5x1000', '4x60'), q=0.98",
    "200x4 `2x2`, a map": "System('200x4', '2x2'), q=random_map((200, 4), 0, 0.2)",
    "4x200 `2x2`, a map": "System('4x200', '2x2'), q=random_map((4, 200), 0, 0.2)",
    "4x2000 `2x2`, a map": "System('4x2000', '2x2'), q=random_map((4, 2000), 0, 0.2)",
    "4x20000 `2x2`, a map": "System('4x20000', '2x2'), q=random_map((4, 20000), 0, 0.2)",
    "60x60 toroidal `3x3`": "System('60x60', '3x3', 'toroidal'), q=0.1",
    "500x500 `40-within-20x20`": "System('500x500', '40-within-20x20'), q=0.1",
}


def by_decision_diagram(system, q):
    """F, with cells and cuts both in row order, which is where relibmss is quickest."""
    (m, n), (r, s) = system.shape, system.windows[0].extent
    context, names = relibmss.BSS(), [f"x{index}" for index in range(m * n)]
    cells = [context.defvar(name) for name in names]
    context.set_varorder(names)
    rows, columns = (
        range(a if wraps else a - e + 1) for a, e, wraps in zip((m, n), (r, s), system.wraps)
    )
    cuts = [
        context.And([cells[(i + a) % m * n + (j + b) % n] for a, b in np.ndindex(r, s)])
        for i, j in itertools.product(rows, columns)
    ]
    return context.getbdd(context.Or(cuts)).prob(dict(zip(names, q.ravel().tolist())))


def against_relibmss():
    ratios = []
    for system in PEERED:
        q = random_map(system.shape, 0.05, 0.25)
        ours, value = best(lambda: solve(system, q=q).failure)  # noqa: B023
        theirs, other = timed(lambda: by_decision_diagram(system, q))  # noqa: B023
        assert math.isclose(value, other, rel_tol=1e-9)
        ratios.append(theirs / ours)
        yield system, ours, theirs, ratios[-1]
    yield "Geometric mean", "", "", statistics.geometric_mean(ratios)


def main():
    columns = ("System", "mcval (s)", "relibmss (s)", "Ratio")
    table(
        "Exact values with a random q in every cell, set-up included", columns, against_relibmss()
    )
    calls = {name: f"mcval.solve({text}).reliability" for name, text in REACH.items()}
    table(
        "The reach of the sweep, each in a new process capped at 4 GB",
        ("System", "Seconds", "Peak MB", "R"),
        ((name, *in_a_new_process(call, 2**32)) for name, call in calls.items()),
    )
