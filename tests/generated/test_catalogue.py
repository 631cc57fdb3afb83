"""The samplers on generated patterns of the catalogue, against `tests/oracle.py`."""

import numpy as np
import pytest
from hypothesis import given

from mcval import fails, sample, simulate
from mcval.sampling.detectors.given_lists import GivenLists
from tests import oracle
from tests.effort import examples
from tests.estimators import FOR_THE_CATALOGUE
from tests.sampling.running import outcomes, task_of
from tests.sampling.test_local import assert_unbiased

SURE = 1 - 1e-6


@pytest.mark.slow
@examples(60)
@given(oracle.cases(cells=30).filter(lambda case: case[0].windows))
def test_both_detectors_against_brute_force_on_the_same_states(case):
    system, q = case
    states = sample(system, q=q, samples=300, seed=1)
    expected = oracle.failing(system, states)
    assert np.array_equal(outcomes(task_of("crude", system, q=q), 300), expected)
    assert np.array_equal(fails(system, states), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcval.CollapseWarning")
@pytest.mark.parametrize("method", FOR_THE_CATALOGUE)
@examples(8)
@given(oracle.cases(values=(0.0, 0.5, 0.1, 0.3, 0.03, 0.77, 1e-12, 1.0)))
def test_every_estimator_against_brute_force(method, case):
    system, q = case
    q = np.mean(q) if method == "permutation" else q
    estimate = simulate(system, q=q, method=method, samples=40_000, seed=1, confidence=SURE)
    low, high = estimate.failure_interval
    assert low <= oracle.failure(system, q) <= high
    # Where placements are likely, the allowance of `local` is wide; test_local.py is sharp there.
    assert estimate.method == method
    assert high - low < 0.25 or estimate.warning or method == "local"


@pytest.mark.slow
@examples(16)
@given(oracle.cases(values=(0.1, 0.3, 0.03, 1e-12, 0.0, 0.77)).filter(lambda case: case[0].windows))
def test_the_share_of_leaders_and_its_allowance_against_brute_force(case):
    assert_unbiased(*case)


@examples(8)  # Each compiles a search.
@given(oracle.cases(cells=60).filter(lambda case: case[0].windows))
def test_the_listed_detector_against_brute_force(case):
    system, q = case
    states = np.random.default_rng(0).random((200, *system.shape)) < q
    found = GivenLists(system).failing(np.flatnonzero(states), len(states))
    assert np.array_equal(found, oracle.failing(system, states))
