"""Checked digits must survive a fault. `python -m benchmarks faults` plants hundreds more."""

import functools
import math
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import scipy.stats

from mcval import Rule, System, TooLargeError, bound, simulate, solve, validate
from mcval.exact.sweep import engine
from mcval.problems.law_table import problem_of
from mcval.running import until
from mcval.running.forecast import offer_of
from mcval.sampling import compiling, driver
from mcval.sampling.draws import cover, forcing, walking
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.tasks import Task, run

CHAINS = System("60x60", "5-within-4x4"), {"q": 2e-4, "dependence": "markov:0.05", "seed": 1}


@pytest.mark.slow
def test_a_fault_in_the_chances_that_two_samplers_share_is_caught(monkeypatch):
    sound = validate(CHAINS[0], **CHAINS[1], exact_seconds=0.1, method="local", samples=5000)
    assert sound.verdict != "inconsistent"
    first, second = (set(sound.relies_on[name]) for name in sound.checked_by)
    assert not first & second
    build = cover.Cover.__init__

    def halved(self, *arguments):
        build(self, *arguments)
        self.log_total -= math.log(2)

    monkeypatch.setattr(cover.Cover, "__init__", halved)
    found = validate(CHAINS[0], **CHAINS[1], exact_seconds=0.1, method="local", samples=5000)
    failed = [test.subject for test in found.comparisons if not test.consistent]
    assert "the Poisson limit by local" in failed


@pytest.mark.parametrize(
    "law, tied",
    [
        ({"q": 0.1}, False),
        ({"q": 0.1, "dependence": "markov:0.2"}, False),
        ({"q": 0.1, "dependence": "clayton:0.3"}, True),
        ({"cells": "exactly:40"}, False),
    ],
)
def test_lists_and_lattices_that_one_function_draws_cannot_check_each_other(law, tied):
    problem = problem_of(System("20x20", "2x2"), **law).reduced
    first, second = (
        offer_of(ESTIMATORS.require(name, problem), problem).relies_on
        for name in ("convolution", "sparse")
    )
    assert bool(first & second) == tied


@pytest.mark.slow
@pytest.mark.parametrize(
    "system, law, routes",
    [
        (System("400x500", "1x3-and-3x1"), {"q": 0.005}, {"bounds", "local"}),
        (System(150, "7-within-90"), {"q": 0.03, "dependence": "markov:0.1"}, {"crude", "sparse"}),
    ],
)
def test_a_route_relies_only_on_what_it_runs(system, law, routes, monkeypatch):
    """The bounds count no clumps for a conjunction, and `crude` has one detector at a time."""
    found = validate(system, seed=1, exact_seconds=0.1, **law)
    assert found.conclusive and set(found.checked_by) == routes
    monkeypatch.delattr("mcval.problems.clumps.Quotas.totals")
    monkeypatch.delattr("mcval.sampling.detectors.summing.occurring")
    if "bounds" in routes:
        assert bound(system, **law).reliability_interval[0] > 0
    else:
        assert run(Task(problem_of(system, **law), "crude"), 1, 0, 10_000)[1]


@pytest.mark.slow
def test_some_of_the_benchmarks_faults():
    code = """from benchmarks import faults
sound = faults.afresh(faults.one, 4)
places = [each for each in sorted(sound[4]) if ".exact." in each][::25][:3]
print(*(faults.outcome(sound, faults.afresh(faults.one, 4, place)) for place in places))"""
    root = Path(__file__).parents[2]
    found = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).split()
    assert "caught" in found and "escaped" not in found


@pytest.mark.slow
def test_a_value_with_a_wide_rounding_error_takes_no_digits_from_other_routes(monkeypatch):
    system, law = System("5x20", "2-times-2x2"), {"q": 0.02, "dependence": "markov:0.2"}
    sweep = engine.sweep
    monkeypatch.setattr(engine, "sweep", lambda on, weights, *more: sweep(on, 0.8 * weights, *more))
    found = validate(system, **law, seed=1, exact_seconds=2)
    assert (found.verdict, found.digits) == ("inconclusive", 0)
    assert "rounding error of sweep" in found.advice


def test_all_the_estimates_share_the_false_alarm_rate():
    rule = Rule(lambda state: (state.sum(axis=1) >= 4).any())
    found = validate(System("6x7", rule), q=0.2, seed=1, samples=500, false_alarm_rate=0.01)
    estimates = [*filter(None, (found.estimate, found.second_estimate, found.plain_estimate))]
    assert len(estimates) > 1 and sum(1 - e.confidence for e in estimates) == pytest.approx(0.01)


def test_nothing_outlives_a_validation():
    before = set(threading.enumerate())
    validate(System("30x30", "2x2"), q=0.1, seed=1, samples=5000, exact_seconds=0.01)
    assert set(threading.enumerate()) <= before


def slow_rule(clock, seconds):
    def rule(state):
        clock.advance(seconds(rule.__dict__.setdefault("calls", [])))
        return str(state).count("1 1 1") > 1

    return System("5x5", Rule(rule))


def test_slow_first_calls_do_not_change_what_a_seed_gives(clock):
    quick, slow = (
        simulate(slow_rule(clock, lambda c, s=s: s * (c.append(0) or len(c) < 9)), q=0.2, seed=1)
        for s in (0, 0.5)
    )
    assert (quick.samples, quick.failure) == (slow.samples, slow.failure)


def test_a_run_that_the_backstop_cuts_short_says_so(clock):
    with pytest.warns(UserWarning, match="the clock stopped"):
        found = simulate(slow_rule(clock, lambda calls: 1.0), q=0.2, seed=1)
    assert found.stopped == "max_seconds" and "the clock stopped" in found.warning


def test_a_refusal_does_not_depend_on_an_earlier_call():
    system = System("12x12", Rule(lambda state: (state[1:] & state[:-1]).sum() > 6))
    for _ in range(2):
        with pytest.raises(TooLargeError):
            solve(system, q=0.1, max_seconds=0.02)
        assert solve(system, q=0.1).method == "diagram"


@pytest.mark.slow
def test_only_a_few_systems_keep_their_kernels():
    for side in range(3, compiling._KEPT_KERNELS + 6):
        simulate(System(side, 2), q=0.2, method="crude", samples=32, seed=1)
    assert driver.advanced.kept.cache_info().currsize == compiling._KEPT_KERNELS


@pytest.mark.parametrize(
    ("q", "goal"),
    [
        (0.3, 0.01),
        (1e-3, 0.1),
        pytest.param(1e-3, 0.01, marks=pytest.mark.slow),
        pytest.param(1e-5, 0.05, marks=pytest.mark.slow),
    ],
)
def test_rel_error_takes_under_twice_the_samples_of_a_fixed_run(q, goal):
    found = simulate(System(1, 1), q=q, method="crude", rel_error=goal, seed=1)
    assert found.stopped == "rel_error" and found.samples < 2 * 1.96**2 * (1 - q) / q / goal**2


def misses_of_rel_error(runs):
    options = {"q": 0.3, "method": "crude", "rel_error": 0.1, "confidence": 0.8}
    spans = (simulate(System(1, 1), seed=n, **options).failure_interval for n in range(runs))
    return sum(not low <= 0.3 <= high for low, high in spans)


@pytest.mark.slow
def test_rel_error_covers_as_often_as_it_says(monkeypatch):
    """At a false-alarm rate of 1e-4. Looks that each spend four times their share do not."""
    most, planned = scipy.stats.binom.isf(1e-4, 200, 0.2), until.looks
    assert misses_of_rel_error(200) <= most
    monkeypatch.setattr(until, "looks", lambda *given: ((n, 4 * s) for n, s in planned(*given)))
    assert misses_of_rel_error(200) > most


@pytest.mark.slow
def test_a_fault_in_the_forcing_that_two_samplers_share_is_caught(monkeypatch):
    def askew(*arguments, right=walking.backward):
        values, cuts = right(*arguments)
        return values, cuts**1.2

    monkeypatch.setattr(walking, "backward", askew)
    for kernel in (forcing.with_its_uniforms, driver.advanced):
        monkeypatch.setattr(kernel, "kept", functools.cache(kernel.kept.__wrapped__))
    found = validate(CHAINS[0], **CHAINS[1], exact_seconds=0.1, method="local", samples=5000)
    assert "the forced cells of local" in [t.subject for t in found.comparisons if not t.consistent]
