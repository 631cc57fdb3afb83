"""No verdict without evidence, and the same word in text, Python, JSON and the report."""

import configparser
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import mcval
from mcval import Own, ReadingWarning, Rule, System
from mcval.checking import naming
from mcval.cli import devices
from mcval.rules.user.fingerprints import fingerprint
from tests.cli.running import records, run, words
from tests.validation import own

RUN = '[[runs]]\nname = "{name}"\nshapes = "{shape}"\npatterns = "2x2"\n'
RUN += "q = {q}\nmethods = {methods}\n"
MISPRINTED = "m,n,r,s,topology,p,LB,EXACT,UB1\n10,10,2,2,circular,0.95,0.9943,0.9994,0.9997\n"
"""From Table 2 of Yamamoto & Miyakawa (1996)."""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    shutil.copy(own.__file__, here)
    monkeypatch.chdir(here)


def said(line, status=0):
    return words(run(line, status).output)


def study(*methods, shape="3x3", q=0.1, name="a"):
    return RUN.format(name=name, shape=shape, q=q, methods=[*methods])


def test_two_maps_of_one_file_name_are_two_problems():
    for name, step in (("a", 0.05), ("b", 0.01)):
        Path(name).mkdir()
        np.savetxt(f"{name}/map.csv", 0.1 + step * np.arange(9).reshape(3, 3), delimiter=",")
    maps = [np.loadtxt(f"{name}/map.csv", delimiter=",") for name in "ab"]
    true = [mcval.solve(System("3x3", "2x2"), q=each).reliability for each in maps]
    assert true[0] < 0.995 < true[1]
    rows = records("table 3x3 --pattern 2x2 --q a/map.csv --q b/map.csv --methods exact")
    assert [row["reliability"] for row in rows] == pytest.approx(true)
    both = study("exact", q='"b/map.csv"', name="b") + study("own:constant", q='"a/map.csv"')
    Path("s.toml").write_text(both)
    assert "is inconsistent" in said("study s.toml --own own.py:constant:lower", 1)


def test_a_study_with_no_value_is_inconclusive_and_says_why():
    Path("s.toml").write_text(study("exact", shape="100x100", q=0.2))
    for _ in ("worked out", "from its store"):
        found = said("study s.toml --report r.html", 5)
        assert "is inconclusive" in found and "exact on 100x100" in found and "would take" in found
    assert "inconclusive" in Path("r.html").read_text()
    assert mcval.run_study("s.toml").verdict == "inconclusive"
    assert records("study s.toml", 5)[-1]["verdict"] == "inconclusive"


def test_one_of_our_methods_alone_is_not_judged():
    assert mcval.table(System("3x3", "2x2"), q=0.1, methods="exact").verdict == "not judged"
    Path("s.toml").write_text(study("exact"))
    assert "consistent" not in said("study s.toml")


def test_no_checked_digit_and_no_answer_are_inconclusive():
    few = "validate 24x24 --pattern 2x2 --q 0.18 --method crude --exact-seconds 0.01 --samples 50"
    assert records(few, 5)[0]["verdict"] == "inconclusive"
    silent = "table 3x3 --pattern 2x2 --q 0.1 --methods exact --own own.py:never"
    assert "inconclusive" in said(silent, 5)


def test_where_no_sampler_reaches_the_bounds_stand_unchecked():
    (report,) = records("validate 1e6x1e6 --pattern 300-times-2x2 --q 0.004", 5)
    assert report["verdict"] == "inconclusive" and report["bounds"]


def test_a_check_names_the_smallest_case_with_no_answer():
    line = "check own.py:stuck_on_pairs --pattern 1x1 --pattern 1x2 --no-oversize"
    line += " --max-size 2 --timeout 1"
    found = said(line, 5)
    assert "inconclusive" in found and "no answer: 1x2 linear 1x2" in found
    assert "raise --timeout" in found
    assert "consistent" in said(line.replace("--pattern 1x2 ", ""))


def test_the_time_that_a_file_takes_to_load_counts_against_no_case(tmp_path):
    file = tmp_path / "slow_to_load.py"
    file.write_text("import time\ntime.sleep(1.2)\ndef f(n, m, p):\n    return p ** (m * n)\n")
    assert "0 of" in said(f"check {file}:f --pattern 1x1 --max-size 2 --timeout 1")


def test_a_value_is_judged_in_the_quantity_that_was_given():
    line = "validate 6x6 --pattern 2x2 --q 1e-4 --own own.py:zero --returns failure --seed 1"
    assert "inconsistent" in said(line, 1)
    hers = Own(own.failure, returns="failure")
    for q in (0.9, 1e-4):
        found = mcval.table(System("10x10", "2x2"), q=q, methods=["exact", hers])
        assert found.verdict != "inconsistent"


def test_rounding_rules_no_bound_out():
    found = said("tightness 100 --pattern 2x2 --q 1e-3 --own own.py:esary_proschan:lower")
    assert "(wrong)" not in found and "is that rounding" in found


def test_an_audit_says_what_it_tested_and_works_a_formula_out():
    Path("t.csv").write_text(MISPRINTED)
    found = said("audit t.csv")
    assert "LB: 1 only as lower bounds" in found and "give its formula: --formula" in found
    for more in ("--formula LB=esary-proschan", "--own own.py:on_a_cylinder:lower"):
        (wrong,) = (r for r in records(f"audit t.csv {more}", 1)[0]["rows"] if r["claimed"] < 0.995)
        assert wrong["verdict"] == "differs" and wrong["value"] == pytest.approx(0.99944, abs=1e-5)
    assert "as in --formula" in said("audit t.csv --own own.py:constant:approximation", 2)


def test_a_study_writes_only_under_its_folder():
    paper = Path("../paper.svg")
    paper.write_text("mine")
    Path("s.toml").write_text(study("exact") + '[[plots]]\nfile = "../paper.svg"\n')
    assert "allow it with --into" in said("study s.toml", 2) and paper.read_text() == "mine"
    with pytest.raises(mcval.InputError, match="outside its folder"):
        mcval.run_study("s.toml")
    said("study s.toml --into ..")
    assert "<svg" in paper.read_text()


def test_a_slow_function_in_a_study_is_stopped():
    Path("s.toml").write_text(study("exact", "own:slow"))
    found = said("study s.toml --own own.py:slow --max-seconds 0.1", 5)
    assert "no answer within" in found and "is inconclusive" in found


def from_a_program(system, p):
    return float(subprocess.check_output(["cat", "value.txt"]))


def from_a_workbook(system, p):
    return openpyxl.load_workbook("value.xlsx").active["A1"].value


def from_settings(system, p):
    (settings := configparser.ConfigParser()).read("value.ini")
    return float(settings["all"]["value"])


def save_everywhere(value):
    Path("value.txt").write_text(str(value))
    Path("value.ini").write_text(f"[all]\nvalue = {value}")
    (book := openpyxl.Workbook()).active["A1"] = value
    book.save("value.xlsx")


@pytest.mark.parametrize("function", [from_a_program, from_a_workbook, from_settings])
def test_what_is_not_known_to_be_pure_is_worked_out_again(function):
    Path("s.toml").write_text(study("exact", "own:hers"))
    for value, verdict in ((0.5, "consistent"), (0.99999, "inconsistent")):
        save_everywhere(value)
        with pytest.warns(ReadingWarning, match="is not reused"):
            found = mcval.run_study("s.toml", supplied=[Own(function, "lower", "hers")])
        assert found.verdict == verdict
    assert fingerprint(own.on_a_cylinder) == fingerprint(own.on_a_cylinder)


def test_a_rule_under_two_values_of_a_global_has_two_runs():
    names = {"__name__": "hers"}
    exec("def rule(s):\n    return s.sum() >= K", names)
    for names["K"] in (2, 5):
        system = System("3x3", Rule(names["rule"]))
        mcval.simulate(system, q=0.3, samples=1000, seed=1, method="crude", store="run.csv")
    assert len({point.log_reliability for point in mcval.load("run.csv")}) == 2


def test_devices_that_differ_on_an_estimator_in_floats(monkeypatch):
    tallies = iter([Counter({value: 8}) for value in (100, 200)])
    monkeypatch.setattr(devices, "_RUNS", [r for r in devices._RUNS if r[0] == "sequential"])
    monkeypatch.setattr(devices, "_timed", lambda *_: (next(tallies), 1.0))
    assert "DIFFER" in said("devices", 1)


@pytest.mark.parametrize(("digits", "shown"), [(0.97, "0.9"), (1.0, "1.0"), (2.46, "2.5")])
def test_checked_digits_are_not_rounded_up_to_a_further_digit(digits, shown):
    report = mcval.validate(System("3x3", "2x2"), q=0.1, samples=100, seed=1)
    assert f", {shown} checked digits" in " ".join(str(replace(report, digits=digits)).split())


def test_a_pure_function_is_still_pure_under_other_names():
    def hashed(default):
        def hers(N, k, p, scale=default):
            return p**N * scale

        filled = naming.with_values(hers, {"k": 2})
        return fingerprint(naming.in_our_names(filled, {"n": "N"})[0])

    assert hashed(1.0) == hashed(1.0) != hashed(0.5)


@pytest.mark.parametrize(("least", "q", "can_fail"), [(10, 0.1, False), (8, 1e-50, True)])
def test_more_samples_are_not_advised_for_an_f_that_no_float_holds(least, q, can_fail):
    system = System("3x3", Rule(lambda state: (0.1 * state).sum() > (least - 0.5) / 10))
    report = mcval.validate(system, q=q, samples=1000, seed=1)
    assert report.verdict == "inconclusive" and "--samples" not in str(report)
    assert "F is 0, or too small for a float; `solve` with fractions" in words(str(report))
    assert (mcval.solve(system, q=Fraction(q)).failure > 0) == can_fail
