import math

import pytest

from mcval import System, validate
from mcval.bounds.families.table import FAMILIES, Method
from mcval.bounds.problem import Side
from mcval.exact.solve import ENGINES


def test_every_cheap_engine_and_every_bound_is_compared():
    report = validate(System("4x4", "2x2"), q=0.3, seed=1)
    subjects = {test.subject.split()[0] for test in report.comparisons}
    assert report.verdict == "consistent"
    assert subjects == {"crude", *ENGINES, *FAMILIES} - {"sweep"}
    assert report.limit.method == "poisson"


def test_without_an_exact_value_the_bounds_judge():
    report = validate(System("200x200", "3x3"), q=0.3, seed=1)
    assert (report.verdict, report.exact) == ("consistent", None) and "GB" in report.exact_reason
    assert report.comparisons[0].reference == "bounds"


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
    monkeypatch.setitem(ENGINES, "sweep", lambda *_: [shifted])
    report = validate(system, q=0.3, seed=1)
    assert report.verdict == "inconsistent" and not report.comparisons[0].consistent


def test_a_bound_on_the_wrong_side_is_caught(monkeypatch):
    system = System("4x4", "2x2")
    log = validate(system, q=1e-5, seed=1, samples=100).exact.log_reliability
    monkeypatch.setitem(
        FAMILIES, "mine", Method(lambda _: [Side("upper", log * (1 + 1e-7), {})], 1)
    )
    report = validate(system, q=1e-5, seed=1, samples=100)
    assert [test.subject for test in report.comparisons if not test.consistent] == ["mine upper"]
