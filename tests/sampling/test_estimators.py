import math
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from scipy import stats

from mcval import CollapseWarning, InputError, Rule, System, TooLargeError, bound, simulate, solve
from mcval.sampling import intervals
from tests.estimators import FOR_THE_CATALOGUE

ALPHA = 1e-4
SURE = 1 - 1e-6
SEEDS = 120


def covers(estimate, log):
    low, high = estimate.log_reliability_interval
    return low <= log <= high


def covers_enough(estimates, log, confidence=0.95):
    hits = sum(covers(estimate, log) for estimate in estimates)
    return stats.binomtest(hits, len(estimates), confidence, alternative="less").pvalue > ALPHA


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "system", "q", "options"),
    [
        ("crude", System("10x10", "2x2"), 0.3, {"samples": 500}),
        ("crude", System("10x10", "2x2"), 0.2, {"rel_error": 0.1}),
        ("crude", System("10x10", "2x2"), 1e-3, {"samples": 500}),
        ("convolution", System("40x8", "2x2"), 0.2, {"samples": 300}),
        pytest.param(
            "convolution", System("8x8", "2x2"), 0.35, {"rel_error": 0.1}, marks=pytest.mark.slow
        ),
        ("union", System("10x10", "2x2"), 0.1, {"samples": 500}),
        ("union", System("10x10", "2x2"), 0.1, {"rel_error": 0.015}),
        ("union", System("10x10", "2x2"), 1e-3, {"samples": 10_000}),
        ("sequential", System("10x10", "2x2"), 0.7, {"samples": 5000}),
        pytest.param(
            "sequential", System("10x10", "2x2"), 0.7, {"rel_error": 0.4}, marks=pytest.mark.slow
        ),
        ("sequential", System("10x10", "2x2"), 1e-3, {"samples": 2000}),
        ("local", System("10x10", "3-within-3x3", "circular"), 0.005, {"samples": 500}),
        ("local", System("10x10", "3-within-3x3", "circular"), 0.005, {"rel_error": 0.1}),
        ("sparse", System("10x10", "2x2", "toroidal"), 0.2, {"samples": 500}),
        pytest.param(
            "sparse",
            System("10x10", "2x2", "toroidal"),
            0.25,
            {"rel_error": 0.1},
            marks=pytest.mark.slow,
        ),
        ("permutation", System("10x10", "2x2"), 0.3, {"samples": 500}),
        pytest.param(
            "permutation", System("10x10", "2x2"), 0.3, {"rel_error": 0.1}, marks=pytest.mark.slow
        ),
        ("permutation", System("10x10", "2x2"), 1e-3, {"samples": 500}),
    ],
)
def test_coverage_by_a_binomial_test(method, system, q, options):
    runs = [simulate(system, q=q, method=method, seed=seed, **options) for seed in range(SEEDS)]
    log = solve(system, q=q).log_reliability
    assert covers_enough(runs, log)
    assert {run.stopped for run in runs} == set(options)
    width = np.median([np.ptp(run.log_reliability_interval) for run in runs])
    assert not covers_enough(runs, log + width / 2 + 1e-9)


def test_exact_binomial_intervals_against_scipy():
    for hits in (0, 3, 50):
        expected = stats.binomtest(hits, 50).proportion_ci(0.99)
        assert intervals.binomial(hits, 50, 0.01) == pytest.approx(tuple(expected), rel=1e-9)


def test_zero_hits_and_all_hits():
    none, every = (
        simulate(System("4x4", "2x2"), q=q, method="crude", samples=1000) for q in (1e-9, 1 - 1e-9)
    )
    assert none.failure_interval == (0, pytest.approx(1 - 0.025 ** (1 / 1000)))
    assert every.reliability_interval == pytest.approx(none.failure_interval)


def test_rare_failure_within_one_percent():
    system = System("10x10", "2x2")
    estimate = simulate(system, q=1e-3, samples=10_000, seed=1)
    assert estimate.method == "union"
    assert estimate.failure_interval == pytest.approx((8.0999856e-11,) * 2, rel=0.01, abs=0)


@pytest.mark.slow
def test_rare_survival_within_five_hundredths():
    estimate = simulate(System("20x20", "1x2-or-2x1"), q=0.5, samples=200_000, seed=1)
    assert (estimate.method, estimate.approximate) == ("sequential", True)
    assert estimate.log_reliability == pytest.approx(-111.5146, abs=0.05)


@pytest.mark.parametrize(
    ("system", "q", "method"),
    [
        (System("100x100", "2x2"), 0.1, "crude"),
        (System("100x100", "2x2"), 0.1, "union"),
        (System("1000x1000", "2x2"), 0.03, "crude"),
        (System("1000x1000", "2x2"), 0.03, "union"),
        (System("30x30", "5-within-6x6"), 1e-4, "auto"),
        (System("60x60x60", "3-within-5x5x5"), 1e-6, "auto"),
    ],
)
@pytest.mark.slow
def test_large_systems_against_the_bounds(system, q, method):
    estimate = simulate(system, q=q, method=method, samples=3000, seed=1, confidence=SURE)
    (low, high), (least, most) = (
        estimate.failure_interval,
        bound(system, q=q, max_seconds=1).failure_interval,
    )
    assert low <= most and least <= high < 2 * low


@pytest.mark.parametrize("p", [0.2, 0.01, 1e-6, 1e-12])
def test_collapse_warns_and_voids_the_interval(p):
    system = System("9x9", "3-within-3x3")
    with pytest.warns(CollapseWarning, match="collapsed"):
        estimate = simulate(system, p=p, method="sequential", samples=4000, seed=1)
    assert estimate.reliability_interval == (0, 1)


def test_the_band_holds_at_all_p_at_once():
    system, p = System("10x10", "2x2"), np.linspace(0, 1, 21)
    exact, held = np.array([solve(system, p=each).reliability for each in p]), 0
    for seed in range(SEEDS):
        curve = simulate(system, p=0.5, method="permutation", samples=300, seed=seed).curve
        _, low, high = curve.at(p)
        held += ((low <= exact + 1e-15) & (exact <= high + 1e-15)).all()
    assert stats.binomtest(held, SEEDS, 0.95, alternative="less").pvalue > ALPHA
    assert (high - low).max() < 0.2


@pytest.mark.parametrize(
    ("q", "method"),
    [(1e-8, "union"), (0.3, "crude"), (0.7, "sequential"), (0, "crude"), (1, "crude")],
)
def test_auto_says_what_it_chose(q, method):
    estimate = simulate(System("10x10", "2x2"), q=q, rel_error=0.5, seed=1)
    assert estimate.method == method and estimate.chosen_because


def test_auto_stays_plain_where_only_the_lower_bound_is_tiny():
    system = System("60x60", "40-within-20x20")
    estimate = simulate(system, q=0.075, samples=500, seed=1)
    assert bound(system, q=0.075, methods="esary-proschan").log_reliability_interval[0] < -30
    assert estimate.method == "crude" and estimate.reliability > 0.01


@pytest.mark.parametrize("method", FOR_THE_CATALOGUE)
def test_a_sweep_over_q_compiles_once(method):
    compiled = []

    def listener(event, seconds, **_):
        compiled.extend([event] * event.endswith("backend_compile_duration"))

    def run(q):
        compiled.clear()
        simulate(System("7x11", "2x3"), q=q, method=method, samples=4000, seed=1)
        return len(compiled)

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        assert run(0.1) > 0
        if method == "sparse":  # The length of its lists is compiled in, in coarse steps.
            assert [run(q) for q in (0.101, 0.102)] == [0, 0]
            return
        assert [run(q) for q in (0.004, 0.2, 0.6)] == [0, 0, 0]
        # A small q is drawn by less work, which is compiled once too.
        assert run(1e-4) <= 1 and [run(q) for q in (1e-9, 1e-300)] == [0, 0]
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)


@pytest.mark.parametrize("method", FOR_THE_CATALOGUE)
def test_the_callers_thread_and_jax_settings_do_not_matter(method):
    def run():
        return simulate(System("7x11", "2x3"), q=0.4, method=method, samples=2000, seed=3).failure

    expected = run()
    jax.config.update("jax_enable_x64", True)
    try:
        with jax.numpy_rank_promotion("raise"), ThreadPoolExecutor(1) as thread:
            assert run() == thread.submit(run).result() == expected
        assert jax.config.jax_enable_x64
    finally:
        jax.config.update("jax_enable_x64", False)


def test_max_seconds_stops_with_the_answer_of_that_many_samples():
    system = System("10x10", "2x2")
    timed = simulate(system, q=0.3, max_seconds=0.05)
    assert timed.stopped == "max_seconds"
    assert simulate(system, q=0.3, samples=timed.samples, seed=timed.seed).failure == timed.failure


@pytest.mark.parametrize(
    "options",
    [
        {"samples": 0},
        {"samples": 1.5},
        {"seed": -1},
        {"confidence": 1},
        {"rel_error": math.nan},
        {"method": "best"},
        {"client": "here"},
        {"method": "permutation", "q": [0.1, 0.2, 0.3]},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("method", "best|permutation")):
        simulate(System("3x3", "2x2"), **{"q": 0.3, **options})


@pytest.mark.parametrize("method", sorted({*FOR_THE_CATALOGUE} - {"local"}))
def test_a_lattice_too_large_to_sample_is_refused(method):
    with pytest.raises(TooLargeError, match="bound"):
        simulate(System("1000000x1000000", "2x2"), q=0.001, method=method)


@pytest.mark.parametrize(("least", "failure"), [(10, 0), (0, 1)])
def test_permutation_refuses_a_system_with_no_life_and_its_advice_works(least, failure):
    system = System("3x3", Rule(lambda state: state.sum() >= least))
    with pytest.raises(InputError, match="works when new and fails in the end; use crude"):
        simulate(system, q=0.3, method="permutation", samples=100, seed=1)
    assert simulate(system, q=0.3, method="crude", samples=100, seed=1).failure == failure
