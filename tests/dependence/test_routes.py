"""The integral, the bounds and the estimators under a law, against a brute force of their own."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import mcval
from mcval import System, bound, load, simulate, solve, validate
from mcval.bounds.theorems import conditioning as staircase
from tests import oracle
from tests.effort import examples

UNDER_A_LAW = ["crude", "sparse", "union", "local"]
LAWS = ["gaussian:0.2", "gaussian:0.7", "clayton:0.5", "clayton:3"]
CASES = oracle.cases(cells=9, values=(0.0, 1.0, 1e-6, 0.5, 0.1, 0.03, 0.77))
TEN = System("10x10", "2x2")


def failure(system, q, law):
    """Under Clayton's law from the copula itself, and under Gauss's by the trapezoid rule."""
    name, parameter = law.split(":")
    states, q = oracle.all_states(system), np.broadcast_to(q, system.shape).ravel()
    failing = oracle.failing(system, states)
    if name == "gaussian":
        rho, z = float(parameter), np.arange(-14, 14, 0.05)
        score = (scipy.stats.norm.ppf(q) - math.sqrt(rho) * z[:, None, None]) / math.sqrt(1 - rho)
        chances = scipy.special.ndtr(np.where(states[failing], score, -score)).prod(axis=2)
        return 0.05 * scipy.stats.norm.pdf(z) @ chances.sum(axis=1)
    with localcontext(prec=120):
        theta = Decimal(parameter)
        terms = [(1 - Decimal(x)) ** -theta - 1 if x < 1 else Decimal("1e900") for x in q.tolist()]
        # For each state, the chance that its working cells all work; then Möbius inversion.
        sums = (sum((t for t, x in zip(terms, state) if not x), Decimal(1)) for state in states)
        with localcontext(prec=80):
            chances = np.array([x ** (-1 / theta) for x in sums]).reshape((2,) * len(q))
        for axis in range(len(q)):
            chances = np.diff(chances, axis=axis, prepend=0)
        return max(float(chances.ravel()[failing].sum()), 0)


@pytest.mark.parametrize(
    ("law", "value"), [("gaussian:0.2", 0.01077136285), ("clayton:0.5", 0.003081887)]
)
def test_known_values(law, value):
    found = solve(TEN, q=0.05, dependence=law)
    assert found.failure == pytest.approx(value, abs=5e-10) and found.to_dict()["dependence"] == law


@pytest.mark.parametrize("theta", [1e-3, 0.5, 20])
@pytest.mark.parametrize("rate", [1e-23, 0.01, 0.9])
def test_the_negative_binomial_yield_model(theta, rate):
    q = rate * np.random.default_rng(0).random((8, 9))
    log = -np.log1p(np.expm1(-theta * np.log1p(-q)).sum()) / theta
    found = solve(System("8x9", "1x1"), q=q, dependence=f"clayton:{theta}")
    assert found.reliability == pytest.approx(math.exp(log), rel=1e-9, abs=0)
    assert found.failure == pytest.approx(-math.expm1(log), rel=1e-9, abs=0)


@examples(60)
@given(CASES, st.sampled_from(LAWS), st.sampled_from([None, "esary-proschan,janson"]))
def test_the_integral_and_the_bounds_against_brute_force(case, law, methods):
    (system, q), options = case, {"q": case[1], "dependence": law}
    true = failure(system, q, law)
    assert solve(system, **options).failure == pytest.approx(true, rel=1e-9, abs=1e-60)
    low, high = bound(system, methods=methods, max_seconds=0.15, **options).failure_interval
    assert low <= true * (1 + 1e-12) + 1e-60 and true <= high * (1 + 1e-12) + 1e-60


def test_a_staircase_on_the_wrong_side_is_noticed(monkeypatch):
    options = {"q": 0.05, "dependence": "gaussian:0.2", "max_seconds": 0.5}
    found, real = bound(TEN, **options), staircase._mean
    assert found.failure_interval[0] < 0.01077136285 < found.failure_interval[1]
    assert {item.method for item in found.items} == {"conditioning"}
    assert "independent" in found.skipped["esary-proschan"]
    monkeypatch.setattr(
        staircase, "_mean", lambda stairs, *rest: real(np.append(0, stairs[:-1]), *rest)
    )
    assert not bound(TEN, **options).failure_interval[1] > 0.01077136285


@pytest.mark.slow
@pytest.mark.parametrize("method", [*UNDER_A_LAW])
@examples(12)
@given(CASES, st.sampled_from(LAWS))
def test_every_estimator_against_brute_force(method, case, law):
    (system, q), options = case, {"samples": 30_000, "seed": 1, "confidence": 1 - 1e-6}
    found = simulate(system, q=q, dependence=law, method=method, **options)
    low, high = found.failure_interval
    assert low - 1e-12 <= failure(system, q, law) <= high * (1 + 1e-12) + 1e-60


@pytest.mark.slow
@pytest.mark.parametrize("method", UNDER_A_LAW)
@pytest.mark.slow
def test_coverage_and_a_negative_control(method):
    system, law, runs = System("6x6", "3-within-2x3", "circular"), "clayton:0.5", 40
    q = np.random.default_rng(0).uniform(0.008, 0.012, (6, 6))
    options = {"q": q, "method": method, "samples": 30_000, "confidence": 0.9, "dependence": law}
    spans = [simulate(system, seed=seed, **options).failure_interval for seed in range(runs)]
    true, independent = (solve(system, q=q, dependence=each).failure for each in (law, None))
    least = scipy.stats.binom.ppf(1e-4, runs, 0.9)
    assert sum(low <= true <= high for low, high in spans) >= least
    assert sum(low <= independent <= high for low, high in spans) < least


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "local"])
def test_a_tiny_failure_keeps_its_digits(method):
    options = {"q": 1e-7, "dependence": "gaussian:0.1"}
    true = solve(TEN, **options).failure
    low, high = simulate(TEN, method=method, samples=10**5, seed=1, **options).failure_interval
    assert true < 1e-19 and 0.99 * true < low < true < high < 1.01 * true


@pytest.mark.slow
def test_validate_sets_an_estimator_against_the_bounds_on_a_sensor():
    system = System("3000x4000", "2-within-2x2")
    report = validate(
        system, q=2e-5, dependence="clayton:0.5", seed=1, samples=10**5, method="local"
    )
    assert (report.verdict, report.conclusive) == ("consistent", True) and not report.limit
    assert report.dependence == report.estimate.dependence == "clayton:0.5"
    assert set(report.checked_by) == {"bounds", "local"}


@pytest.mark.parametrize("method", UNDER_A_LAW)
def test_runs_resume_and_are_never_pooled_with_independent_ones(tmp_path, method):
    store, options = tmp_path / "runs.csv", {"q": 0.05, "seed": 1, "method": method}
    for law, samples in [("clayton:0.5", 3000), (None, 2000), ("clayton:0.5", 9000)]:
        found = simulate(TEN, samples=samples, store=store, dependence=law, **options)
    assert found == simulate(TEN, samples=9000, dependence="clayton:0.5", **options)
    points = {point.dependence: point for point in load(store)}
    assert (points[None].samples, points["clayton:0.5"].samples) == (2000, 9000)
    assert points["clayton:0.5"].log_reliability == found.log_reliability


@pytest.mark.parametrize(("pattern", "q"), [("2x1", 0.01), ("2-times-2x1", 0.01), ("1x2", 1)])
def test_a_chain_that_is_sure_to_fail_is_validated(pattern, q):
    system = System("400x300", pattern)
    report = validate(system, q=q, dependence="markov:0.2,1", samples=100, exact_seconds=0.1)
    assert report.verdict != "inconsistent" and report.best.reliability == 0


def test_levels_under_a_latent_factor_have_an_exact_value():
    law = {"cells": "levels:0.7,0.2,0.1", "dependence": "clayton:0.5"}
    (row,) = mcval.table(System(6, "3-total-in-2"), methods="exact", **law).rows
    assert row["reliability"] == pytest.approx(0.7781122222, abs=1e-9)
    found = mcval.solve(System(814, "3-total-in-all"), **law | {"cells": "poisson:0.001"})
    assert found.reliability == pytest.approx(0.924203, abs=1e-6)
