"""The box product and the nested bracket, on lattices larger than their boxes."""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mcval import System, TooLargeError, approximate, bound, solve
from mcval.base.budget import Budget, OverBudgetError
from mcval.bounds.method import Attempt
from mcval.bounds.theorems.boxes import shells
from mcval.bounds.theorems.boxes.theorem import Proof
from mcval.bounds.theorems.bracket import theorem as bracket
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, prepare
from mcval.problems.law_table import problem_of
from tests import oracle
from tests.effort import examples

TOPOLOGIES = ["linear", "circular", "toroidal"]


@st.composite
def roomy_cases(draw, shapes, longest):
    """A small pattern on a lattice that its boxes do not cover, and a q at which that matters."""
    shape = draw(st.sampled_from(shapes))
    terms = draw(st.lists(oracle.terms(len(shape), longest[len(shape)]), min_size=1, max_size=2))
    system = System(shape, "-or-".join(terms), draw(st.sampled_from(TOPOLOGIES)))
    chance = draw(st.sampled_from([1e-3, 1e-2, 1e-4, 1e-7]))
    q = min((chance / math.comb(w.size, w.threshold)) ** (1 / w.threshold) for w in system.windows)
    varying = [n if draw(st.booleans()) else 1 for n in shape]
    return system, q * np.random.default_rng(draw(st.integers(0, 99))).choice([0.4, 1], varying)


def exact_log(system, q):
    try:
        return solve(system, q=q, max_seconds=0.5).log_reliability
    except TooLargeError:
        assume(False)


def boxed(system, q, count):
    proof = Proof(Attempt(problem_of(system, q=q), Budget()))
    return proof.interval(proof.box(count), count)


def encloses(interval, log):
    return interval[0] <= log * (1 - 1e-13) and log * (1 + 1e-13) <= interval[1]


@examples(200)
@given(
    roomy_cases([(12, 6), (7, 9), (40,), (9, 4, 3)], {1: [4], 2: [3, 2], 3: [2, 2, 2]}),
    st.integers(1, 3),
)
def test_boxes_against_the_sweep(case, count):
    log = exact_log(*case)
    assert encloses(boxed(*case, count), log)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_missing_remainder_is_noticed(topology, monkeypatch):
    system = System("12x7", "2x2", topology)
    log, interval = solve(system, q=0.15).log_reliability, boxed(system, 0.15, 1)
    assert encloses(interval, log) and interval.spread < 0.5
    monkeypatch.setattr(shells, "one_shell", lambda b: 0.0)
    assert not encloses(boxed(system, 0.15, 1), log)


@examples(50)
@given(
    roomy_cases([(6, 4, 3), (4, 4, 4), (5, 3, 2, 2)], {3: [2] * 3, 4: [2] * 4}), st.integers(1, 3)
)
def test_the_nested_bracket_against_the_sweep(case, depth):
    (system, q), log = case, exact_log(*case)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bracket, "WIDEST_STRIP", -1)
        assert encloses(
            bound(system, q=q, methods="bracket", depth=depth).log_reliability_interval, log
        )


def test_the_inner_remainder_of_the_nested_bracket_counts(monkeypatch):
    system = System("4x5x6", "2x2x2")
    log = solve(system, q=0.4).log_reliability
    monkeypatch.setattr(bracket, "WIDEST_STRIP", -1)

    def nested():
        return bound(system, q=0.4, methods="bracket", depth=3).log_reliability_interval

    assert encloses(nested(), log) and np.ptp(nested()) < 0.01 * -log
    inner = bracket.Nested._inner
    monkeypatch.setattr(bracket.Nested, "_inner", lambda *each: (inner(*each).high,) * 2)
    assert not encloses(nested(), log)


@examples(150)
@given(roomy_cases([(14, 7), (60,), (8, 4, 3)], {1: [4], 2: [4, 3], 3: [3, 2, 2]}))
def test_leaders_against_the_sweep(case):
    system, q = case[0], case[1].max()
    assert encloses(
        bound(system, q=q, methods="leaders").log_reliability_interval, exact_log(system, q)
    )


def test_the_error_of_the_box_product_is_seldom_exceeded():
    cases = [
        (System(shape, pattern, topology), q, side)
        for shape, pattern, rates, sides in [
            ("30x9", "2x2", (0.1, 0.3, 0.5), (2, 3, 4, 5, 6)),
            ("30x8", "1x2-or-2x1", (0.03, 0.3), (2, 3, 4, 5)),
            ("20x7", "3-within-3x3", (0.01, 0.05, 0.15), (3, 4, 5, 6)),
            ("20x8", "4-within-4x4", (0.01, 0.06), (4, 5, 6, 7)),
            ("200", "4-within-12", (0.02, 0.1), (12, 14, 18, 24, 30)),
            ("12x4x4", "2x2x2", (0.3, 0.5), (2, 3, 4)),
        ]
        for topology in TOPOLOGIES[: 1 if "4" in pattern else 2]
        for q in rates
        for side in sides
    ]
    exact = {case[:2]: None for case in cases}
    exact = {(system, q): solve(system, q=q).reliability for system, q in exact}
    found = [approximate(system, q=q, method="box-product", k=side) for system, q, side in cases]
    exceeded = [v for v in found if abs(v.reliability - exact[v.system, v.q]) > v.error + 1e-15]
    assert len(exceeded) <= len(found) / 100, exceeded
    assert np.median([each.error / each.failure for each in found]) < 0.1


def test_the_box_product_against_its_definition():
    def log(a, b):
        return solve(System((a, b), "2x2"), q=0.3).log_reliability

    expected = 17 * 27 * log(4, 4) - 16 * 27 * log(3, 4) - 17 * 26 * log(4, 3) + 16 * 26 * log(3, 3)
    found = approximate(System("20x30", "2x2"), q=0.3, method="box-product", k=4)
    assert found.log_reliability == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("system", "q", "log", "width"),
    [
        (System("3000x4000", "3-within-5x5"), 3.3e-4, -0.246068635133, 5e-4),
        (System("1e6x1e6", "2x2"), 0.1, -97907840.3457, 1e-10),
        (System("20x20x20", "2x2x2"), 0.19, -0.0116031074324, 2e-6),
        (System(10_000, "10-within-50"), 0.047, -0.120122710296, 1e-4),
    ],
)
def test_certain_digits_at_real_sizes(system, q, log, width, monkeypatch):
    """Within the default budget of predicted work. On a busy machine the clock would cut it."""
    monkeypatch.setattr("mcval.questions.bound.backstop", nullcontext)
    low, high = bound(system, q=q, methods="boxes,bracket").log_reliability_interval
    assert low <= log * (1 - 1e-11) and log * (1 + 1e-11) <= high and high - low < width * -log


def test_a_tiled_map_of_a_million_cells():
    system, q = System("1000x1000", "2x2"), oracle.checkerboard((1000, 1000), 0.02, 0.04)
    boxes, other = (
        bound(system, q=q, methods=name).log_reliability_interval for name in ("boxes", "bracket")
    )
    assert boxes[0] <= other[1] and other[0] <= boxes[1] < boxes[0] * (1 - 1e-9)


def test_refusals_give_the_true_reason():
    sensor = System("3000x4000", "3-within-5x5")
    reason = bound(sensor, q=3.3e-6, methods="bracket", max_seconds=1).skipped["bracket"]
    assert reason.startswith("too large") and "diverges" not in reason
    with pytest.raises(TooLargeError, match="beyond any") as refusal:
        solve(sensor, q=3.3e-4)
    assert "raise" not in str(refusal.value).lower() and "e+" not in str(refusal.value)


@pytest.mark.parametrize(
    ("shape", "pattern"),
    [("2160x3840", "3-connected-or-2101-within-all"), ("500x500", "40-within-20x20")],
)
def test_no_larger_budget_is_advised_for_a_lattice_far_too_wide(shape, pattern):
    with pytest.raises(TooLargeError, match="beyond any") as refusal:
        solve(System(shape, pattern), q=2e-4, max_seconds=15)
    assert "raise" not in str(refusal.value)


def test_the_cost_of_a_window_on_a_line_is_foreseen():
    line = System(10_000, "10-within-50")
    with pytest.raises(TooLargeError, match=r"about 501 GB.*raise max_seconds"):
        solve(line, q=0.01)
    small = Layout.of(System(100, "4-within-20"))
    assert prepare(small, Budget(), Job()).peak == math.comb(20, 3) + 1


def test_more_time_is_not_advised_where_memory_is_short():
    with pytest.raises(OverBudgetError) as refusal:
        Budget(10, 4).allow(20, 5e9)
    assert "raise" not in refusal.value.explained("it", "", "max_seconds")
    assert "raise max_seconds or max_gigabytes" in str(refusal.value)


@pytest.mark.parametrize(("rows", "length"), [(1, 1000), (2, 100)])
def test_rows_that_share_no_placement_are_solved_like_lines(rows, length):
    line = solve(System(length, "6-within-26"), q=0.05).log_reliability
    lattice = solve(System((rows, length), "6-within-1x26"), q=0.05).log_reliability
    assert lattice == pytest.approx(rows * line, rel=1e-12)


def test_a_cube_whose_bands_could_just_be_swept_is_still_bracketed():
    found = bound(System("20x20x20", "2x2x2"), q=0.25)
    low, high = found.log_reliability_interval
    assert "bracket" not in found.skipped and high - low < 1e-4 * -high
