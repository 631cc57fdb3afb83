import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcval import InputError, System, TooLargeError, approximate, bound, solve
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.combining import combined, tightest
from mcval.bounds.method import Rank
from mcval.problems.law_table import problem_of
from mcval.problems.results import log_of
from tests import oracle
from tests.effort import examples

PRODUCTS = ["esary-proschan", "fu-koutras", "fu-koutras-grouped", "janson", "chen-stein"]
TALL = [(13, 2), (12, 3), (3, 14), (30,), (9, 4), (7, 2, 2)]


def wrong_side(bounds, failure):
    """The items that contradict an exact F, compared in exact arithmetic."""
    log = log_of(1 - failure, failure)

    def holds(item):
        sign = 1 if item.side == "lower" else -1
        return (
            sign * Fraction(item.reliability) <= sign * (1 - failure)
            and sign * Fraction(item.failure) >= sign * failure
            and sign * item.log_reliability <= sign * log
        )

    return [item for item in bounds.items if not holds(item)]


@examples(300)
@given(oracle.cases())
def test_no_bound_on_the_wrong_side_of_brute_force(case):
    system, q = case
    bounds = bound(system, q=q)
    assert not wrong_side(bounds, oracle.failure(system, q))
    assert {item.side for item in bounds.items} == {"lower", "upper"}
    assert {item.method for item in bounds.items} | set(bounds.skipped) >= {
        name for name in BOUNDS if Rank.SPECIAL not in BOUNDS[name].rank
    }


def test_a_bound_moved_by_a_billionth_is_seen():
    system = System("3x3", "2x2")
    assert wrong_side(bound(system, q=0.1), oracle.failure(system, 0.1 + 1e-10))


@examples(120)
@given(
    oracle.cases(shapes=TALL, values=(0.0, 1e-12, 0.01, 0.03, 0.1, 0.25, 1.0)), st.integers(1, 4)
)
def test_no_bound_on_the_wrong_side_on_tall_lattices_with_a_shallow_bracket(case, depth):
    system, q = case
    try:
        failure = solve(system, q=oracle.fractions(q), max_seconds=1).failure
    except TooLargeError:
        return
    assert not wrong_side(bound(system, q=q, depth=depth, max_seconds=1), failure)


@examples(150)
@given(oracle.cases(shapes=[(6, 2), (9,), (4, 3)]), st.data())
def test_parameters_are_refused_or_give_a_bound(case, data):
    system, q = case
    name = data.draw(st.sampled_from([name for name in BOUNDS if BOUNDS[name].parameters]))
    keys = data.draw(st.sets(st.sampled_from(BOUNDS[name].parameters), min_size=1))
    chosen = {key: data.draw(st.integers(1, system.shape[0] + 1)) for key in sorted(keys)}
    try:
        bounds = bound(system, q=q, methods=name, **chosen)
    except InputError as error:
        assert any(key in str(error) for key in chosen)
    else:
        assert not wrong_side(bounds, oracle.failure(system, q))


def test_the_difference_bound_refuses_the_parameters_that_break_it():
    with pytest.raises(InputError, match="l1 from 1 to 1 and l2 from 4 to 4"):
        bound(System("4x3", "1x2-or-2x1"), p=0.9, methods="difference", b=2, l1=2, l2=3)


def test_published_bounds():
    rows = [row for row in oracle.published() if row["quantity"] != "exact"]
    assert len(rows) == 70
    found = {}
    for row in rows:
        method, side = row["quantity"].split()
        case = (row["system"], row["p"])
        items = found[case] = found.get(case) or bound(row["system"], p=row["at"]).items
        value = next(i.reliability for i in items if (i.method, i.side) == (method, side))
        assert value == pytest.approx(float(row["recomputed"]), abs=2e-11), row


@pytest.mark.parametrize("topology", ["linear", "circular", "toroidal"])
@pytest.mark.parametrize("pattern", ["2x2", "1x2-or-2x1", "3-within-2x2", "XX/X./X."])
@pytest.mark.parametrize("rows", [25, 530])
def test_the_bracket_closes_on_the_exact_value(topology, pattern, rows):
    system = System((rows, 4 if rows < 100 else 3), pattern, topology)
    q = (
        Fraction(1, 64)
        if rows > 100
        else np.random.default_rng(0).integers(3, size=(rows, 4)) * Fraction(1, 64)
    )
    failure, widths = solve(system, q=q).failure, []
    for depth in (1, 2, 3, 5, 8):
        bounds = bound(system, q=q, methods="bracket", depth=depth)
        assert not wrong_side(bounds, failure)
        widths.append(np.ptp(bounds.reliability_interval))
    assert widths[-1] < 1e-6 * widths[0]


@pytest.mark.parametrize(
    ("system", "p", "width", "value"),
    [
        (
            System("40x40", "1x2-or-2x1"),
            oracle.checkerboard((40, 40), 0.99, 0.95),
            1e-10,
            0.2382118659406,
        ),
        # From the product of 6-row strips, each solved in fractions.
        (System("1000x1000", "2x2"), 0.97, 1e-8, 0.446243463162076),
        (System("50x50", "2x2", "circular"), 0.9, 1e-9, None),
        (System("50x50", "2x2", "toroidal"), 0.9, 1e-8, None),
        (System("1000000x1000000", "2x2"), 0.999, 1e-5, None),
    ],
)
def test_default_widths(system, p, width, value):
    low, high = bound(system, p=p).reliability_interval
    assert 0 < high - low <= width
    product = approximate(system, p=p, method="strip-product")
    assert low - product.error <= product.reliability <= high + product.error
    assert value is None or low <= value <= high


def test_the_bracket_steps_aside_where_it_diverges():
    bounds = bound(System("200x200", "2x2"), q=0.4)
    assert "diverges" in bounds.skipped["bracket"]
    assert (
        -math.inf < bounds.log_reliability_interval[0] < bounds.log_reliability_interval[1] < -500
    )


def test_extreme_values_stay_informative():
    low, high = bound(System("1000x1000", "2x2"), q=1e-12).failure_interval
    assert low == pytest.approx(999**2 * 1e-48, rel=1e-9) and high == pytest.approx(low, rel=1e-9)
    bounds = bound(System("1000x1000", "2x2"), q=0.33, methods=PRODUCTS)
    assert -12_000 < bounds.log_reliability_interval[0] < bounds.log_reliability_interval[1] < -4000
    assert all(item.reliability > 0 for item in bounds.items if item.side == "upper")


@pytest.mark.parametrize("topology", ["linear", "circular", "toroidal"])
@pytest.mark.parametrize("pattern", ["2x3", "XX/X.-or-.X/XX", "2-within-2x2"])
def test_identical_components_against_a_map_that_barely_varies(topology, pattern):
    system = System("23x31", pattern, topology)
    q = 0.05 + 1e-15 * np.random.default_rng(0).random(system.shape)
    for a, b in zip(*(bound(system, q=each, methods=PRODUCTS).items for each in (0.05, q))):
        assert a.log_reliability == pytest.approx(b.log_reliability, rel=1e-10), a


@examples(150)
@given(oracle.cases(values=(0.5, 0.1, 0.3)))
def test_esary_proschan_and_poisson_against_a_list_of_placements(case):
    system, q = case
    flat, chances = np.broadcast_to(q, system.shape).ravel(), []
    for cells, threshold in oracle.placements(system):
        counts = math.prod(np.polynomial.Polynomial([1 - flat[c], flat[c]]) for c in cells)
        chances.append(counts.coef[threshold:].sum())
    lower = bound(system, q=q, methods="esary-proschan").reliability_interval[0]
    assert lower == pytest.approx(np.prod(1 - np.array(chances)), rel=1e-8)
    limit = approximate(system, q=q)
    assert limit.log_reliability == pytest.approx(-sum(chances))
    assert abs(limit.failure - oracle.failure(system, q)) <= limit.error


def test_janson_against_its_sums_by_hand():
    q = 0.2
    u, d = 4 * q**4, 4 * q**6 + 2 * q**7
    (item,) = bound(System("3x3", "2x2"), q=q, methods="janson").items
    assert item.log_reliability == pytest.approx(min(d - u, -(u**2) / (u + 2 * d)), rel=1e-9)


@pytest.mark.parametrize(
    "system",
    [System("500x500", "40-within-20x20"), System("9x9x9x9x9x9", "2x2x2x2x2x2", "toroidal")],
)
def test_both_sides_even_with_no_time_to_spare(system):
    q = np.random.default_rng(0).uniform(0.02, 0.03, system.shape)
    low, high = bound(system, q=q, max_seconds=0.01).log_reliability_interval
    assert -math.inf < low < high < 0


def test_a_method_that_does_not_apply_says_why():
    assert "ring" in bound(System("6x6", "2x2", "toroidal"), q=0.1).skipped["difference"]
    with pytest.raises(InputError, match="depth is a parameter of bracket"):
        bound(System("6x6", "2x2"), q=0.1, methods="janson", depth=3)


def test_the_strip_product_against_its_definition():
    def strip(rows):
        return solve(System((rows, 6), "2x2"), q=0.3).reliability

    value = approximate(System("9x6", "2x2"), q=0.3, method="strip-product", k=4)
    assert value.reliability == pytest.approx(strip(4) ** 6 / strip(3) ** 5, rel=1e-12)
    assert abs(value.reliability - strip(9)) < value.error
    thinner = strip(3) ** 7 / strip(2) ** 6
    assert value.error == pytest.approx(abs(value.reliability - thinner))


@pytest.mark.parametrize(("q", "needed"), [(1e-3, False), (0.3, True)])
def test_a_last_resort_is_left_out_only_from_a_narrow_interval(q, needed):
    problem = problem_of(System("60x60", "3-within-3x3"), q=q)
    for best_only in (False, True):
        ran = dict(combined(problem, 1, tightest(), enough=0 if best_only else None).sides)
        assert ("esary-proschan-strips" in ran) == (needed or not best_only)
