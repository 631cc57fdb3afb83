"""What a bound or an approximation may claim, on inputs that could mislead it."""

import functools

import pytest

import mcval
from mcval import (
    System,
    approximate,
    bound,
    invert,
    solve,
)
from tests.cli.running import run, words
from tests.maps import with_a_dead_cell


def test_bounds_on_a_union_of_thresholds():
    system = System("100x100", "2-within-3x3-or-3-within-2x2")
    low, high = bound(system, q=0.002, max_seconds=1).reliability_interval
    assert 0.636 < low <= 0.6367282465 and 0.6367282455 <= high < 0.637


def test_naming_conditioning_keeps_the_choice_of_bounds():
    ask = functools.partial(bound, System("6x6", "2x2"), q=0.1, max_seconds=0.3)
    assert [item.method for item in ask(methods="janson,conditioning").items] == ["janson"]
    found = ask(methods="conditioning,esary-proschan", dependence="gaussian:0.2")
    assert found.failure_interval[0] < 1e-9 < 0.01 < found.failure_interval[1] < 0.1


@pytest.mark.slow
def test_a_dead_cell_does_not_decide_the_system():
    system, given = System("1000x1000", "5-within-5x5"), {"dependence": "gaussian:0.01"}
    given["q"] = with_a_dead_cell(1000, 1e-6)
    assert bound(system, max_seconds=1, **given).failure_interval[0] < 4e-14
    with pytest.raises(mcval.TooLargeError):
        solve(system, max_seconds=1, **given)


def test_an_interval_is_certain_only_by_a_proof():
    found = invert(System(1, 1), failure=0.040376, dependence="gaussian:0.99")
    assert found.approximate and not found.certain and found.confidence is None
    for low, high in (found.q_interval, found.certain_interval):
        assert low <= 0.040376 <= high < 1.1 * low


def test_a_useless_approximation_is_flagged_wherever_it_is_shown():
    system = System(52560, "750-within-1000")
    with pytest.warns(UserWarning, match="no proved use.*simulate"):
        assert approximate(system, q=0.7).warning
    line = "10x10 --pattern 2x2 --q 0.2"
    assert "outside the certain bounds" in words(run(f"approximate {line}").stdout)
    assert "(!)" in run(f"table {line} --methods poisson --format latex").stdout
    assert approximate(System("40x40", "2x2"), q=0.1, method="box-product").warning is None
