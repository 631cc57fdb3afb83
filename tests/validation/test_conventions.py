"""`check` calls a function or a program as it was written."""

import sys
from pathlib import Path

import pytest

from mcval import InputError, System, check, solve
from mcval.checking.programs import answer_in
from tests.cli.running import run, words


def block(m, n, r, s, p, topology="linear"):
    return solve(System((m, n), (r, s), topology), p=p).reliability


def test_a_function_is_called_by_its_names_and_the_assumptions_are_said():
    report = check(lambda p, s, r, n, m: block(m, n, r, s, p), max_size=3)
    assert report.verdict == "consistent" and report.covered["topologies"] == ["linear"]
    assert not report.covered["maps"] and "r x s blocks only (--pattern)" in report.assumed


def test_a_line_with_k_and_q():
    report = check(lambda n, k, q: solve(System(n, k), q=q).reliability, max_size=5)
    assert report.verdict == "consistent" and report.covered["patterns"] == list("12345")


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [(4, 1), (2, 5), (5, 5)])
def test_every_block_up_to_the_largest_size_is_tried(wrong):
    def candidate(m, n, r, s, p):
        return block(m, n, r, s, p) * (0.99 if (r, s) == wrong else 1)

    assert check(candidate, max_size=5).counterexample.system.pattern == "{}x{}".format(*wrong)


@pytest.mark.parametrize("family", ["unions", "masks", "thresholds"])
@pytest.mark.slow
def test_every_family_reaches_the_largest_size(family):
    def candidate(system, p):
        small = all(max(window.extent) < 5 for window in system.windows)
        return solve(system, p=p).reliability if small else 0.123

    report = check(candidate, patterns=family, topologies="linear", max_size=5, maps=False)
    assert report.verdict == "inconsistent"


@pytest.mark.parametrize("candidate", [lambda rows, columns, p: 1, lambda a, b: a.rows])
def test_what_cannot_be_called_is_bad_input_with_an_adapter(candidate):
    with pytest.raises(InputError, match=r"def adapter\(system, p\)"):
        check(candidate, patterns="2x2", max_size=3)


def test_misses_in_the_last_digits_or_on_maps_name_their_option():
    options = {"patterns": "2x2", "topologies": "linear", "max_size": 3}
    rounded = check(lambda system, p: round(solve(system, p=p).reliability, 5), **options)
    assert "--tolerance" in rounded.hints[-1]
    scalar = check(lambda system, p: solve(system, p=float(p)).reliability, **options)
    assert "--iid" in scalar.hints[0]


@pytest.mark.parametrize(
    ("printed", "value"),
    [("[1] 0.5792022", 0.5792022), ("R = 0.58", 0.58), ("n = 3\nR: 5e-1\n", 0.5), ("1\n2", None)],
)
def test_answers_as_programs_print_them(printed, value):
    assert answer_in(printed).value == value


def test_a_program_with_arguments_is_judged_to_its_digits():
    program = f"{sys.executable} -S {Path(__file__).parents[2]}/examples/inclusion_exclusion.py"
    options = "--pattern 2x2 --max-size 3"
    right = run(f"check --command '{program} {{m}} {{n}} {{r}} {{s}} {{p}}' {options}")
    assert "up to 7 digits" in words(right.stdout)
    wrong = run(f"check --command '{program} {{m}} {{n}} {{r}} {{s}} {{q}}' {options}", 1)
    assert "right with p for q" in wrong.stdout
    assert "in braces" in run(f"check --command '{program}' {options}", 2).stderr
