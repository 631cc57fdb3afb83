"""How far the engine `diagram` reaches for rules as their users write them."""

import math

import numpy as np
import relibmss

from benchmarks.measure import in_a_new_process, table, timed
from examples import rules
from mcval import Rule, System, solve

CASES = [
    ("two_blocks", (6, 6), 0.3),
    ("two_blocks", (8, 8), 0.05),
    ("two_blocks", (10, 10), 0.05),
    ("two_blocks", (12, 12), 0.05),
    ("shared", (40,), 0.1),
    ("balanced", (2, 20), 0.05),
    ("bad_rows", (20, 20), 0.01),
    ("tenth", (5, 6), 0.02),
    ("spans", (5, 5), 0.5),
    ("counter", (30,), 0.1),
]


def as_a_fault_tree(name, cells, gates):
    """The rule restated by hand in relibmss's gates, where it can be."""

    def run(line, k):
        return gates.Or([gates.And([*line[i : i + k]]) for i in range(len(line) - k + 1)])

    if name == "two_blocks":
        corners = np.ndindex(len(cells) - 1, len(cells) - 1)
        blocks = {(i, j): gates.And([*cells[i : i + 2, j : j + 2].flat]) for i, j in corners}
        lines = [
            [
                gates.Or([b for at, b in blocks.items() if at[axis] == n])
                for n in range(len(cells) - 1)
            ]
            for axis in (0, 1)
        ]
        pairs = (each[n] & gates.Or(each[: n - 1]) for each in lines for n in range(2, len(each)))
        return gates.Or([*pairs])
    if name == "shared":
        return run(cells[:25], 3) & run(cells[15:], 4)
    if name == "balanced":
        out = [first | second for first, second in cells.T]
        return gates.kofn(6, out) | run(out, 3)
    if name == "bad_rows":
        return gates.kofn(3, [gates.kofn(2, [*row]) for row in cells])
    return {"tenth": gates.kofn(4, [*cells.flat]), "counter": run(cells.ravel(), 4)}.get(name)


def by_relibmss(name, shape, q):
    gates, names = relibmss.BSS(), [f"x{index}" for index in range(math.prod(shape))]
    cells = np.empty(len(names), object)
    cells[:] = [gates.defvar(each) for each in names]
    gates.set_varorder(names)
    order = "F" if shape[-1] > shape[0] else "C"
    tree = as_a_fault_tree(name, cells.reshape(shape, order=order), gates)
    return None if tree is None else gates.getbdd(tree).prob(dict.fromkeys(names, q))


def enumeration_seconds(name, shape):
    """Extrapolated from the time for each state on about twelve cells."""
    small = {1: (12,), 2: (2, 6) if name == "balanced" else (3, 4)}[len(shape)]
    system = System(small, Rule(getattr(rules, name)))
    seconds, _ = timed(lambda: solve(system, q=0.1, method="enumeration"))
    return seconds * 2.0 ** (math.prod(shape) - 12)


def rows():
    for name, shape, q in CASES:
        rule = f"mcval.Rule(__import__('examples.rules').rules.{name})"
        call = f"mcval.solve(System({shape}, {rule}), q={q}, method='diagram').failure"
        seconds, megabytes, failure = in_a_new_process(call)
        theirs, other = timed(lambda: by_relibmss(name, shape, q))  # noqa: B023
        if other is not None and failure != "refused":
            assert math.isclose(failure, other, rel_tol=1e-9)
        peer = (
            ("", "")
            if other is None
            else (theirs, "" if failure == "refused" else theirs / seconds)
        )
        subject = f"`{name}`, {'x'.join(map(str, shape))}"
        yield subject, failure, seconds, megabytes, enumeration_seconds(name, shape), *peer


def main():
    columns = ("Rule", "F", "Seconds", "Peak MB", "Enumeration, extrapolated (s)")
    table("Rules solved from their definitions", (*columns, "relibmss (s)", "Ratio"), rows())
