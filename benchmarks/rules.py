"""A `Rule` against the same pattern from the catalogue, and against tuned NumPy."""

import math

import numpy as np

from benchmarks.measure import best, random_map, table, timed
from benchmarks.sampler import our_rate
from mcval import Rule, System, bound, solve


def crowded(w):
    return w[1, 1] == 1 and w.sum() >= 4


SAME = {
    "3x3": (lambda w: w.all(), "40x12"),
    "4-within-3x3": (lambda w: w.sum() >= 4, "100x8"),
    ".X./XXX/.X.": (lambda w: w[1].all() and w[:, 1].all(), "100x9"),
}


def solving():
    for pattern, (function, shape) in SAME.items():
        q = random_map(System(shape, pattern).shape, 0.05, 0.25)
        theirs, known = best(lambda: solve(System(shape, pattern), q=q))  # noqa: B023
        ours, found = best(lambda: solve(System(shape, Rule(function, "3x3")), q=q))  # noqa: B023
        assert math.isclose(known.failure, found.failure, rel_tol=1e-9)
        yield f"{shape} `{pattern}`", ours, theirs, ours / theirs


def numpy_rate(q):
    """Written by hand for this one rule: float32 uniforms, and sums of bytes along each axis."""
    random = np.random.default_rng(0)

    def failures(batch):
        states = (random.random((batch, 64, 64), np.float32) < q).view(np.uint8)
        sums = states[:, :-2] + states[:, 1:-1] + states[:, 2:]
        sums = sums[..., :-2] + sums[..., 1:-1] + sums[..., 2:]
        return ((sums >= 4) & states[:, 1:-1, 1:-1].view(bool)).reshape(batch, -1).any(1).sum()

    return max(
        2**24 / best(lambda b=batch: [failures(b) for _ in range(4096 // b)])[0]
        for batch in (16, 32, 64, 256)
    )


def main():
    columns = ("System", "As a `Rule` (s)", "From the catalogue (s)", "Ratio")
    table("Solving a 3x3 rule on a map, its tabulation included", columns, solving())
    rule = Rule(crowded, "3x3")
    ours, theirs = our_rate(System("64x64", rule), 0.04)[0], numpy_rate(0.04)
    table(
        "Sampling a failed cell with three failed neighbours on 64x64, in 10^9 cells a second",
        ("mcval", "NumPy", "Ratio"),
        [(ours / 1e9, theirs / 1e9, ours / theirs)],
    )

    def bounding():
        for name, shape, q in (
            ("q = 0.004", (3000, 4000), 0.004),
            ("a map", (1000, 2000), random_map((1000, 2000), 0.002, 0.01)),
        ):
            seconds, found = timed(lambda: bound(System(shape, rule), q=q))  # noqa: B023
            low, high = found.log_reliability_interval
            yield f"{shape[0]}x{shape[1]}, {name}", -math.log10(1 - high / low), seconds

    table("Bounding the same rule", ("Lattice", "Certain digits of log R", "Seconds"), bounding())
