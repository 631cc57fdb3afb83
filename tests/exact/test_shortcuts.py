import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcval import System, bound, solve
from mcval.base.budget import Budget
from mcval.exact.shortcuts.naus import scan
from mcval.exact.shortcuts.runs import runs
from mcval.exact.shortcuts.tails import tail
from tests import oracle
from tests.effort import examples

RATES = [0.3, 1e-12, 0.02, 0.97, 1 - 2.0**-40, 0.5]


def assert_within_its_error(found, system, q, most=1e-9):
    (log, error), exact = found, solve(system, q=oracle.fractions(q)).log_reliability
    assert log == exact or abs(log - exact) <= error + 2e-16 * -exact
    assert error <= most * -exact + 1e-300


@st.composite
def lines(draw, longest):
    cells = draw(st.integers(1, longest))
    palette = draw(st.lists(st.sampled_from([*RATES, 0.0, 1.0]), min_size=1, max_size=3))
    q = np.random.default_rng(draw(st.integers(0, 99))).choice(palette, cells)
    return cells, draw(st.integers(1, cells)), q


@examples(200)
@given(lines(60))
def test_tails_against_fractions(case):
    cells, k, q = case
    assert_within_its_error(tail(cells, k, 1 - q, q, Budget()), System(cells, f"{k}-within-all"), q)


@examples(200)
@given(lines(25), st.booleans())
def test_runs_against_fractions(case, ring):
    cells, k, q = case
    system = System(cells, k, "circular" if ring else "linear")
    assert_within_its_error(runs(cells, k, ring and k < cells, 1 - q, q, Budget()), system, q)


@examples(150)
@given(st.integers(2, 8), st.data(), st.sampled_from([0.3, 1e-12, 0.02, 0.5]))
def test_naus_against_fractions_at_any_length(w, data, q):
    k, cells = data.draw(st.integers(1, min(w, 5))), data.draw(st.integers(w, 5 * w))
    found = scan(cells, w, k, 1 - q, q, Budget())
    assert_within_its_error(found, System(cells, f"{k}-within-{w}"), q, 1e-7)


def test_a_wide_window_round_a_ring_against_the_sweep_of_a_narrow_one():
    ring = System(203, "4-within-14", "circular")
    low, high = bound(ring, q=0.03, methods="bracket").log_reliability_interval
    assert low <= solve(ring, q=0.03).log_reliability <= high < low * (1 - 1e-6)
    low, high = bound(
        System(10_007, "10-within-50", "circular"), q=0.04, methods="bracket", max_seconds=1
    ).log_reliability_interval
    assert high < low * (1 - 1e-4)


def test_easy_problems_are_foreseen_to_be_quick():
    random, quick = np.random.default_rng(0), {"max_seconds": 1}
    plane = System("1000x1000", "4-within-1000x1000")
    assert solve(plane, q=1e-6, **quick).failure == pytest.approx(stats.binom.sf(3, 10**6, 1e-6))
    q = random.uniform(0, 2e-6, plane.shape)
    assert solve(plane, q=q, **quick).failure == pytest.approx(
        stats.poisson.sf(3, q.sum()), rel=1e-5
    )
    ring = System.parse("Cir/Con/500/10000:F")
    # Inclusion and exclusion over the working cells that a fatal run follows.
    step = Fraction(1, 100) * Fraction(99, 100) ** 500
    terms = (
        (-step) ** j * Fraction(10_000, 10_000 - 500 * j) * math.comb(10_000 - 500 * j, j)
        for j in range(20)
    )
    expected = float(sum(terms) - Fraction(99, 100) ** 10_000)
    assert solve(ring, p=0.01, **quick).reliability == pytest.approx(expected, rel=1e-11)
    nearly = 0.01 + 1e-15 * random.random(10_000)
    assert solve(ring, p=nearly, **quick).reliability == pytest.approx(expected, rel=1e-10)


def test_tails_far_below_the_least_float():
    system = System("1e6x1e6", "3-within-all")
    expected = 1e12 * math.log1p(-1e-3) + math.log(1 + 1e9 / 0.999 + 0.5e18 / 0.999**2)
    assert solve(system, q=1e-3).log_reliability == pytest.approx(expected, rel=1e-14)
