"""Tables as papers print them, and times as results."""

from pathlib import Path

import numpy as np
import pytest

import mcval
from mcval import InputError, Own, System
from mcval.plots.times import growth_of
from mcval.studies.study_file import read_study
from tests.cli.running import run, words

SYSTEMS = [System((m, 4), "2x2", "circular") for m in (2, 3)]
STUDY = """
[labels]
"XX/X.-turned" = "corner"
janson = "$U_J$"
[[runs]]
name = "a"
shapes = ["3x4", "4x4", "5x4"]
patterns = ["2x2", "XX/X.-turned"]
p = [0.9, 0.8]
methods = ["exact", "janson"]
[[runs]]
name = "b"
shapes = "6x6"
patterns = "2x2"
p = 0.9
methods = ["exact", "bracket"]
parameters = [{ depth = 1 }, { depth = 2 }]
[[tables]]
file = "values.tex"
runs = "a"
rows = ["pattern", "p"]
columns = "m"
[[tables]]
file = "times.csv"
runs = "a"
show = "seconds"
[[tables]]
file = "depths.md"
runs = "b"
rows = "depth"
[[plots]]
file = "times.svg"
runs = "a"
kind = "times"
x = "m"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_any_keys_run_down_and_across_and_the_rest_go_in_the_caption():
    found = mcval.table(SYSTEMS, q=[0.3, 0.4], methods="exact", rows="p", columns="m")
    header, *lines = found.wide(4)
    assert header == ["p", "m=2", "m=3"] and [line[0] for line in lines] == ["0.7", "0.6"]
    assert lines[1][2] == f"{mcval.solve(SYSTEMS[1], p=0.6).reliability:.4f}"
    assert found.caption == "n = 4, pattern = 2x2, topology = circular, method = exact"
    assert r"\caption{n = 4" in found.to_latex()
    with pytest.raises(InputError, match="both the rows and the columns"):
        found.laid_out(rows="m").wide()
    line = (
        "table 2x4 3x4 --pattern 2x2 --q 0.3 --methods exact --rows q --columns m --label 2x2=block"
    )
    assert "pattern = block" in words(run(line).stdout)


def test_times_have_ratios_and_say_what_gave_no_value(clock):
    def hers(system, p):
        if system.shape[0] > 2:
            raise NotImplementedError("too long")
        clock.advance(2.5)
        return mcval.solve(system, p=p).reliability

    found = mcval.table(SYSTEMS, q=0.3, methods=[Own(hers), "exact"], show="seconds")
    assert found.rows[0]["seconds"] == 2.5
    assert [line[4] for line in found.wide()[1:]] == ["2.5", "N/A"]
    assert " / " in found.wide()[0][-2] and found.wide()[0][-1] == "R"


def test_a_growth_is_a_power_or_an_exponential():
    sizes = np.arange(4.0, 13)
    assert growth_of(sizes, sizes**3, "n") == "$n^{3.0}$"
    assert growth_of(sizes, 1e-4 + 1e-5 * 2**sizes, "m") == "$2^{m}$"
    with pytest.raises(InputError, match="not square"):
        mcval.plots.curves(mcval.table(SYSTEMS, q=0.3), x="side")


def test_a_study_writes_its_tables_and_the_report_shows_them():
    Path("s.toml").write_text(STUDY)
    assert "Wrote values.tex" in run("study s.toml --report r.html").stdout
    values, page = Path("values.tex").read_text(), Path("r.html").read_text()
    assert "corner & $0.9$" in values and "$U_J$" in values and "turned" not in values
    assert "upper / exact" in Path("times.csv").read_text() and "depths.md</caption>" in page
    assert [line[2] for line in Path("depths.md").read_text().splitlines()[-2:]] == ["1", "2"]
    assert Path("times.svg").stat().st_size


def test_a_table_never_overwrites_the_results():
    Path("s.toml").write_text(STUDY.replace("times.csv", "s.csv"))
    assert "would overwrite s.csv" in words(run("study s.toml", 2).output)


def test_any_result_goes_in_a_study():
    sections = [
        'function = "series"\nsize = "mxn"\npattern = "2x2"\norder = 5',
        'function = "signature"\nsystem = "Lin/(2,2)/(2,3):F"',
        'function = "limit"\nblock = "2x2"\nsizes = [4]\nlam = 0.5\neta = 2',
    ]
    Path("s.toml").write_text("".join(f"[[results]]\n{each}\n" for each in sections))
    said = words(run("study s.toml --report r.html").stdout)
    assert "(-m*n + m + n - 1)*q**4" in said and "2/15" in said and "is consistent" in said
    assert "Confirmed by" in Path("r.html").read_text()
    Path("s.toml").write_text('[[results]]\nfunction = "series"\nsize = "mxn"')
    assert "results[1].pattern: this key is missing" in words(run("study s.toml", 2).output)


PAPERS = Path(__file__).parents[2] / "studies/papers"


def test_a_papers_study_makes_its_tables_and_marks_its_misprints():
    text = (
        (PAPERS / "yamamoto-miyakawa.toml")
        .read_text("utf-8")
        .partition('[[runs]]\nname = "Time')[0]
    )
    Path("s.toml").write_text(
        text.replace("../../mcval/auditing/published.csv", mcval.example_table().as_posix()),
        "utf-8",
    )
    assert "112 rows: agrees 109, differs 3" in words(run("study s.toml", 1).stdout)
    table = Path("yamamoto-2.1.tex").read_text()
    assert "$p$ & LB & EXACT & UB1 & UB2" in table and "$0.9994$ (printed 0.9943)" in table
    assert sum(each.read_text().count("(printed") for each in Path().glob("*.tex")) == 3


@pytest.mark.parametrize("name", ["gharib-elsayed-nashwan", "mokhlis-khamis", "nakamura"])
def test_the_other_papers_studies_can_be_read(name):
    assert read_study(PAPERS / f"{name}.toml").results


@pytest.mark.parametrize(
    ("keys", "right", "wrong", "marked"),
    [
        (
            'function = "polynomial"\nsystem = "Lin/2/3:F"',
            "0 1\n0 3\n2 1",
            "- 1\n- 4",
            "3 (printed 4)",
        ),
        (
            'function = "signature"\nsystems = ["Lin/2/3:F"]',
            "0 2/3 1/3",
            "0 1/3",
            "2/3 (printed 1/3)",
        ),
        (
            'function = "importance"\nsystem = "Lin/2/3:F"\nq = 0.5\ndigits = 2',
            "0.25 0.8",
            "0.27",
            "0.25 (printed 0.27)",
        ),
        (
            'function = "compare"\nsystems = ["Lin/2/3:F", "Lin/2/4:F"]',
            "= >=\n- =",
            "= <=",
            ">= (printed <=)",
        ),
    ],
)
def test_a_result_is_set_against_what_was_printed(keys, right, wrong, marked):
    for printed, status in ((right, 0), (wrong, 1), ("0 " * 9, 2), ("-\n" * 9, 2)):
        Path("s.toml").write_text(f'[[results]]\n{keys}\nfile = "t.csv"\nprinted = """{printed}"""')
        run("study s.toml", status)
        assert (marked in Path("t.csv").read_text()) == bool(status)


def test_a_result_is_timed_as_far_as_its_budget_allows():
    systems = '["Lin/(2,2)/(3,3):F", "Lin/(2,2)/(40,40):F"]'
    keys = f'function = "signature"\nsystems = {systems}\nshow = "seconds"\nmax_seconds = 0.1'
    Path("s.toml").write_text(f'[[results]]\n{keys}\nfile = "t.csv"')
    run("study s.toml")
    _, quick, slow = (line.rpartition(",")[2] for line in Path("t.csv").read_text().splitlines())
    assert float(quick) >= 0 and slow == "N/A"


def test_an_audit_of_rows_that_are_not_there_is_refused():
    with pytest.raises(mcval.InputError, match="no row of"):
        mcval.audit(mcval.example_table(), where={"table": "99"})


def test_a_small_reliability_is_not_written_as_one_less_something():
    found = mcval.table(mcval.System("8x8", "2x2"), q=[0.01, 0.5], methods="exact").wide()
    assert [str(line[-1]).startswith("1 - ") for line in found[1:]] == [True, False]


def test_a_map_that_was_to_be_tiled_draws_no_warning():
    Path("m.txt").write_text("0.1 0.2\n0.2 0.1\n")
    assert not run("solve 4x4 --pattern 2x2 --q m.txt --tile").stderr


def test_an_engine_that_never_answers_keeps_its_column_of_times():
    system = mcval.System("3x3", "2-times-2x2")
    header, line = mcval.table(system, q=0.1, methods="enumeration,markov", show="seconds").wide()
    assert header[-3:] == ["enumeration", "markov", "R"] and line[-2] == "N/A"


def test_a_labels_mathematics_is_set_in_any_cell_and_its_text_stays_text():
    runs = '[[runs]]\nshapes = "3x3"\npatterns = "2x2"\nq = 0.1\nmethods = ["janson", "exact"]\n'
    table = '[[tables]]\nfile = "t.tex"\nrows = "method"\n'
    Path("s.toml").write_text(f'[labels]\n"janson upper" = "<b>$U_{{J}}$"\n{runs}{table}')
    run("study s.toml --report r.html")
    assert r"b\textgreater{}$U_{J}$ & " in Path("t.tex").read_text()
    assert "&lt;b&gt;<i>U<sub>J</sub></i>" in Path("r.html").read_text()
