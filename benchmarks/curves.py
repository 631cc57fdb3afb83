"""The sampled curve, steps and formulas, each beside a peer in the same run."""

from benchmarks.measure import in_a_new_process, table

TRIANGLES = (
    "XX/X.-every-2x1-or-.X/XX-every-2x1-or-XX/.X-every-2x1-offset-1x0-or-X./XX-every-2x1-offset-1x0"
)
MEMORY = (
    "System('1024x1024', mcval.Rule(__import__('benchmarks.curves').curves.spares, defects=True, "
    "monotone=True))"
)
CALLS = {
    "`invert` of a memory with spares; the interval's half-width": (
        f"(lambda r: r.q_interval[1] / r.q - 1)(mcval.invert({MEMORY}, reliability=0.99, "
        "dependence='clayton:0.5', seed=1))",
        f"mcval.simulate({MEMORY}, q=1.9e-6, dependence='clayton:0.5', samples=30000, "
        "seed=1).failure",
        "one `simulate` of 30,000",
    ),
    "`validate` of hexagonal triangles, 2000x2000; checked digits": (
        f"mcval.validate(System('2000x2000', '{TRIANGLES}'), q=0.01, seed=1).digits",
        "mcval.validate(System('2000x2000', 'XX/X.-or-.X/XX'), q=0.01, seed=1).digits",
        "the same on a rhombus",
    ),
    "`recurrence` of `2x2`, width 8, for every q; its order": (
        "len(mcval.recurrence('8xn', '2x2').coefficients)",
        "len(mcval.polynomial(System('8x58', '2x2')))",
        "`polynomial` at twice that length",
    ),
    "The same at width 12, for one q": (
        "len(mcval.recurrence('12xn', '2x2', q=0.1).coefficients)",
        "float(mcval.solve(System('12x438', '2x2'), q=__import__('fractions').Fraction(1, "
        "10)).failure)",
        "`solve` in fractions, likewise",
    ),
    "`series` of `2x2` to order 10, in m and n; its least side": (
        "mcval.series('mxn', '2x2', order=10).start",
        "len(mcval.polynomial(System('8x8', '2x2')))",
        "`polynomial` of 8x8",
    ),
}


def _can_mend(cells, rows, columns):
    if not cells:
        return True
    row, column = cells[0]
    if rows and _can_mend([each for each in cells if each[0] != row], rows - 1, columns):
        return True
    return columns > 0 and _can_mend(
        [each for each in cells if each[1] != column], rows, columns - 1
    )


def spares(cells, levels):
    """Four spare rows and four spare columns cannot mend the memory."""
    return not _can_mend(cells.tolist(), 4, 4)


def rows():
    for name, (call, peer, what) in CALLS.items():
        (seconds, _, result), (other, *_) = in_a_new_process(call), in_a_new_process(peer)
        yield name, result, seconds, what, seconds / other


def main():
    table("Curves, steps and formulas", ("Call", "Result", "Seconds", "Peer", "Ratio"), rows())
