from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcval import InputError, System, approximate, invert, simulate, solve
from mcval.base.budget import backstop
from mcval.base.errors import TooLargeError
from mcval.questions import ladder
from tests import oracle
from tests.effort import examples


@examples(40)
@given(oracle.systems().filter(lambda s: s.windows), st.sampled_from([1e-30, 0.01, 0.5, 1 - 1e-9]))
def test_the_interval_holds_the_true_rate(system, failure):
    found = invert(system, failure=failure)
    low, high = found.q_interval
    assert oracle.failure(system, low) <= Fraction(failure) <= oracle.failure(system, high)
    assert found.certain and low <= found.q <= high and high - low < 1e-9 * high


@pytest.mark.parametrize(
    ("pattern", "q", "digits"),
    [("2-within-2x2", 1.4473832e-5, 8), ("3-within-5x5", 1.132838e-4, 4)],
)
def test_a_sensor(pattern, q, digits):
    found = invert(System("3000x4000", pattern), reliability=0.99)
    low, high = found.q_interval
    assert found.certain and found.q == pytest.approx(q, rel=5e-7) and high / low - 1 < 10**-digits


def test_a_factor_on_a_map_under_a_law():
    system, q = System("4x5", "2x2"), np.random.default_rng(0).uniform(0, 0.01, (4, 5))
    found = invert(system, reliability=0.9, q=q, dependence="gaussian:0.3")
    low, high = (solve(system, q=q * f, dependence="gaussian:0.3") for f in found.factor_interval)
    assert high.reliability <= 0.9 <= low.reliability and found.q is None
    assert low.reliability - high.reliability < 1e-7


def test_where_the_bounds_are_wide_sampling_narrows_them_and_says_so(monkeypatch):
    system, real = System("8x8", "4-within-3x3"), ladder.bounds_on
    true = invert(system, reliability=0.5).q

    def too_large(*_):
        raise TooLargeError

    monkeypatch.setattr(ladder, "exact_values", too_large)
    monkeypatch.setattr(
        ladder,
        "bounds_on",
        lambda problem, *_, **__: real(problem, 1, ["esary-proschan", "janson"]),
    )
    found = invert(system, reliability=0.5, seed=1, confidence=0.9999)
    (low, high), (least, most) = found.q_interval, found.certain_interval
    assert not found.certain and found.confidence == pytest.approx(0.9999)
    assert least < low < true < high < most and high / low < 1.02


def test_several_targets_make_a_table():
    rows = invert(System(10, 1), reliability=[0.5, 0.99]).rows
    assert [row["p"] for row in rows] == pytest.approx([0.5**0.1, 0.99**0.1], rel=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "exactly one"),
        ({"reliability": 1}, "between 0 and 1"),
        ({"failure": "most"}, "must be a number"),
        ({"failure": 0.5, "q": np.zeros((3, 3))}, "every q"),
        ({"failure": 0.5, "q": np.eye(3) / 9}, "stays above"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        invert(System("3x3", "2x2"), **options)


def test_a_small_budget_is_not_spent_on_sampling():
    found = invert(System("45x89", "10-within-20x20"), reliability=0.9, max_seconds=0.3)
    low, high = found.q_interval
    assert found.certain and found.seed is None and high > 1.05 * low


def test_sampling_stops_at_the_backstop():
    with backstop(1e-3), pytest.warns(UserWarning, match="the clock stopped"):
        found = simulate(System("64x64", "2x2"), q=0.11, samples=1e12, method="crude", seed=1)
    assert found.stopped == "max_seconds"


@pytest.mark.parametrize(
    "ask",
    [
        lambda system: invert(system, reliability=0.9, max_seconds=2),
        lambda system: approximate(system, q=0.1, method="box-product", max_seconds=2),
    ],
    ids=["invert", "approximate"],
)
def test_an_answer_that_the_clock_changed_says_so(ask, clock, recwarn):
    ask(System("60x60", "2x2"))
    assert not recwarn
    clock.tick = 0.25
    with pytest.warns(UserWarning, match="the clock stopped some"):
        ask(System("60x60", "2x2"))
