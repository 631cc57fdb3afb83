"""The detectors and the estimators on generated problems, against the brute force."""

from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import mcval
from mcval.problems.law_table import problem_of
from mcval.sampling.detectors import summing, suspects
from mcval.sampling.detectors.given_lists import GivenLists
from mcval.sampling.estimator_table import ESTIMATORS
from tests.estimators import SPECIAL
from tests.generated import brute_force
from tests.generated.grammar import small_case
from tests.generated.running import cases, compiling, generated

UNIONS = ("catalogue", "thresholds", "monotone", "windows")


def reduced_states(case, most=None):
    """The F system that the detectors are given, its states [state, *axes], and which fail."""
    case = case if case.kind == "F" else replace(case, kind="F")
    states, failed = brute_force.states_of(case), brute_force.failing(case)
    some = np.random.default_rng(0).permutation(len(states))[:most]
    problem = problem_of(case.system, **case.arguments).reduced
    states = np.minimum(states[some], problem.law.levels - 1).astype(np.uint8)
    return problem, states.reshape(-1, *case.shape), failed[some]


DETECTED = cases(small_case, laws=("independent", "independent", "binomial"), states=2**12)


@generated(300, DETECTED | cases(small_case, ("counts",), ("independent",), 2**8))
def test_the_summing_detector(case):
    problem, states, failed = reduced_states(case)
    assert np.array_equal(summing.failing(problem.system, np.moveaxis(states, 0, -1)), failed)


@generated(compiling(25), DETECTED)
def test_the_convolution(case):
    _, states, failed = reduced_states(case, 512)
    system = replace(case, kind="F").system
    states = states if system.own_rules or system.rule.top > 1 else states > 0
    assert np.array_equal(mcval.fails(system, states), failed)


def round_suspects_if_it_can(*given, ways=suspects.seconds_by_way):
    return {in_full: float(in_full) for in_full in ways(*given)}


@generated(compiling(12), cases(small_case, UNIONS, ("independent", "binomial"), 2**12))
def test_the_detector_for_lists_of_failed_cells(case):
    problem, states, failed = reduced_states(case, 512)
    system = problem.system
    cells = np.repeat(np.arange(states.size), states.ravel())
    with mock.patch.object(suspects, "seconds_by_way", round_suspects_if_it_can):
        found = GivenLists(system, problem.law.levels).failing(cells, len(states))
    assert np.array_equal(found, failed)


SLICED = (*UNIONS, "logic", "counts", "pairs")


@generated(
    compiling(25), cases(small_case, SLICED, ("independent", "independent", "binomial"), 2**12)
)
def test_the_bit_sliced_detector(case):
    """`crude` judges the very states that `sample` gives."""
    case = replace(case, kind="F")
    levels, options = brute_force.states_of(case).max() + 1, {"samples": 2000, "seed": 1}
    reduced = problem_of(case.system, **case.arguments).reduced
    law = {"cells": reduced.law} if "cells" in case.arguments else case.arguments
    states = mcval.sample(case.system, **options, **law).reshape(2000, -1)
    numbers = states @ int(levels) ** np.arange(states.shape[1])[::-1]
    found = mcval.simulate(case.system, method="crude", **options, **law)
    assert found.failure == brute_force.failing(case)[numbers].mean()


@pytest.mark.filterwarnings("ignore::mcval.CollapseWarning")
@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name not in SPECIAL])
def test_every_estimator(name):
    """An interval misses by chance once in ten million, and an approximate one aims at that."""
    ran = []

    def taken(random):
        while True:
            case = small_case(random, states=2**12)
            problem = problem_of(case.system, **case.arguments).reduced
            if name == "permutation" and len(set(brute_force.failing(case).tolist())) == 1:
                continue  # It rightly refuses a system that no order of failures changes.
            if problem.rule.terms and ESTIMATORS[name] in ESTIMATORS.taking(problem):
                with suppress(mcval.TooLargeError):
                    if name == "boundary":  # It rightly refuses a rule that has no diagram.
                        mcval.solve(case.system, method="diagram", **case.arguments)
                    return case

    @generated(compiling(3), cases(taken))
    def check(case):
        options = {"method": name, "samples": 20_000, "seed": 1, "confidence": 1 - 1e-7}
        found, true = (
            mcval.simulate(case.system, **options, **case.arguments),
            brute_force.value(case),
        )
        for (low, high), value in zip((found.reliability_interval, found.failure_interval), true):
            assert low * (1 - 1e-6) - 1e-14 <= value <= high * (1 + 1e-6) + 1e-14
        ran.append(case)

    check()
    assert ran


def test_the_signature_of_any_monotone_rule():
    """The intervals of all the entries miss by chance once in ten million."""

    def taken(random):
        while True:
            case = small_case(random, ("logic", "whole lattice"), ("independent",), 2**12)
            with suppress(mcval.InputError):
                if not case.system.rule.union:
                    return case.system, np.array(mcval.signature(case.system), float)

    @generated(compiling(8), cases(taken))
    def check(drawn):
        system, exact = drawn
        found = mcval.estimate_signature(system, samples=2000, seed=1, confidence=1 - 1e-7)
        assert (found.low <= exact).all() and (exact <= found.high).all()

    check()
