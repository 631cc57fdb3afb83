"""The share of wrong programs that the default `check` catches.

Each mutant differs from a right program in one place. It counts as wrong if it differs from that
program on any of a wide set of inputs, which are chosen without looking at `check`'s cases.
"""

import ast
import copy
import inspect
import itertools
import math
import signal

import numpy as np

from benchmarks import programs
from benchmarks.measure import table
from mcval import InputError, check

SWAPS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Add],
    ast.Pow: [ast.Mult],
    ast.BitOr: [ast.BitAnd],
    ast.BitAnd: [ast.BitOr],
    ast.LShift: [ast.RShift],
    ast.And: [ast.Or],
    ast.Lt: [ast.LtE, ast.NotEq],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.Eq],
    ast.Eq: [ast.GtE, ast.NotEq],
}
NAMES = {"min": "max", "all": "any", "m": "n", "n": "m", "r": "s", "s": "r", "p": "q", "q": "p"}
NAMES |= {"k": "r", "first": "last", "window": "bits", "new": "heights"}
SIZES = ("m", "n", "r", "s", "k")


def variants(node, known):
    """What may stand in a node's place."""
    if type(node) in SWAPS:
        yield from (kind() for kind in SWAPS[type(node)])
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield from (ast.Constant(node.value + step) for step in (-1, 1))
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        if NAMES.get(node.id) in known:
            yield ast.Name(NAMES[node.id], ast.Load())
        if node.id in SIZES:  # Off by one, and faults that only a large size shows.
            for form in ("{} + 1", "{} - 1", "min({}, 3)", "min({}, 32)", "min({}, 128)"):
                yield ast.parse(form.format(node.id), mode="eval").body


def mutants(function):
    tree = ast.parse(inspect.getsource(function))
    known = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} | {"max", "any"}

    def places(root):
        for parent in ast.walk(root):
            for field, value in ast.iter_fields(parent):
                if isinstance(value, list):
                    yield from ((value, index) for index in range(len(value)))
                else:
                    yield vars(parent), field

    for number, (holder, key) in enumerate(places(tree)):
        for other in variants(holder[key], known):
            changed = copy.deepcopy(tree)
            own, at = [*places(changed)][number]
            own[at], scope = other, {}
            exec(source := ast.unparse(changed), scope)
            yield scope[function.__name__], source


def inputs(function):
    random = np.random.default_rng(1)
    if function is programs.row_recursion:
        shapes = [*itertools.product(range(1, 6), repeat=2), (2, 9), (9, 2), (2, 150), (150, 2)]
        for (m, n), r, s in itertools.product(shapes, range(1, 7), range(1, 7)):
            if r <= m and s <= n and max(r, s) ** min(m, n) < 300:
                yield m, n, r, s, 0.4 if m * n < 100 else 0.9
        yield from [(150, 1, 40, 1, 0.03), (1, 150, 1, 40, 0.03), (150, 1, 140, 1, 0.003)]
        return
    for n, k in itertools.product((*range(1, 12), 40, 150), (*range(1, 9), 35, 140)):
        if function is programs.ring_counter and k <= n:
            yield n, k, 0.4 if k < 9 else 0.01
        for r in range(k, min(n, 8) + 1) if function is programs.threshold_window else ():
            yield n, k, r, random.uniform(0.5 if n < 12 else 0.9, 1, n)
    if function is programs.threshold_window:
        yield 150, 2, 40, np.full(150, 0.99)


def is_wrong(mutant, right):
    """A mutant that has lost the limit on its states is given up after a while."""

    def give_up(_, frame):
        if frame.f_code.co_filename == "<string>":  # Anywhere else, the error would go astray.
            raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, 3, 0.05)
    try:
        return not all(math.isclose(mutant(*case), value, rel_tol=1e-9) for case, value in right)
    except TimeoutError:
        return False
    except Exception:
        return True
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def verdict_on(mutant, options):
    try:
        return check(mutant, **options).verdict
    except InputError:  # It raised on every case.
        return "refused"


PROGRAMS = {
    programs.row_recursion: {},
    programs.ring_counter: {"topologies": "circular"},
    programs.threshold_window: {"maps": True},
}


def rows():
    for function, options in PROGRAMS.items():
        assert verdict_on(function, options) == "consistent", "the right program must pass"
        right = [(case, function(*case)) for case in inputs(function)]
        every = [*mutants(function)]
        wrong = [(mutant, source) for mutant, source in every if is_wrong(mutant, right)]
        verdicts = [(verdict_on(mutant, options), source) for mutant, source in wrong]
        survivors = [source for verdict, source in verdicts if verdict == "consistent"]
        undecided = sum(verdict == "inconclusive" for verdict, _ in verdicts)
        original = ast.unparse(ast.parse(inspect.getsource(function))).splitlines()
        lines = [f"`{x.strip()}`" for s in survivors for x in s.splitlines() if x not in original]
        share = f"{1 - (len(survivors) + undecided) / len(wrong):.1%}"
        yield f"`{function.__name__}`", len(every), len(wrong), share, undecided, "; ".join(lines)


def main():
    table(
        "Mutants that `check` catches",
        ("Program", "Mutants", "Wrong", "Caught", "Inconclusive", "Survivors"),
        rows(),
    )
