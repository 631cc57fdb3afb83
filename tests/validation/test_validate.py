import importlib
import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

import mcval
from mcval import CollapseWarning, System, bound, validate
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.method import Rank, Side, Theorem
from mcval.exact.engine_table import ENGINES
from mcval.exact.method import Exact
from mcval.problems.law_table import problem_of
from mcval.running import forecast
from mcval.running.store import Store
from mcval.sampling.readings.leaders import of_leaders
from mcval.sampling.readings.table import READINGS, Reading
from mcval.validation.comparisons import relative_width


def test_every_cheap_engine_and_every_bound_is_compared():
    report = validate(System("4x4", "2x2"), q=0.3, seed=1)
    subjects = {test.subject.split()[0] for test in report.comparisons}
    assert report.verdict == "consistent"
    usual = {name for name, theorem in BOUNDS.items() if Rank.SPECIAL not in theorem.rank}
    assert subjects >= {"crude", "enumeration", "recursion", "markov", *usual} - {"walls"}
    assert report.limit.method == "poisson"


def test_without_an_exact_value_the_bounds_judge():
    report = validate(System("200x200", "3x3"), q=0.3, seed=1)
    assert (report.verdict, report.exact) == ("consistent", None) and "GB" in report.exact_reason
    assert report.comparisons[0].reference == "bounds"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "q", "method", "sharpness"),
    [
        (System("10x10", "2x2"), 1e-8, "union", 1e-3),
        (System("20x20", "1x2-or-2x1"), 0.5, "sequential", 0.5),
    ],
)
def test_rare_events_are_tested_in_relative_terms(system, q, method, sharpness):
    report = validate(system, q=q, seed=1, samples=100_000)
    assert (report.verdict, report.estimate.method) == ("consistent", method)
    assert report.detectable_rel_error < sharpness


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exact_value_off_by_the_detectable_error_is_caught(sign, monkeypatch):
    system = System("10x10", "2x2")
    sound = validate(system, q=0.3, seed=1)
    shifted = math.log(sound.exact.reliability + sign * sound.detectable_error)
    wrong = replace(ENGINES["sweep"], solve=lambda *_: [Exact(shifted)])
    monkeypatch.setitem(ENGINES._entries, "sweep", [wrong])
    report = validate(system, q=0.3, seed=1)
    assert report.verdict == "inconsistent" and not report.comparisons[0].consistent


def test_a_bound_on_the_wrong_side_is_caught(monkeypatch):
    system = System("4x4", "2x2")
    log = validate(system, q=1e-5, seed=1, samples=100).exact.log_reliability
    mine = Theorem(name="mine", summary="", bounds=lambda _: [Side("upper", log * (1 + 1e-7), {})])
    monkeypatch.setitem(BOUNDS._entries, "mine", [mine])
    report = validate(system, q=1e-5, seed=1, samples=100)
    assert [test.subject for test in report.comparisons if not test.consistent] == ["mine upper"]


@pytest.mark.slow
def test_an_interval_from_nothing_to_everything_is_inconclusive():
    with pytest.warns(CollapseWarning):
        report = validate(System("40x40", "3-within-3x3"), q=0.6, seed=1, method="sequential")
    assert (report.verdict, report.conclusive, report.digits) == ("inconclusive", False, 0)
    assert "collapsed" in report.advice


@pytest.mark.slow
def test_digits_are_those_of_the_two_narrowest_independent_intervals():
    system = System("18x18", "2x2")
    few, many = (validate(system, q=0.3, seed=1, samples=n) for n in (100, 10**6))
    assert not few.engines and not few.conclusive and "--samples" in few.advice
    width = np.ptp(many.estimate.log_reliability_interval) / -many.exact.log_reliability
    assert many.conclusive and many.digits == pytest.approx(-math.log10(width), abs=1e-4)


@pytest.mark.slow
def test_more_samples_are_not_advised_for_an_estimate_that_the_bounds_cannot_check():
    large = validate(
        System("3000x4000", "4-connected"), cells="exactly:90000", method="local", seed=1
    )
    assert not large.conclusive and "--samples" not in large.advice
    assert "all rest on the ratios" in large.advice and "a smaller lattice" in large.advice
    assert validate(System("6x8", "4-connected"), cells="exactly:9", seed=1).conclusive


@pytest.mark.parametrize("q", [0, 1])
def test_a_certain_outcome_is_conclusive(q):
    assert validate(System("1e6x1e6", "2x2"), q=q, seed=1, samples=100).conclusive


@pytest.mark.slow
def test_two_estimators_check_each_other_where_the_bounds_are_wide(monkeypatch):
    system, options = (
        System("100x100", "6-within-8x8"),
        {"q": 0.008, "seed": 1, "samples": 200_000, "method": "local"},
    )
    report = validate(system, exact_seconds=0.1, **options)
    second = report.second_estimate.method
    assert report.verdict == "consistent"
    # An estimate that is 40% low passes a lower bound on R, and only the other estimator can tell.
    monkeypatch.setattr(
        importlib.import_module("mcval.questions.validate"),
        "bounds_on",
        lambda *_, **__: bound(system, q=0.008, methods="esary-proschan"),
    )

    def biased(tally, constants, alpha):
        return of_leaders(tally, {**constants, "log_total": constants["log_total"] - 0.5}, alpha)

    monkeypatch.setitem(READINGS, "local", [Reading(biased)])
    failed = [
        t for t in validate(system, exact_seconds=0.1, **options).comparisons if not t.consistent
    ]
    assert [{test.subject, test.reference} for test in failed] == [{"local", second}]


@pytest.mark.slow
def test_a_pilot_measures_the_variance_that_a_run_then_shows():
    problem, alpha = problem_of(System("30x30", "3-within-4x4"), q=1e-3), 1e-3
    (offer,) = (e for e in forecast.offers(problem, None, Store(), 1)[0] if e.method == "union")
    found = mcval.simulate(
        problem.system, q=1e-3, method="union", samples=10**6, seed=1, confidence=1 - alpha
    )
    width, z = relative_width(found.log_reliability_interval), scipy.stats.norm.isf(alpha / 2)
    assert forecast.measured(offer, problem, alpha).width(10**6, z) == pytest.approx(width, rel=0.1)
    assert offer.width(10**6, z) > 1.2 * width


@pytest.mark.slow
def test_the_bounds_get_more_time_only_where_that_checks_a_second_digit():
    system, q = System("64x256", "4-connected"), 0.039
    assert relative_width(mcval.bound(system, q=q).log_reliability_interval) > 0.007
    assert mcval.validate(system, q=q, seed=1).digits > 2
    chosen = mcval.validate(system, q=q, seed=1, samples=1000)
    assert relative_width(chosen.bounds.log_reliability_interval) > 0.007
