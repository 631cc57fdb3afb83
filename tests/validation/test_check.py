import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mcval
from mcval import InputError, System, bound, check, solve
from mcval.testing import assert_consistent

FEW = {"patterns": ["2x2", "1x3", "3-within-2x2", "XX/X."], "max_size": 5}


def right(system, p):
    return solve(system, p=p).reliability


def other(system, **changes):
    return System(**{**system.to_dict(), **changes})


def last_window_missed(system, p):
    rows, columns = system.shape
    if system.topology != "linear" or columns == 1:
        return right(system, p)
    return right(other(system, shape=(rows, columns - 1)), np.broadcast_to(p, system.shape)[:, :-1])


BUGS = {
    "missed wrap-around": (
        lambda s, p: right(other(s, topology="linear"), p),
        6,
        "the wrong topology (linear)",
    ),
    "torus as cylinder": (
        lambda s, p: right(other(s, topology="circular") if s.wraps[0] else s, p),
        6,
        "the wrong topology (circular)",
    ),
    "last window missed": (last_window_missed, 3, None),
    "map read transposed": (
        lambda s, p: right(s, np.reshape(p.T, s.shape) if np.ndim(p) else p),
        6,
        "the map read transposed",
    ),
    "map upside down": (lambda s, p: right(s, np.flipud(p) if np.ndim(p) else p), 4, None),
    "map averaged": (lambda s, p: right(s, np.mean(p)), 3, None),
    "axes swapped": (
        lambda s, p: right(other(s, shape=s.shape[::-1]), np.transpose(p)),
        3,
        "rows and columns swapped",
    ),
    "p for q": (lambda s, p: right(s, 1 - p), 3, "p for q"),
    "F for R": (lambda s, p: 1 - right(s, p), 1, "F for R"),
    "error of 1e-7": (lambda s, p: right(s, p) * (1 - 1e-7), 1, None),
    "single precision": (lambda s, p: np.float32(right(s, p)), 3, None),
    "threshold ignored": (
        lambda s, p: right(other(s, pattern=s.pattern.split("within-")[-1]), p),
        4,
        None,
    ),
    "wrong from 20 cells": (lambda s, p: right(s, p) - 1e-6 * (s.cells >= 20), 20, None),
}


@pytest.mark.slow
def test_a_correct_candidate_passes_the_default_cases():
    report = check(right)
    assert (report.verdict, report.counterexample) == ("consistent", None)
    assert report.cases > 200 and report.covered["maps"] > 50
    assert report.covered["longest_side"] > 128
    assert report.detectable_rel_error == {"exact": 1e-9}


@pytest.mark.slow
@pytest.mark.parametrize("name", BUGS)
def test_planted_bugs_are_caught_shrunk_and_explained(name):
    candidate, cells, explanation = BUGS[name]
    report = check(candidate, **FEW)
    example = report.counterexample
    assert report.verdict == "inconsistent" and example.system.cells <= cells
    assert example.explanations == ((explanation,) if explanation else ())
    names = {"candidate": candidate, "mcval": mcval, "numpy": np}
    assert (
        eval(example.reproduce, names)
        == example.got
        != pytest.approx(example.expected[0], rel=1e-9)
    )
    assert json.dumps(report.to_dict(), allow_nan=False)


def spin(system, p):
    while True:
        pass


@pytest.mark.parametrize(
    ("candidate", "problem"),
    [
        (lambda s, p: 1 / 0, "raised"),
        (lambda s, p: sys.exit(3), "raised"),
        (lambda s, p: math.nan, "not a number"),
        (lambda s, p: None, "not a number"),
        (spin, "hung"),
    ],
)
def test_a_candidate_that_misbehaves_is_a_finding(candidate, problem):
    assert check(candidate, timeout=0.5, **FEW).counterexample.problem == problem


@pytest.mark.slow
@pytest.mark.parametrize(("extra", "verdict"), [(1, "inconsistent"), (0, "consistent")])
def test_corollary_1_of_yamamoto_and_miyakawa_as_an_upper_bound(extra, verdict):
    def corollary(system, p):
        (m, n), (r, s) = system.shape, system.windows[0].extent
        band, row = (
            solve(System(n, s, "circular"), q=q).reliability for q in ((1 - p) ** r, 1 - p)
        )
        return band * (1 - (1 - band) * row) ** (m - r + extra)

    options = {"patterns": "blocks", "topologies": "circular", "maps": False, "oversize": False}
    assert check(corollary, side="upper", **options).verdict == verdict


@pytest.mark.slow
def test_larger_cases_are_judged_by_bounds_and_then_by_sampling():
    def middle(system, p):
        if system.cells <= 4:
            return right(system, p)
        if system.pattern == "2x2" or p == 0.5:  # At the corner p = 1/2, no sample would work.
            return np.exp(np.mean(bound(system, p=p).log_reliability_interval))
        return mcval.simulate(system, p=p, seed=9, samples=3e6).reliability

    options = {"topologies": "linear", "max_size": 2, "larger": ["40x40"], "maps": False}
    report = check(middle, patterns=["2x2", "5-within-6x6"], timeout=100, **options)
    assert report.verdict == "consistent" and report.false_alarm_rate == 1e-3
    assert (report.judged_by["bounds"], report.judged_by["sampling"]) == (3, 1)
    wrong = check(lambda s, p: 0.0 if s.cells > 30 else right(s, p), patterns="2x2", **options)
    assert 30 < wrong.counterexample.system.cells <= 40


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_program_in_c(tmp_path):
    source, program = Path(__file__).parents[2] / "examples/blocks.c", tmp_path / "my program"
    subprocess.run(["cc", "-O2", "-o", program, source], check=True)
    assert_consistent(command=[program], patterns="blocks", topologies=["linear", "circular"])
    with pytest.raises(AssertionError, match="right with the wrong topology"):
        assert_consistent(command=f"'{program}'", patterns="2x2", topologies="toroidal")


@pytest.mark.parametrize(
    ("code", "problem", "detail"),
    [
        ("import time; time.sleep(60)", "hung", "flushed"),
        ("raise SystemExit('no licence')", "raised", "no licence"),
        ("print('ans =')", "not a number", "ans ="),
        ("print(input().split()[-1])", None, None),
    ],
)
def test_programs_that_misbehave_or_answer_only_once(code, problem, detail):
    options = {"patterns": "1x1", "topologies": "linear", "max_size": 1}
    options["timeout"] = 0.2 if problem == "hung" else 10
    example = check(command=[sys.executable, "-c", code], **options).counterexample
    assert (
        example is None
        if problem is None
        else example.problem == problem and detail in example.detail
    )


def test_a_command_goes_through_no_shell(tmp_path):
    check(command=f"echo 1 > {tmp_path}/made", patterns="1x1", max_size=1)
    assert not (tmp_path / "made").exists()
    with pytest.raises(InputError, match="cannot start"):
        check(command=str(tmp_path / "missing"))


@pytest.mark.parametrize(
    "options",
    [{"patterns": []}, {"patterns": "2y2"}, {"side": "left"}, {"max_size": 0}, {"larger": "9x9x9"}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        check(right, **options)
