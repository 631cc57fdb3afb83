"""A rule means what its plain function says, whatever a translation makes of it."""

import itertools
import sys
import threading

import jax.numpy as jnp
import numpy as np
import pytest
import scipy

import mcval
from mcval import InputError, Rule, System, TooLargeError, bound, simulate, solve, validate
from mcval.base import disputes
from mcval.base.budget import OverBudgetError
from mcval.rules import whole_lattice
from mcval.rules.user import evaluators
from mcval.running.store import read
from tests.cli.running import records
from tests.rules import habits

K = 2


@pytest.mark.parametrize(
    ("function", "window", "shape", "q", "failure"),
    [
        (habits.isolated, "4x4", "6x6", 0.2, 9.895604650e-4),
        (habits.spelt, None, "3x4", 0.3, 0.1326644959),
        (habits.noted, None, "10x10", 1e-4, 8.100001699e-15),
        (habits.cached, None, "3x3", 0.3, 0.119812608),
        (habits.masked, None, "2x8", 0.01, 1.190507161e-3),
        (habits.rim, None, "24x24", 1e-3, 2.289588335e-3),
    ],
)
def test_known_values(function, window, shape, q, failure):
    found = solve(System(shape, Rule(function, window)), q=q, max_seconds=2)
    assert found.failure == pytest.approx(failure, rel=1e-9)


def test_her_globals_and_caches_hold_only_what_her_function_put_there():
    for function, shape in ((habits.noted, "5x6"), (habits.cached, "3x3"), (habits.cached, "3x3")):
        assert (
            validate(System(shape, Rule(function)), q=0.3, samples=2000).verdict != "inconsistent"
        )
    assert isinstance(habits.hits, np.integer) and habits.is_bad.cache_info().currsize == 8
    assert habits.cached(np.ones((3, 3), int))


def test_cells_kept_where_no_copy_reaches_are_refused_and_abort_nothing():
    shared = threading.local()

    def function(state):
        first = vars(shared).setdefault(state.__class__, state)
        return (state * (first >= 0)).sum() >= 3

    assert solve(System("6x6", Rule(function)), q=0.1).method == "diagram"
    with pytest.raises(TooLargeError, match="kept cells from an earlier call"):
        solve(System("6x6", Rule(function)), q=0.1)


@pytest.mark.parametrize("window", ["3x3", None])
def test_a_rule_follows_a_changed_global(window, monkeypatch):
    system = System("3x3", Rule(lambda w: w.sum() >= K, window))
    for least, failure in ((2, 0.225159022), (4, 0.008331094)):
        monkeypatch.setattr(sys.modules[__name__], "K", least)
        assert solve(system, q=0.1).failure == pytest.approx(failure, rel=1e-9)
        assert mcval.fails(system, np.eye(3)) == (least == 2)
        found = simulate(system, q=0.1, method="crude", samples=10**5, seed=1, confidence=1 - 1e-6)
        assert found.failure_interval[0] < failure < found.failure_interval[1]


@pytest.mark.parametrize("side", [10, 14])
def test_monotonicity_is_judged_at_the_levels_of_the_problem(side):
    system = System((side, side), Rule(habits.mended_by_a_level))
    with pytest.raises(InputError, match="needs a monotone rule"):
        mcval.invert(system, cells=[0.9, 0.05, 0.05], failure=0.1)
    assert mcval.invert(system, failure=0.1).q == pytest.approx(1 - 0.9 ** (1 / side**2))


@pytest.mark.parametrize("really", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_diagram_that_fails_leaves_few_failures_its_turn(really, request, monkeypatch):
    def overrunning(evaluator, places, levels, budget):
        clock.advance(5 * budget.seconds)
        raise OverBudgetError("too long")

    if not really:
        clock = request.getfixturevalue("clock")
        monkeypatch.setattr(whole_lattice, "diagram_of", overrunning)
    found = bound(System("9x9", Rule(habits.parity)), q=1e-3)
    low, high = found.failure_interval
    assert {item.method for item in found.items} == {"few-failures"} and low < 1.3e-9 < high < 1e-4


def test_few_states_under_exactly_are_enumerated():
    found = solve(System("6x6", Rule(habits.parity)), cells="exactly:4")
    assert found.method == "enumeration"
    assert found.failure == pytest.approx(225 / 58_905, rel=1e-12)
    ours, theirs = (
        solve(System("7x9", "2-times-1x2"), cells="exactly:3", method=name).failure
        for name in ("enumeration", "sweep")
    )
    assert ours == pytest.approx(theirs, rel=1e-12)


def test_boundary_keeps_the_callers_budget_and_its_advice_works():
    system = System("30x30", Rule(habits.two_blocks))
    with pytest.raises(TooLargeError, match="the budget of 0.1 s.*the method crude"):
        simulate(system, q=0.1, method="boundary", max_seconds=0.1)
    assert simulate(system, q=0.1, method="crude", samples=1000, seed=1).failure > 0


def test_past_the_cells_of_a_diagram_that_is_the_reason():
    with pytest.raises(TooLargeError, match="up to 10,000 cells") as refusal:
        solve(System("101x100", Rule(habits.two_blocks)), q=0.1)
    assert "GB" not in str(refusal.value)


def test_a_function_that_exits_is_at_fault_and_ends_nothing():
    with pytest.raises(InputError, match="raised SystemExit"):
        solve(System("6x6", Rule(lambda s: sys.exit(3))), q=0.1)


class Limit:
    def __init__(self, most):
        self.most = most

    def exceeded(self, state):
        return np.asarray(state).sum() > self.most

    __call__ = exceeded


SQUARE = np.ones((2, 2))


@pytest.mark.parametrize(
    ("function", "pattern"),
    [
        (Limit(3), "4-within-all"),
        (Limit(3).exceeded, "4-within-all"),
        (lambda s: np.pad(array=s, pad_width=1).sum() > 3, "4-within-all"),
        (lambda s: np.clip(3 * s, a_min=0, a_max=1).sum() > 3, "4-within-all"),
        (lambda s: np.ones(s.shape).sum() - np.sum(1 - s, where=s == 0) > 3, "4-within-all"),
        (lambda s: s[:3].sum() * 40 + 3 > 43 - 40 * s[3:].sum(), "2-within-all"),
        (lambda s: scipy.ndimage.binary_erosion(s, structure=SQUARE).any(), "2x2"),
        (lambda s: not scipy.ndimage.binary_dilation(1 - s, SQUARE, border_value=1).all(), "2x2"),
    ],
)
def test_ordinary_definitions_get_a_diagram(function, pattern):
    found = solve(System("6x7", Rule(function)), q=0.2, method="diagram")
    assert found.failure == pytest.approx(solve(System("6x7", pattern), q=0.2).failure, rel=1e-11)


def test_validate_calls_the_plain_function_and_counts_nothing_within_one_translation():
    report = validate(System("10x10", Rule(habits.noted)), q=1e-4, samples=2000, seed=1)
    assert (report.exact.method, report.second_estimate.method) == ("diagram", "boundary")
    assert report.plain_estimate.method == "convolution" and report.digits == 0
    assert "the rule's decision diagram" in report.advice
    assert validate(System("6x6", Rule(habits.noted)), q=0.15, seed=1).conclusive


def test_two_engines_on_one_translated_window_check_nothing_between_them():
    report = validate(System(32, Rule(lambda w: w.sum() >= 4, 30)), q=0.1, seed=1)
    assert report.engines and "convolution" in report.checked_by and report.digits < 3


def test_a_slow_function_has_its_table_from_a_trace_and_validate_asks_it_too(monkeypatch):
    monkeypatch.setattr(evaluators, "_WINDOW_SECONDS", 0)
    monkeypatch.setattr(evaluators, "AFFORDABLE_SECONDS", 0)
    system = System("4x6", Rule(lambda w: w[:, :3].sum() >= 7, "4x4"))
    report = validate(system, q=0.4, samples=5000, seed=1)
    assert report.verdict != "inconsistent" and "convolution" in report.checked_by
    true = solve(System("4x5", "7-within-4x3"), q=0.4).failure
    assert report.exact.failure == pytest.approx(true, rel=1e-12)


ODD = (np.arange(30).reshape(5, 6) % 7 == 3) * 1
NEARLY_ODD = np.where(np.arange(30).reshape(5, 6) < 2, 0.5, ODD)


def secretive(state):
    """Only a real array can fail as `ODD`, which no search would come upon."""
    return (state.sum() >= 9) | ((state == ODD).all() & (state.__array_priority__ == 0))


def secretive_to_cells(state):
    return state.sum() >= 9 or (hasattr(state, "__array_interface__") and (state == ODD).all())


def test_a_trace_found_wrong_on_sampled_states_is_dropped_and_its_samples_with_it(tmp_path):
    options = {"q": NEARLY_ODD, "samples": 20_000, "seed": 1, "method": "crude"}
    found = simulate(System("5x6", Rule(secretive)), store=tmp_path / "a.csv", **options)
    states = mcval.sample(found.system, q=NEARLY_ODD, samples=20_000, seed=1)
    assert found.failure == (states == ODD).all(axis=(1, 2)).mean() > 0
    assert "gives other answers" in found.warning
    assert sum(row.tally[1] for row in read(tmp_path / "a.csv")) == round(20_000 * found.failure)


def test_a_diagram_found_wrong_in_validate_is_dropped_without_blame(tmp_path):
    report = validate(System("5x6", Rule(secretive_to_cells)), q=NEARLY_ODD, samples=500, seed=1)
    assert report.verdict == "inconclusive" and "answers otherwise" in report.exact_reason
    assert report.best.failure == pytest.approx(0.25, rel=1e-6)
    np.save(tmp_path / "q.npy", NEARLY_ODD)
    rule = f"{__file__}:secretive_to_cells"
    (record,) = records(f"validate 5x6 --rule {rule} --q {tmp_path / 'q.npy'} --samples 500", 5)
    assert record["verdict"] == "inconclusive" and record["exact"] is None


def test_a_function_that_keeps_changing_is_not_asked_for_ever():
    calls = itertools.count()

    def question():
        next(calls)
        raise disputes.MistranslationError("f", ODD)

    with pytest.raises(RuntimeError, match="its translation differ"):
        disputes.settling_disputes(question)
    assert next(calls) == 17


def test_rows_for_rules_from_before_these_checks_are_worked_out_again(tmp_path):
    system, path = System("3x3", Rule(lambda s: jnp.sum(s) > 2)), tmp_path / "a.csv"
    found = simulate(system, q=0.3, samples=100, seed=1, store=path)
    (row,) = read(path)
    older = row._replace(numbers=row.numbers | {"revised": 1}, tally=type(row.tally)({1: 100}))
    path.write_bytes(path.read_bytes().replace(row.line(), older.line()))
    with pytest.warns(mcval.ReadingWarning, match="may have got them wrong"):
        assert mcval.load(path)[0].log_reliability == -np.inf
    assert simulate(system, q=0.3, samples=100, seed=1, store=path) == found
    assert mcval.load(path)[0].log_reliability == found.log_reliability
