import sys

import numpy as np
import pytest
from hypothesis import given

from mcval import System, TooLargeError, estimate_importance, importance
from tests import oracle
from tests.effort import examples


def by_definition(system, q):
    values = np.empty(system.shape)
    for cell in np.ndindex(system.shape):
        failed, working = (np.array(np.broadcast_to(q, system.shape)) for _ in range(2))
        failed[cell], working[cell] = 1, 0
        values[cell] = oracle.failure(system, failed) - oracle.failure(system, working)
    return values


@examples(200)
@given(oracle.cases(cells=9))
def test_importance_against_brute_force(case):
    system, q = case
    assert importance(system, q=q) == pytest.approx(by_definition(system, q), rel=1e-8, abs=0)


def test_tables_2_4_and_2_5_of_the_thesis():
    system, p = System("7x7", "2x2", "toroidal"), np.full((7, 7), 0.7)
    assert importance(system, p=p) == pytest.approx(0.060313, abs=5e-7)
    p[3, 3] = 0.3
    quarter = [[58, 58, 58, 59], [58, 58, 56, 55], [58, 56, 77, 98], [59, 55, 98, 60]]
    assert np.array_equal(
        (1000 * importance(system, p=p)).round(), np.pad(quarter, (0, 3), "reflect")
    )


def test_a_tiny_failure_probability_loses_nothing():
    values = importance(System("60x12", "2x2"), q=1e-20)
    assert values[:2, :2] == pytest.approx(np.array([[1, 2], [2, 4]]) * 1e-60, rel=1e-12, abs=0)


def test_rows_run_again_give_the_same_as_rows_kept(monkeypatch):
    system, q = System("9x5", "2x2", "toroidal"), np.random.default_rng(0).random((9, 5))
    kept = importance(system, q=q)
    monkeypatch.setattr(sys.modules["mcval.exact.sweep.adjoints"], "_KEPT_BYTES", 0)
    assert np.array_equal(importance(system, q=q), kept)


@examples(25)
@given(oracle.cases())
def test_sampled_importance_against_the_exact(case):
    system, q = case
    estimate = estimate_importance(system, q=q, samples=20_000, seed=1, confidence=1 - 1e-6)
    exact = importance(system, q=q).clip(max=1)
    assert ((estimate.low <= exact) & (exact <= estimate.high)).all()
    assert (estimate.high < exact + 0.05).all()


def test_a_large_system_is_pointed_to_the_estimate():
    with pytest.raises(TooLargeError, match="estimate_importance"):
        importance(System("100x100", "2x2"), q=0.1)
