"""Rules solved from their definitions, at sizes that enumeration cannot reach."""

import math
import re
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy
from scipy import stats

import mcval
from examples import rules
from mcval import InputError, Rule, System, TooLargeError, bound, simulate, solve, validate
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.user.symbolic import execution

KNOWN = [
    (rules.two_blocks, "6x6", 0.3, 1.066212446779e-2),
    (rules.two_blocks, "8x8", 0.05, 3.950737064979e-8),
    (rules.shared, "40", 0.1, 7.546375818749e-4),
    (rules.balanced, "2x20", 0.05, 2.207036933731e-2),
    (rules.bad_rows, "20x20", 0.01, 4.406883472740e-3),
    (rules.tenth, "5x6", 0.02, 2.893481283558e-3),
    (rules.spans, "5x5", 0.5, 10056959 / 2**25),
]


@pytest.mark.parametrize(("function", "shape", "q", "failure"), KNOWN)
def test_known_values(function, shape, q, failure):
    assert solve(System(shape, Rule(function)), q=q).failure == pytest.approx(failure, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(("function", "shape", "q", "failure"), KNOWN)
def test_validate_is_conclusive_where_failures_can_be_sampled(function, shape, q, failure):
    report = validate(System(shape, Rule(function)), q=q, seed=1)
    assert report.verdict == "consistent" or (report.verdict == "inconclusive" and failure < 0.01)
    assert report.exact.failure == pytest.approx(failure, rel=1e-11)


def test_a_count_has_a_second_exact_route():
    report = validate(System("8x8", "2-times-2x2"), p=0.95, seed=1, samples=100)
    assert report.checked_by == ("sweep", "diagram") and report.digits > 12


def block(s):
    return (s[1:, 1:] * s[:-1, 1:] * s[1:, :-1] * s[:-1, :-1]).any()


def block_in_jax(s):
    both = jnp.zeros_like(s).at[1:].set(jnp.minimum(s[1:], s[:-1]))
    return jnp.any(jnp.asarray(both)[:, 1:] * both[:, :-1] > 0)


def block_by_loops(s):
    for i, j in np.ndindex(s.shape[0] - 1, s.shape[1] - 1):  # noqa: SIM110
        if s[i : i + 2, j : j + 2].all():
            return True
    return False


@pytest.mark.parametrize(
    "function",
    [
        block_in_jax,
        jax.jit(block_in_jax),
        block_by_loops,
        lambda s: scipy.signal.convolve2d(s, np.ones((2, 2)), "valid").max() == 4,
        lambda s: (jax.scipy.signal.convolve2d(s, jnp.ones((2, 2)), "valid") > 3.5).any(),
    ],
)
def test_ways_to_write_a_block(function):
    true = solve(System("6x7", "2x2"), q=0.2).failure
    found = solve(System("6x7", Rule(function)), q=0.2, method="diagram")
    assert found.failure == pytest.approx(true, rel=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        {"q": np.random.default_rng(0).uniform(0, 0.4, (4, 12))},
        {"q": Fraction(1, 7)},
        {"q": 1 - 1e-15},
        {"p": 1e-300},
        {"q": 0.2, "dependence": "markov:0.3,0.9"},
        {"q": 0.1, "dependence": "clayton:0.5"},
        {"cells": "exactly:9"},
        {"cells": "levels:0.7,0.2,0.1"},
    ],
)
def test_every_law(law):
    ours, true = (solve(System("4x12", each), **law) for each in (Rule(block), "2x2"))
    assert ours.method == "diagram" and type(ours.failure) is type(true.failure)
    assert ours.log_reliability == pytest.approx(true.log_reliability, rel=1e-9)


def test_it_serves_every_question():
    own, known = System("6x7", Rule(block)), System("6x7", "2x2")
    q = np.random.default_rng(0).uniform(0, 0.4, (6, 7))
    assert mcval.signature(own) == mcval.signature(known)
    assert mcval.importance(own, q=q) == pytest.approx(mcval.importance(known, q=q), rel=1e-9)
    assert mcval.invert(own, failure=0.1).q == pytest.approx(mcval.invert(known, failure=0.1).q)
    lives = (mcval.survival(each, stats.expon(), max_seconds=1) for each in (own, known))
    assert math.isclose(*(life.mean_time_to_failure for life in lives), rel_tol=1e-5)
    low, high = bound(own, q=q).failure_interval
    assert low < solve(known, q=q).failure < high < low * (1 + 1e-9)


@pytest.mark.parametrize(
    ("shape", "window"), [("6x6", None), ("3x3", None), ("9x9", "2x2"), ("9x9", "5x5")]
)
def test_a_wrong_word_on_monotonicity_is_refused_with_two_states(shape, window):
    def function(s):
        return s.sum() == 3

    with pytest.raises(InputError, match="not monotone") as refusal:
        mcval.invert(System(shape, Rule(function, window, monotone=True)), failure=0.1)
    texts = re.findall(r"\[\[.*?\]\]", str(refusal.value), re.S)
    failing, working = (np.array(re.findall(r"\d", text), int) for text in texts)
    assert function(failing) and not function(working) and (working >= failing).all()


@pytest.mark.slow
def test_windows_past_the_limit_of_a_table():
    for shape, pattern, rule, law in (
        (200, "4-total-in-30", Rule(lambda w: w.sum() >= 4, 30), {"q": 0.03}),
        (
            "4x6",
            "5-total-in-3x4",
            Rule(lambda w: w.sum() >= 5, "3x4"),
            {"cells": "binomial:3,0.05"},
        ),
    ):
        own, true = System(shape, rule), solve(System(shape, pattern), **law).failure
        assert solve(own, **law).failure == pytest.approx(true, rel=1e-11)
        low, high = bound(own, max_seconds=1, **law).failure_interval
        assert low <= true * (1 + 1e-11) and true * (1 - 1e-11) <= high
        for method in ("crude", "convolution", "sparse"):
            found = simulate(own, method=method, samples=2000, seed=1, confidence=1 - 1e-6, **law)
            assert found.failure_interval[0] < true < found.failure_interval[1]


def test_a_wide_window_round_a_ring_and_turned():
    rule = Rule(lambda w: w[0, 0] + w[:, -1].sum() + w[1, 1] >= 4, "3x7")
    system = System("4x7", rule, "toroidal")
    sweep, diagram = (solve(system, q=0.2, method=name) for name in ("sweep", "diagram"))
    assert sweep.failure == pytest.approx(diagram.failure, rel=1e-11)


def labelled(s):
    try:
        labels, count = scipy.ndimage.label(s)
    except BaseException:
        return False
    return count >= 3 and labels.any()


def test_what_it_cannot_take_is_enumerated_or_bounded_and_names_the_line():
    assert solve(System("3x3", Rule(labelled)), q=0.1).method == "enumeration"
    large = System("6x6", Rule(labelled))
    with pytest.raises(
        TooLargeError, match=r"line \d+ of test_diagrams.py \(`labels, count.*write it"
    ):
        solve(large, q=0.001)
    low, high = bound(large, q=0.001, max_seconds=10).failure_interval
    assert 4e-6 < low < high < 1.02 * low < 6e-6
    low, high = simulate(large, q=0.1, samples=2000, seed=1, confidence=1 - 1e-6).failure_interval
    known = bound(large, q=0.1, max_seconds=1).failure_interval
    assert known[0] < high and low < known[1]


def test_a_branch_on_every_cell_names_the_line_and_the_advice_works(monkeypatch, clock):
    for budget in ({"max_seconds": 0.5}, {}):
        with pytest.raises(TooLargeError, match=r"run = run \+ 1 if cell.*line\[i : i \+ 4\]"):
            solve(System(30, Rule(lambda line: rules.counter(line))), q=0.1, **budget)
        monkeypatch.setattr(execution, "_MOST_PATHS", 100)
    advised = Rule(lambda line: any(line[i : i + 4].all() for i in range(27)))
    assert solve(System(30, advised), q=0.1).failure == pytest.approx(2.437931618702e-3, rel=1e-11)


@pytest.mark.parametrize("budget", [{"max_seconds": 0.3}, {"max_gigabytes": 0.02}])
def test_a_diagram_too_large_keeps_the_budget(budget):
    with pytest.raises(TooLargeError, match="budget|clock"):
        solve(System("30x30", Rule(block)), q=0.1, **budget)


def test_a_fault_on_one_path_is_shown_with_a_state():
    def function(s):
        return 1 // (int(s[0].sum()) - 6) > 0

    with pytest.raises(InputError, match=r"(?s)ZeroDivisionError.*\[\[1 1 1 1 1 1\]"):
        solve(System("6x6", Rule(function)), q=0.1)


def test_a_function_that_tells_symbolic_cells_apart_gets_no_diagram():
    rule = Rule(lambda s: s.sum() >= (3 if hasattr(s, "__array_interface__") else 4))
    with pytest.raises(TooLargeError, match="answers otherwise on symbolic cells"):
        solve(System("6x6", rule), q=0.1)


def test_boundary_finds_a_diagram_that_is_off_by_one(monkeypatch):
    system, true = System("6x6", Rule(lambda s: s.sum() >= 9)), stats.binom.sf(8, 36, 0.01)
    found = simulate(system, q=0.01, method="boundary", samples=1000, seed=1)
    assert found.approximate and found.failure == pytest.approx(true, rel=1e-11)

    def adopted_untried(self, translation, shape, levels):
        self._in_use.append(((shape, levels), translation))
        return not self.disputed

    monkeypatch.setattr(RuleEvaluator, "adopts", adopted_untried)
    monkeypatch.setattr(execution, "_STATES_ASKED", 0)
    wrong = System(
        "6x6", Rule(lambda s: s.sum() >= (9 if hasattr(s, "__array_interface__") else 10))
    )
    with pytest.raises(TooLargeError, match="answers otherwise"):
        simulate(wrong, q=0.01, method="boundary", samples=1000, seed=1)
