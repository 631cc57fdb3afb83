"""Signatures, importance and arrangement, beside the times in Nakamura's thesis."""

from benchmarks.measure import best, random_map, table, timed
from mcval import System, arrange, importance, signature, solve


def rows():
    for pattern, theirs in (("2x2", 98), ("5x5", 951)):
        system = System("10x10", pattern)
        yield f"Signature of {system}", timed(lambda: signature(system))[0], theirs  # noqa: B023
    for shape, pattern, theirs in (("4x5", "3x4", ""), ("5x5", "4x4", ""), ("4x4", "2x2", 409)):
        system = System(shape, pattern)
        values = random_map(system.cells, 0.1, 0.5)
        seconds, found = timed(lambda: arrange(system, values))  # noqa: B023
        yield f"{'Proved' if found.optimal else 'Unproved'} optimum of {system}", seconds, theirs


def main():
    table("Analysis", ("Task", "Seconds", "The thesis, on its own machine (s)"), rows())
    system, q = System("100x14", "2x2"), random_map((100, 14), 0.05, 0.25)
    one, every = (best(lambda f=f: f(system, q=q), 5)[0] for f in (solve, importance))
    columns = ("One solve (s)", "All importances (s)", "Ratio")
    table(f"Importance on {system}", columns, [(one, every, every / one)])
