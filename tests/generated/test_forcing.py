"""Each variant of `union`, `local` and `sparse` for any rule, under each law, against exact F."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mcval
from mcval.problems.exactly_ratios import failure_ratios
from mcval.problems.law_table import problem_of
from mcval.sampling.detectors.given_lists import GivenLists
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.validation.forced_cells import share_alike
from tests.generated import brute_force, grammar
from tests.generated.running import cases, compiling, generated

SURELY = {"seed": 1, "confidence": 1 - 1e-7}
STYLES = ("windows", "logic", "counts", "rules", "disjoint", "monotone")


def is_general(name, case):
    return not ESTIMATORS.variant(name, problem_of(case.system, **case.arguments).reduced)[1]


def assert_covers(found, failure):
    low, high = found.failure_interval
    assert low * (1 - 1e-6) - 1e-14 <= failure <= high * (1 + 1e-6) + 1e-14, found


def in_part(choices, one_in):
    """Each kernel takes a second to compile, so the quick suite has only some."""
    for index, choice in enumerate(choices):
        yield pytest.param(*choice, marks=[pytest.mark.slow] * (index % one_in > 0))


@pytest.mark.parametrize("law", [*in_part(zip(grammar.LAWS), 5)])
def test_union_on_small_lattices(law):
    def taken(random):
        while True:
            styles = [style for style in STYLES if style != "disjoint"]
            case = grammar.small_case(random, styles, (law,), 2**12)
            if is_general("union", case) and 0 < brute_force.value(case)[case.kind == "F"] < 0.9:
                return case

    @generated(compiling(6), cases(taken))
    def check(case):
        found = mcval.simulate(
            case.system, method="union", samples=20_000, **SURELY, **case.arguments
        )
        assert_covers(found, brute_force.value(case)[1])

    check()


def long_case(random, law, name):
    """A lattice that the sweep can solve, with few enough failures for a narrow allowance."""
    while True:
        shape = random.choice([(300, 3), (3, 200), (3000,), (100, 4)])
        styles = [style for style in STYLES if style != "disjoint" or len(shape) == 1]
        styles = ["catalogue", "thresholds"] if name == "union-lists" else styles
        case = grammar.large_case(random, [shape], styles)
        if any("all" in w.kind for part in case.alternatives for w in grammar.leaves(part)):
            continue
        q = case.q / random.choice([1, 3])
        spread = grammar.chances(random, case.shape, (q, q / 2, 2 * q, 0.0))
        given = {
            "independent": {"q": spread},
            "levels": {"q": np.multiply.outer(spread, [-1, 0.7, 0.3]) + np.eye(3)[0]},
            "markov": {
                "q": q,
                "parameters": random.choice([(0.02,), (0.2,), (-q / 2,), (0.1, 0.5)]),
            },
            "exactly": {"q": None, "parameters": (round(q * math.prod(case.shape)) + 3,)},
            "gaussian": {"q": spread, "parameters": (0.05,)},
            "clayton": {"q": q, "parameters": (0.3,)},
        }[law]
        case = replace(case, law=law, **given)
        if name == "sparse-classes":
            dead = np.broadcast_to(case.q, case.shape + (3,) * (law == "levels")).copy()
            dead[(1,) * len(case.shape)] = np.eye(3)[2] if law == "levels" else 1
            case = replace(case, q=dead)
        try:
            if case.system.rule.terms and is_general(name, case):
                exact = mcval.solve(case.system, max_seconds=0.7, **case.arguments)
                if 0 < exact.failure < 0.9:
                    return case, exact.failure
        except mcval.TooLargeError:
            continue


PAIRS = [
    *(
        ("union", law)
        for law in ("independent", "levels", "markov", "exactly", "gaussian", "clayton")
    ),
    *(("local", law) for law in ("independent", "levels", "markov", "gaussian", "clayton")),
    *(("local", "exactly"), ("union-lists", "independent")),
    *(("sparse", law) for law in ("gaussian", "clayton", "markov", "exactly", "levels")),
    *(("sparse-classes", law) for law in ("independent", "levels", "gaussian")),
]


@pytest.mark.parametrize(("name", "law"), [*in_part(PAIRS, 7)])
def test_long_lattices(name, law):
    @generated(2, cases(long_case, law, name))
    def check(drawn):
        case, failure = drawn
        found = mcval.simulate(case.system, method=name, samples=20_000, **SURELY, **case.arguments)
        assert_covers(found, failure)

    check()


def test_the_ratios_for_a_fixed_number_of_failures():
    """Both values are exact, so the inequality itself is tested, and how near it comes."""
    used = []

    def drawn(random):
        while True:
            shape = random.choice([(200,), (400,), (60, 2)])
            case = grammar.large_case(random, [shape], ("monotone", "logic", "rules", "thresholds"))
            cut = case.system.rule.largest_cut if case.system.rule.monotone else math.inf
            if 0 < 3 * cut**2 < math.prod(shape):
                return case.system, max(cut**2 + random.randint(2, 12), 6)

    @generated(25, cases(drawn))
    def check(pair):
        system, failed = pair
        ratios = failure_ratios(problem_of(system, cells=f"exactly:{failed}").reduced)
        with suppress(mcval.TooLargeError):
            fixed = mcval.solve(system, cells=f"exactly:{failed}", max_seconds=0.3).failure
            if ratios and fixed:
                ratio = mcval.solve(system, q=failed / system.cells).failure / fixed
                assert ratios.least <= ratio <= ratios.most
                used.append((ratio - 1) / (ratios[ratio > 1] - 1))

    check()
    assert max(used) > 0.3


@generated(4, cases(grammar.large_case, [(40, 5), (6, 6), (300,)], ("windows", "rules")))
def test_forced_cells_are_those_that_the_diagram_draws(case):
    system = replace(case, topology="linear").system
    for law in ({"q": 0.2, "dependence": "markov:0.1"}, {"q": tilted(case.shape, 0.1)}):
        if (problem := problem_of(system, **law).reduced).rule.terms:
            assert share_alike(problem) == 1


def test_lists_of_very_different_lengths_are_searched_together():
    system = mcval.System("200x200", "2-times-2x2")
    states = np.random.default_rng(0).random((4, 200 * 200)) < [[1e-3], [0.3], [0.03], [0.15]]
    failed = GivenLists(system).failing(np.flatnonzero(states), 4)
    assert failed.tolist() == mcval.fails(system, states.reshape(4, 200, 200)).tolist()
    assert failed[:2].tolist() == [False, True]


def tilted(shape, q):
    return q * np.linspace(0.5, 1.5, math.prod(shape)).reshape(shape)


MARKOV, GAUSSIAN, CLAYTON = (
    {"dependence": x} for x in ("markov:0.05", "gaussian:0.05", "clayton:0.3")
)
COVERAGE = [
    ("union", "60x4", "XXO/OXX", {"q": tilted((60, 4), 0.05)}),
    ("union", "60x4", "2-times-1x2", {"q": 0.03}),
    ("union", "60x4", "4-total-in-2x2", {"cells": "poisson:0.05"}),
    ("union", "60x4", "3-within-2x2", {"q": 0.02, **MARKOV}),
    ("union", "60x4", "3-within-2x2", {"cells": "exactly:6"}),
    ("union", "60x4", "XO/OX", {"q": 0.005, **GAUSSIAN}),
    ("union", "60x4", "1x2-and-2x1", {"q": 0.02, **CLAYTON}),
    ("local", "2000x4", "XXO/OXX", {"q": tilted((2000, 4), 0.05)}),
    (
        "local",
        "2000x3",
        "4-total-in-2x2",
        {"cells": np.multiply.outer(tilted((2000, 3), 0.02), [-1, 0.8, 0.2]) + np.eye(3)[0]},
    ),
    ("local", "2000x4", "3-within-2x2", {"q": 0.005, **MARKOV}),
    ("local", "2000x4", "XO/OX", {"q": 0.001, **GAUSSIAN}),
    ("local", "20000x4", "3-times-2x2", {"q": 0.06}),
    ("local", "100000x4", "2-times-1x3", {"q": 0.001, **MARKOV}),
    ("local", "100000", "3-disjoint-3", {"q": 0.02}),
    ("local", "20000", "3", {"cells": "exactly:400"}),
    ("local", "15000", "2-times-3", {"cells": "exactly:500"}),
    ("local", "20000x3", "1x3-and-3x1", {"q": 0.02}),
    ("union-lists", "500x4", "3-within-2x2", {"q": tilted((500, 4), 0.02)}),
    ("sparse", "60x4", "2-times-1x2", {"q": 0.08, **GAUSSIAN}),
    ("sparse-classes", "60x4", "3-within-2x2", {"q": np.where(np.eye(60, 4), 1, 0.04)}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shape", "pattern", "law"), COVERAGE)
def test_coverage_with_a_negative_control(name, shape, pattern, law):
    """A right estimator fails this by chance less than once in 10,000."""
    system, runs = mcval.System(shape, pattern), 60
    true = mcval.solve(system, max_seconds=600, **law).failure
    options = {"method": name, "samples": 16_000, "confidence": 0.9, **law}
    spans = np.array(
        [mcval.simulate(system, seed=s, **options).failure_interval for s in range(runs)]
    )
    covered, wrong = (((spans[:, 0] <= x) & (x <= spans[:, 1])).sum() for x in (true, 1.2 * true))
    print(
        f"{name} {shape} {pattern}: covers {covered} of {runs}, and {wrong} with F a fifth too high"
    )
    assert covered >= stats.binom.ppf(1e-4, runs, 0.9) > wrong


def test_a_group_of_very_few_samples_compiles():
    system = mcval.System("1000x1000", "XXO/OXX", "toroidal")
    found = mcval.simulate(system, q=tilted(system.shape, 0.02), method="union", samples=8, seed=1)
    assert found.samples == 8 and 0 < found.failure < 1
