import math

import numpy as np
import pytest
from scipy import stats

from mcval import System, simulate, solve
from mcval.problems.law_table import problem_of
from mcval.running.forecast import offers
from mcval.running.plan import Known, Request, plan
from mcval.running.stopping import Stopping
from mcval.running.store import Store
from mcval.sampling.estimators.local import allowances
from mcval.sampling.tasks import Task, run
from mcval.sampling.windows import starts

ALPHA = 1e-5


def expected_counts(system, q):
    """The expected numbers of placements that occur and of leaders, over all states."""
    states, flat = (
        np.array([*np.ndindex((2,) * system.cells)], bool),
        np.broadcast_to(q, system.shape).ravel(),
    )
    weights = np.where(states, flat, 1 - flat).prod(axis=1)
    reach = np.max([window.extent for window in system.windows], axis=0)
    placements = sorted(
        (start, index)
        for index, window in enumerate(system.windows)
        for start in np.ndindex(starts(system, window))
    )
    occurs, occurring, leading = [], 0.0, 0.0
    for start, index in placements:
        window = system.windows[index]
        cells = np.ravel_multi_index((np.argwhere(window.mask) + start).T, system.shape, "wrap")
        leads = own = states[:, cells].sum(axis=1) >= window.threshold
        for (other, _), theirs in zip(placements, occurs):
            apart = np.abs(np.subtract(start, other))
            apart = np.where(system.wraps, np.minimum(apart, system.shape - apart), apart)
            leads = leads & ~theirs if (apart < reach).all() else leads
        occurs.append(own)
        occurring, leading = occurring + weights @ own, leading + weights @ leads
    return occurring, leading


def assert_unbiased(system, q):
    task = Task(problem_of(system, q=q), "local")
    (occurring, leading), tally = expected_counts(system, q), run(task, 1, 0, 60_000)
    constants = task.constants
    assert math.exp(constants["log_total"]) == pytest.approx(occurring, rel=1e-12)
    if occurring:
        assert stats.binomtest(tally[1], 60_000, min(leading / occurring, 1)).pvalue > ALPHA
        hazard = -solve(system, q=q).log_reliability
        most = leading + np.fmin(leading * constants["relative"], occurring * constants["excess"])
        assert leading * (1 - 1e-12) <= hazard <= most * (1 + 1e-12)


@pytest.mark.parametrize(
    ("system", "q"),
    [
        (System("3x4", "3-within-2x3-or-XX/.X", "toroidal"), np.linspace(0, 0.4, 12).reshape(3, 4)),
        (System("2x3x2", "2-within-2x2x1", "circular"), 0.1),
        (System(13, "3-within-X.XX-or-2", "circular"), 0.2),
    ],
)
def test_where_edges_and_wraps_dominate(system, q):
    assert_unbiased(system, q)


def test_without_its_allowance_the_interval_misses(monkeypatch):
    system, options = (
        System("12x12", "2x2"),
        {"q": 0.25, "samples": 2e6, "seed": 1, "method": "local"},
    )
    log = solve(system, q=0.25).log_reliability
    low, high = simulate(system, confidence=1 - ALPHA, **options).log_reliability_interval
    assert low < log < high
    monkeypatch.setattr(allowances, "by_harris", lambda *_: {"relative": 0.0, "excess": 0.0})
    assert log < simulate(system, confidence=1 - ALPHA, **options).log_reliability_interval[0]


def test_a_lattice_of_a_trillion_cells():
    estimate = simulate(System("1e6x1e6", "2x2"), q=0.1, seed=1, confidence=1 - ALPHA)
    low, high = estimate.log_reliability_interval
    assert (estimate.method, estimate.approximate) == ("local", False)
    assert low < -97907840.3457 < high < low * (1 - 0.003)


def test_a_goal_below_the_floor_stops_the_run_and_says_so():
    with pytest.warns(UserWarning, match="out of reach"):
        run = simulate(System("12x12", "2x2"), q=0.25, rel_error=1e-3, seed=1, method="local")
    assert run.stopped == "floor"
    assert simulate(System("12x12", "2x2"), q=0.25, rel_error=0.01, seed=1).stopped == "rel_error"


def test_a_hot_spot_does_not_widen_the_whole_interval():
    q = np.full((2000, 8), 0.02)
    q[900, 3:5] = 1
    system = System(q.shape, "2x2")
    low, high = simulate(system, q=q, method="local", samples=2e5, seed=1).log_reliability_interval
    assert low < solve(system, q=q).log_reliability < high < 0.99 * low


@pytest.mark.parametrize(
    ("shape", "pattern", "q", "methods"),
    [
        ("3000x4000", "3-within-5x5", 3.3e-4, {"local"}),
        ("60x60x60", "3-within-5x5x5", 1e-4, {"local", "sparse"}),
        ("100x100", "5-within-6x6", 0.02, {"sparse", "crude"}),
    ],
)
def test_auto_counts_floors_and_clumps(shape, pattern, q, methods):
    system = System(shape, pattern)
    for stopping in (Stopping(0.05), Stopping(0.05, rel_error=0.01)):
        offered, log = offers(problem_of(system, q=q), None, Store(), None)
        assert plan(offered, Known(log), Request(stopping))[0].offer.method in methods
