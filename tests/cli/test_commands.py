import csv
import json
import math
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from mcval import System, simulate, solve
from mcval.exact.engine_table import ENGINES
from mcval.exact.method import Exact
from mcval.reports.terminal import tabular
from mcval.running.store import read
from mcval.studies import study
from tests import oracle
from tests.campaigns.test_study import TEXT
from tests.cli.running import records, run, words

SMALL = "4x4 --pattern 2x2"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_main_job_gives_table_2_1_of_yamamoto_and_miyakawa(tmp_path):
    reports = records('validate "Cir/(2,2)/(10,10):F" --p 0.6:0.95:0.05 --seed 1 --plot check.png')
    table = [r for r in oracle.published() if (r["table"], r["quantity"]) == ("2.1", "exact")]
    for report, row in zip(reports, table, strict=True):
        assert report["verdict"] == "consistent" and report["p"] == row["at"]
        assert report["exact"]["reliability"] == pytest.approx(float(row["reliability"]), abs=1e-4)
        assert report["estimate"]["confidence"] == 1 - 1e-3 / 8
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")


def test_a_rare_failure_keeps_its_digits_beside_a_common_one():
    output = run("validate 3x3 --pattern 2x2 --q 1e-5 --q 0.5 --samples 1e4 --seed 1").stdout
    assert "q = 1e-05: F = 4e-20" in output and "q = 0.5: R = 0.814453125" in output


def test_a_shifted_exact_value_exits_with_status_1(monkeypatch):
    exact = solve(System("4x4", "2x2"), q=0.5).reliability
    shifted = exact + 7 * math.sqrt(exact * (1 - exact) / 1e5)
    wrong = replace(ENGINES["sweep"], solve=lambda *_: [Exact(math.log(shifted))])
    monkeypatch.setitem(ENGINES._entries, "sweep", [wrong])
    output = run(f"validate {SMALL} --q 0.5 --samples 1e5 --seed 1", 1).stdout
    assert "inconsistent" in output and "crude gives" in output


def test_json_is_the_results_dict():
    expected = simulate(System("4x4", "2x2"), p=0.7, samples=1000, seed=5).to_dict()
    assert records(f"simulate {SMALL} --p 0.7 --samples 1e3 --seed 5") == [expected]
    assert records("solve 3x3 --pattern 2x2 --p 1/2 --rational")[0]["reliability"] == "417/512"
    assert records("solve 3x3 --pattern 2x2 --p 0.99999")[0]["failure"] == pytest.approx(
        3.9999999996e-20, rel=1e-13, abs=0
    )


def test_maps_tiles_ranges_and_numbers_in_one_call(tmp_path):
    (tmp_path / "my map.csv").write_text("0,9;0,6\n0,6;0,9\n")
    found = records(f"solve {SMALL} --p 'my map.csv' --tile --p 0.1:0.2:0.1 --p 90% --plot a.svg")
    given = [oracle.checkerboard((4, 4), 0.9, 0.6), 0.1, 0.2, 0.9]
    expected = [solve(System("4x4", "2x2"), p=p).reliability for p in given]
    assert [each["reliability"] for each in found] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        (f"validate {SMALL} --q 1e-9 --q 1e-8 --seed 1 --samples 999", "9e-36"),
        (f"validate {SMALL} --q 0 --q 1 --seed 1 --samples 999", "consistent"),
        (
            f"simulate {SMALL} --q 0.001 --q 0.01 --method crude --samples 99 --seed 1",
            "F 0 to 0.0365",
        ),
        (f"simulate {SMALL} --p 0:1:0.5 --method permutation --samples 99 --seed 1", "permutation"),
        ("solve 3000x4 --pattern 2x2 --q 0.9", "1.13084e-1993"),
        (
            f"bound {SMALL} --q 0.1 --topology toroidal --methods difference,janson",
            "not applicable",
        ),
        (f"approximate {SMALL} --q 0.1 --method strip-product", "not a bound"),
        ("signature 3x3 --pattern 2x2 --lifetime weibull_min:1.5,scale=1000", "37/126"),
        (f"signature {SMALL} --estimate --samples 999 --lifetime expon", "Mean time to failure"),
        ("importance Tor/(2,2)/(7,7):F --p 0.7", "0.060313"),
        (f"importance {SMALL} --p 0.7 --estimate --samples 999", "estimated to within"),
        (f"signature {SMALL} --samples 100 --confidence 0.999", "99.9% interval"),
        (f"solve {SMALL} --q 0.1:0.3:0.1 --dependence gaussian:0.2", "gaussian:0.2: exact"),
        (f"occurrences {SMALL} --q 0.5 --most 3", "Poisson"),
        (f"occurrences {SMALL} --q 0.5 --estimate --of clusters --samples 999", "all at once"),
        ("compare 4x5 6x6 --pattern 2x3 --pattern 3x3", "0.60740173"),
        ("arrange 2x3 --pattern 2x2 --components 0.4:0.8:0.1,0.9", "a proved optimum"),
    ],
)
def test_tables_json_and_plots(line, text, tmp_path):
    output = run(f"{line} --plot figure.pdf").stdout
    assert text in words(output) and max(map(len, output.splitlines())) <= 80
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert records(line)


def test_polynomial():
    assert records("polynomial 2x2 --pattern 1x2-or-2x1")[0]["polynomial"] == [1, 4, 2, 0, 0]


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        ("solve 4x4 --p 0.5", 2, "--pattern"),
        (f"solve {SMALL}", 2, "exactly one"),
        (f"solve {SMALL} --p 1.5", 2, "between 0 and 1"),
        (f"solve {SMALL} --p sensors.csv", 2, "nor a file"),
        (f"solve {SMALL} --p 0.5 --plot figure.doc", 2, ".png"),
        (f"simulate {SMALL} --p 0.5 --samples many", 2, "whole number"),
        (f"simulate {SMALL} --p 0.5 --store .", 2, "cannot read"),
        (f"bound {SMALL} --p 0.5 --k 1", 2, "k must be"),
        (f"signature {SMALL} --lifetime os.system", 2, "scipy.stats"),
        (f"solve {SMALL} --q 0.1 --dependence gaussian:1", 2, "between 0 and"),
        (f"approximate {SMALL} --q 0.1 --dependence gaussian:0.1", 2, "only independent"),
        (f"solve {SMALL} --q 0.1 --format html", 2, "csv, latex, markdown"),
        (f"solve {SMALL} --q 0.1 --format csv --json", 2, "either"),
        (f"occurrences {SMALL} --q 0.1 --of clusters", 2, "--estimate"),
        (f"invert {SMALL} --reliability 1", 2, "between 0 and 1"),
        ("solve 9x9 --pattern 111/101/111 --q 0.1", 2, "XXX/X.X/XXX"),
        ("occurrences 3000x4000 --pattern 2x2 --q 0.01", 3, "--estimate"),
        ("check missing.py:f", 2, "cannot read"),
        ("audit missing.csv", 2, "cannot read"),
        ("plot missing.csv", 2, "cannot read"),
        ("solve 60x60 --pattern 3x3 --p 0.5", 3, "--max-seconds"),
        ("signature 300x300 --pattern 2x2", 3, "--estimate"),
    ],
)
def test_errors_have_a_status_and_a_cause(line, status, text):
    result = run(line, status)
    assert text in result.stderr and not result.stdout


def test_check_serves_a_python_file_that_prints_and_crashes(tmp_path):
    source = "import os\ndef f(s, p):\n print('busy')\n return s.cells == 1 or os._exit(9)\n"
    (tmp_path / "mine.py").write_text(source)
    options = "--pattern 2x2 --topology linear --max-size 2"
    (report,) = records(f"check mine.py:f {options}", 1)
    assert "status 9" in report["counterexample"]["detail"]
    assert "cannot load g" in run(f"check mine.py:g {options}", 2).stderr


def test_audit_keeps_a_users_text_as_text(tmp_path):
    (tmp_path / "[red].csv").write_text(
        "shape,pattern,topology,p,reliability,by\n3x3,2x2,linear,0.5,0.700,=me\n"
    )
    assert "[red].csv" in run("audit [red].csv", 1).stdout
    assert records("audit [red].csv", 1)[0]["rows"][0]["columns"]["by"] == "=me"


def test_plot_redraws_a_study_from_its_store_alone(tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text(TEXT)
    run("study s.toml")
    (tmp_path / "out/figure.svg").unlink()
    monkeypatch.setattr(study, "_point", None)
    run("plot s.toml")
    assert "a $b$" in (tmp_path / "out/figure.svg").read_text()
    run("merge s.csv --into all.csv")
    assert "all.png" in run("plot all.csv --x q").stdout
    (tmp_path / "s.toml").write_text(TEXT.replace("0.01", "0.02"))
    assert "lacks 8" in run("plot s.toml", 2).stderr


def test_ctrl_c_prints_what_has_been_gathered(tmp_path):
    line = f"simulate {SMALL} --q 0.5 --samples 1e13 --seed 1 --json --store run.csv"
    store, pipes = (
        tmp_path / "run.csv",
        {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True},
    )
    # A test runner in the background may have been started with the signal ignored.
    start = "import signal as s, mcval.cli.app as a; s.signal(2, s.default_int_handler); a.main()"
    with subprocess.Popen([sys.executable, "-c", start, *line.split()], **pipes) as process:
        while process.poll() is None and not (store.exists() and read(store)):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    record = json.loads(output)
    assert (process.returncode, record["stopped"]) == (
        130,
        "interrupted",
    ) and "Traceback" not in errors
    assert (
        record["failure"]
        == simulate(System("4x4", "2x2"), q=0.5, samples=record["samples"], seed=1).failure
    )


@pytest.mark.parametrize(
    "line",
    [
        f"validate {SMALL} --p 0.5 --samples 99 --seed 1",
        f"simulate {SMALL} --p 0.5 --samples 99 --seed 1",
        f"solve {SMALL} --p 1/2 --rational",
        f"bound {SMALL} --p 0.5 --p 0.6 --methods janson",
        f"approximate {SMALL} --p 0.5",
        f"invert {SMALL} --reliability 0.9 --reliability 0.99",
        f"occurrences {SMALL} --p 0.5",
        f"polynomial {SMALL}",
        f"signature {SMALL}",
        f"importance {SMALL} --p 0.5",
        "compare 3x3 2x4 --pattern 2x2",
        "arrange 3 --pattern 2 --components 0.5,0.6,0.7",
    ],
)
def test_with_a_format_only_the_table_is_on_standard_output(line):
    rows = list(csv.reader(run(f"{line} --format csv").stdout.splitlines()))
    assert len(rows) > 1 and len(rows[0]) > 1 and len({*map(len, rows)}) == 1
    latex = run(f"{line} --format latex").stdout
    assert latex.startswith(r"\begin{tabular}") and latex.endswith("\\end{tabular}\n")
    assert all(row[0] == "|" for row in run(f"{line} --format markdown").stdout.splitlines())


def test_bounds_over_a_range_are_one_table():
    assert run(f"bound {SMALL} --p 0.5:0.7:0.1").stdout.count("method") == 1


def test_a_wide_table_is_split_and_no_number_is_broken():
    numbers = [f"0.{n:012}" for n in range(12)]
    text = tabular([["p", *(f"a long heading {n}" for n in range(12))], ["0.5", *numbers]], 1)
    assert max(map(len, text.splitlines())) <= 80 and {*numbers} <= {*text.split()}


def test_columns_line_up_under_wide_letters_and_markup_stays_text():
    lines = tabular([["map", "R"], ["晶圆一号", "0.5"], ["[bold]a", "0.25"]], 1).splitlines()
    assert lines == ["map       R", "-" * 14, "晶圆一号  0.5", "[bold]a   0.25"]


def test_a_closed_pipe_is_no_disagreement_and_loses_no_plot(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    line = f"-m mcval solve {SMALL} --p 0:1:0.1 --json --plot a.png".split()
    done = subprocess.run([sys.executable, *line], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"") and (tmp_path / "a.png").exists()


@pytest.mark.parametrize("error", [ConnectionError("the scheduler is lost"), KeyError("a fault")])
def test_other_failures_have_status_4(monkeypatch, error):
    def failing(*_):
        raise error

    monkeypatch.setitem(ENGINES._entries, "sweep", [replace(ENGINES["sweep"], solve=failing)])
    assert error.args[0] in run(f"solve {SMALL} --p 0.5", 4).stderr


def test_shell_completion():
    asking = {"_MCVAL_COMPLETE": "complete_bash", "COMP_WORDS": "mcval inv", "COMP_CWORD": "1"}
    line, environment = [sys.executable, "-m", "mcval"], os.environ | asking
    assert subprocess.check_output(line, env=environment, text=True).split() == ["invert"]
