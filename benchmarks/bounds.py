"""The width and time of every bound, and what mcval's own gain on the literature's."""

import numpy as np

from benchmarks.measure import checkerboard, random_map, table, timed
from mcval import System, bound
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.method import Rank

CASES = {
    "40x40 `1x2-or-2x1`, p = 0.99 / 0.95": (
        System("40x40", "1x2-or-2x1"),
        checkerboard((40, 40), 0.99, 0.95),
    ),
    "1000x1000 `2x2`, q = 0.03": (System("1000x1000", "2x2"), 0.97),
    "50x50 circular `2x2`, q = 0.1": (System("50x50", "2x2", "circular"), 0.9),
    "50x50 toroidal `2x2`, q = 0.1": (System("50x50", "2x2", "toroidal"), 0.9),
    "10^6 x 10^6 `2x2`, q = 0.001": (System("1e6x1e6", "2x2"), 0.999),
}
CLASSICAL = [name for name, theorem in BOUNDS.items() if Rank.CLASSICAL in theorem.rank]
PRODUCTS = ["esary-proschan", "fu-koutras", "fu-koutras-grouped"]


def width(system, p, methods):
    seconds, found = timed(lambda: bound(system, p=p, methods=methods))
    return seconds, found, float(np.ptp(found.reliability_interval))


def cell(system, p, method, everything):
    seconds, found, span = width(system, p, method)
    if len(found.items) == 1:
        span = abs(found.items[0].reliability - np.mean(everything.reliability_interval))
    return f"{span:.1e}, {seconds:.2f} s" if found.items else "none"


def main():
    defaults = [width(*case, None) for case in CASES.values()]
    rows = [
        [f"`{method}`", *(cell(*case, method, d[1]) for case, d in zip(CASES.values(), defaults))]
        for method in BOUNDS
        if Rank.SPECIAL not in BOUNDS[method].rank
    ]
    rows.append(
        ["All, by default", *(f"{span:.1e}, {seconds:.2f} s" for seconds, _, span in defaults)]
    )
    others = [width(*case, CLASSICAL)[2] for case in CASES.values()]
    rows.append(
        [
            "Times tighter than the literature's",
            *(f"{o / d[2]:.0e}" for o, d in zip(others, defaults)),
        ]
    )
    table(
        "Bounds: the width of R's interval (one side: its distance from R)",
        ("Method", *CASES),
        rows,
    )

    def scaling():
        for side in (316, 1000, 3162):
            system, p = System((side, side), "2x2"), random_map((side, side), 0.95, 1)
            yield f"{side}x{side}", width(system, p, PRODUCTS)[0]

    table("Esary-Proschan and both Fu-Koutras bounds on a map", ("Lattice", "Seconds"), scaling())
