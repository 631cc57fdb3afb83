"""Problems past any brute force, each asked in two ways that must agree."""

import functools
import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st

import mcval
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.theorems import parts
from tests.generated import grammar
from tests.generated.grammar import NARROW, WIDE, Join, Shape, large_case
from tests.generated.running import cases, generated, too_wide


def as_rule(window):
    if not (isinstance(window, Shape) and window.extent):
        return str(window)
    marks = window.array
    if window.k:
        return mcval.Rule(lambda w: w[marks == "X"].sum() >= window.k, window.extent)
    return mcval.Rule(lambda w: w[marks == "X"].all() and not w[marks == "O"].any(), window.extent)


def other_ways(case):
    """For each: a system, its arguments, and whether its R is the case's F."""
    system, given, first = case.system, case.arguments, case.alternatives[0]
    if case.topology != "circular":
        turned = tuple(each.transposed() for each in case.alternatives)
        other = replace(case, shape=case.shape[::-1], alternatives=turned)
        yield "transposed", other.system, given, False
    yield "reordered", replace(case, alternatives=case.alternatives[::-1]).system, given, False
    implied = Join("and", (first, Shape("within-all", k=1)))
    if isinstance(first, Shape) and first.kind in ("within", "within-all"):
        implied = replace(first, k=min(first.k + 1, first.marks.count("X") or first.k + 1))
    yield "implied", replace(case, alternatives=(*case.alternatives, implied)).system, given, False
    rules = [*map(as_rule, case.alternatives)]
    yield "as a Rule", mcval.System(case.shape, rules, case.topology), given, False
    share = 0 if "total" in system.pattern else 0.25
    yield "as levels", system, {"cells": [1 - case.q, case.q * (1 - share), case.q * share]}, False
    yield "as a G system", replace(case, kind="G").system, {"p": case.q}, True
    if math.prod(case.shape) <= 10**4:
        # One cell is off by a rounding, so that the map is not taken for a number.
        nearly = np.full(case.shape, case.q)
        nearly.flat[1] = np.nextafter(case.q, 1)
        yield "with a constant map", system, {"q": nearly}, False
        periodic = np.where(np.indices(case.shape).sum(axis=0) % 3, case.q, nearly.flat[1])
        yield "with a periodic map", system, {"q": periodic}, False


def intervals(ask, case, choice):
    """For F, from the case itself and from one other way to ask."""
    ways = list(other_ways(case))
    name, system, given, mirrored = ways[choice % len(ways)]
    return name, ask(case.system, case.arguments)[1], ask(system, given)[not mirrored]


def solved(system, given):
    found = mcval.solve(system, max_seconds=0.3, **given)
    return (found.reliability,) * 2, (found.failure,) * 2


def bounded(system, given, methods=None):
    found = mcval.bound(system, max_seconds=0.25, methods=methods, **given)
    return found.reliability_interval, found.failure_interval


def assert_they_meet(name, first, second):
    assert max(first[0], second[0]) <= min(first[1], second[1]) * (1 + 1e-9) + 1e-300, name


@pytest.mark.slow
def test_exact_values_asked_in_two_ways():
    compared = Counter()

    @generated(60, cases(large_case, NARROW))
    def check(case):
        """It takes the way that has been compared least."""
        times = [compared[name] for name, *_ in other_ways(case)]
        with suppress(mcval.TooLargeError):
            name, *found = intervals(solved, case, times.index(min(times)))
            assert_they_meet(name, *found)
            compared[name] += 1

    check()
    assert len(compared) == 8


def test_a_long_periodic_map():
    """Its rows are crossed by a matrix power, a period at a time."""
    compared = []

    @generated(10, cases(large_case, [(1000, 3), (4, 2000), (5000,)], ("catalogue",)))
    def check(case):
        with suppress(mcval.TooLargeError):
            assert_they_meet(*intervals(solved, case, -1))
            compared.append(case)

    check()
    assert len(compared) >= 3


def test_two_engines_where_the_masses_underflow():
    compared, shapes = [], [(12, 4), (3, 20), (40,), (30, 2)]

    @generated(20, cases(large_case, shapes, ("catalogue",)), st.integers(5, 300))
    def check(case, power):
        with suppress(mcval.TooLargeError):
            ask = functools.partial(mcval.solve, case.system, p=10.0**-power, max_seconds=1)
            sweep, diagram = (ask(method=name).log_reliability for name in ("sweep", "diagram"))
            assert sweep == pytest.approx(diagram, rel=1e-11)
            compared.append(case)

    check()
    assert len(compared) >= 10


@pytest.mark.slow
@generated(14, cases(large_case, WIDE), cases(lambda random: random.randrange(840)))
def test_bounds_asked_in_two_ways(case, choice):
    assert_they_meet(*intervals(bounded, case, choice))


def test_bounds_hold_the_exact_value_of_a_long_lattice():
    """Only on a long lattice do the bounds cut it into pieces, as they are made to."""
    compared = []

    @generated(
        40,
        cases(large_case, NARROW, ("catalogue", "monotone", "windows", "logic")),
        st.randoms(use_true_random=True),
    )
    def check(case, random):
        if math.prod(case.shape) <= 200:
            spread = (case.q, case.q / 2, case.q * 2, 0.0)
            case = replace(case, q=grammar.chances(random, case.shape, spread))
        elif random.random() < 0.5:
            case = replace(case, law="markov", parameters=(random.choice((0.2, 0.02)),))
        with suppress(mcval.TooLargeError):
            exact = solved(case.system, case.arguments)
            for pair in zip(exact, bounded(case.system, case.arguments, [*BOUNDS])):
                assert_they_meet("bounds", *pair)
            compared.append(case)

    check()
    assert len(compared) > 10


@pytest.mark.parametrize(
    ("name", "styles", "laws"),
    [
        ("local-lemma", ("windows", "rules"), [None, "markov:0.002", "markov:0.05"]),
        ("parts", ("counts",), [None]),
    ],
)
@pytest.mark.slow
def test_bounds_for_rare_placements_hold_the_exact_value(monkeypatch, name, styles, laws):
    monkeypatch.setattr(parts, "_swept_whole", too_wide)
    sharp = []

    def drawn(random):
        case = large_case(random, [(3, 300), (4, 150), (2000,)], styles)
        return case.system, {
            "q": random.choice([0.03, 0.01, 1e-3]),
            "dependence": random.choice(laws),
        }

    @generated(60, cases(drawn))
    def check(pair):
        system, given = pair
        found = mcval.bound(system, methods=name, max_seconds=1, **given)
        with suppress(mcval.TooLargeError):
            if found.items:
                exact = mcval.solve(system, max_seconds=0.3, **given).failure
                assert_they_meet(name, (exact, exact), found.failure_interval)
                sharp.append(found.failure_interval[1] < 1.5 * exact < 1)

    check()
    assert any(sharp)
