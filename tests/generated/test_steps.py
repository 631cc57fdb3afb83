"""Placements with a step, through every method that takes them, against plain lists of cut sets."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import mcval
from mcval.bounds.bound_table import BOUNDS
from mcval.problems.law_table import problem_of
from mcval.questions.solve import engines_for
from mcval.sampling.detectors import summing
from mcval.sampling.estimator_table import ESTIMATORS
from tests.generated import brute_force
from tests.generated.grammar import STYLES, large_case, stepped_case, with_steps
from tests.generated.running import cases, generated
from tests.generated.test_sampling import reduced_states
from tests.generated.test_small import LATENT, allowed, assert_close

LOCAL = (*STYLES[:-1], "catalogue", "monotone")
ON_LINES = cases(stepped_case, ("disjoint",), ("independent",), 2**12, [(7,), (8,), (12,)])


def test_every_engine():
    asked, answered = Counter(), Counter()
    planes = cases(stepped_case, LOCAL, states=2**14) | cases(stepped_case, LOCAL)

    @generated(200, planes | ON_LINES)
    def check(case):
        system, true = case.system, brute_force.value(case)
        first, *others = (each.name for each in engines_for(problem_of(system, **case.arguments)))
        assert_close(case, mcval.solve(system, method=first, **case.arguments), true, first)
        for name in () if case.law in LATENT else sorted({*others} - {"transfer"}):
            asked[name] += 1
            with suppress(mcval.TooLargeError):  # The engines that check the first reach less far.
                assert_close(case, mcval.solve(system, method=name, **case.arguments), true, name)
                answered[name] += 1

    check()
    assert len(asked) >= 2 and all(answered[name] > asked[name] / 2 for name in asked), answered


@generated(150, cases(stepped_case, LOCAL, ("independent", "binomial"), 2**12) | ON_LINES)
def test_the_summing_detector(case):
    problem, states, failed = reduced_states(case)
    assert np.array_equal(summing.failing(problem.system, np.moveaxis(states, 0, -1)), failed)


def test_every_bound():
    ran = Counter()
    unions = cases(stepped_case, ("catalogue", "thresholds"), ("independent",), 2**15)

    @generated(100, unions | cases(stepped_case, LOCAL, states=2**12))
    def check(case):
        system, true = case.system, brute_force.value(case)
        for theorem in BOUNDS.taking(problem_of(system, **case.arguments).reduced):
            options = {"methods": theorem.name, "max_seconds": 0.2, **case.arguments}
            for item in mcval.bound(system, **options).items:
                sign = 1 if item.side == "lower" else -1
                assert sign * (item.reliability - true[0]) <= allowed(case, true[0]), item
                assert sign * (true[1] - item.failure) <= allowed(case, true[1]), item
                ran[item.method] += system.rule.stepped and 0 < item.failure < 1

    check()
    assert set(+ran) >= {"esary-proschan", "fu-koutras", "janson", "chen-stein", "bracket"}


def long_case(random, styles=("catalogue", "thresholds", "monotone", "windows")):
    shapes = [(31, 4), (4, 24), (36, 3), (61,), (60,), (3, 50), (18, 6), (12, 2, 2)]
    case = with_steps(random, large_case(random, shapes, styles))
    uneven = np.random.default_rng(random.randrange(99)).uniform(0.3, 1, case.shape)
    q = case.q * random.choice([1, 0.1]) * random.choice([1, uneven, uneven[:1]])
    law = random.choice([("independent", ())] * 3 + [("markov", (0.1,))] * (not np.ndim(q)))
    return replace(case, q=q, law=law[0], parameters=law[1])


def solved(case):
    """log R by the sweep, whose rows repeat; None where that is slow."""
    try:
        return mcval.solve(case.system, max_seconds=1, **case.arguments).log_reliability
    except mcval.TooLargeError:
        return None


@pytest.mark.slow
@generated(50, cases(long_case))
def test_bounds_and_engines_on_long_lattices(case):
    if (log := solved(case)) not in (None, -math.inf):
        for item in mcval.bound(case.system, max_seconds=1, **case.arguments).items:
            sign = 1 if item.side == "lower" else -1
            assert sign * (item.log_reliability - log) <= -1e-9 * log + 1e-300, item
        if math.prod(case.shape) < 130 and case.topology == "linear" and case.shape[0] > 30:
            other = mcval.solve(case.system, method="diagram", **case.arguments).log_reliability
            assert abs(other - log) <= -1e-9 * log


@pytest.mark.slow
@generated(12, cases(long_case, ("catalogue", "thresholds", "windows", "logic")))
def test_every_estimator(case):
    """At a false-alarm rate of 1e-7 each."""
    if (log := solved(case)) not in (None, -math.inf) and case.system.rule.stepped:
        for method in ESTIMATORS.taking(problem_of(case.system, **case.arguments).reduced):
            options = {"samples": 4000, "seed": 1, "confidence": 1 - 1e-7, **case.arguments}
            low, high = mcval.simulate(
                case.system, method=method.name, **options
            ).log_reliability_interval
            assert low * (1 + 1e-9) <= log <= high * (1 - 1e-9), method.name


@generated(40, cases(stepped_case, ("catalogue", "thresholds"), ("independent",), 2**12))
def test_counts_and_importances(case):
    case = replace(case, kind="F", q=0.25)
    states, chances = brute_force.states_of(case), brute_force.chances(case)
    failed = brute_force.failing(case)
    true = [chances @ (failed * (each / 0.25 - (1 - each) / 0.75)) for each in states.T]
    assert np.allclose(mcval.importance(case.system, q=0.25).ravel(), true, 1e-9, 1e-13)
    assert math.isclose(mcval.solve(case.system, q=Fraction(1, 4)).failure, chances @ failed)
    if len(case.alternatives) == 1:
        placed = brute_force.placements(case, case.alternatives[0], states)
        counts = sum({frozenset(cells): occurs for cells, occurs in placed}.values(), 0 * failed)
        law = mcval.occurrences(case.system, q=0.25, most=2)
        assert np.allclose(law.probabilities, [chances @ (counts == n) for n in range(3)])
        assert math.isclose(law.expected_placements, chances @ counts)
