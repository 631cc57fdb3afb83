"""Files as people really save them: each is read as it was meant, or refused with the cause."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from mcval import InputError, ReadingWarning, audit, read_map
from mcval.files import workbooks
from tests.cli.running import records, run, words
from tests.files.saving import workbook


@pytest.fixture(autouse=True)
def among_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("inputs"), tmp_path / "inputs"))


@pytest.mark.parametrize(
    ("line", "failure", "said"),
    [
        ("2 --pattern 2 --q percent-in-title.csv", 4e-5, "as percent"),
        ("2x3 --pattern 2x2 --q percent-in-header.csv", 2.1999928e-10, "as percent"),
        ("2x2 --pattern 2x2 --p empty-last-row.csv", 0.0625, "1x2 map, and repeated"),
        ("12x12 --pattern 2x2 --p list-x-y-p.csv --tile", 3.02213618e-5, "'y' as the row"),
        ("2x2 --pattern 2x2 --q negative-labels.csv", 0.0024, "a column of labels"),
        ("2x2 --pattern 2x2 --q list-row-col.csv", 0.0024, "from a list"),
        ("4 --pattern 2 --q list-slots.csv", 4.28928e-4, "leaving off 'model'"),
        ("2x3 --pattern 2x2 --q matlab-scale.txt", 2.199999928e-14, "multiples of 1e-3"),
        ("12x12 --pattern 2x2 --p pandas-tile.csv --tile", 3.02213618e-5, "2x2 map"),
        ("2x3 --pattern 1x2-or-2x1 --q wafer-nan.csv --absent", 0.284, "no component in 2"),
    ],
)
def test_a_map_gives_its_right_value_and_one_line_says_how(line, failure, said):
    assert records(f"solve {line}")[0]["failure"] == pytest.approx(failure, rel=1e-8, abs=0)
    (note,) = run(f"solve {line}").stderr.splitlines()
    assert said in note


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2x2 --p formulas-never-calculated.xlsx", "no stored value"),
        ("2x2 --p letter-o.csv", "row 1, column 1: 'O.99'"),
        ("2x2 --q wafer-sinf.txt", "bin code"),
        ("2x3 --q wafer-nan.csv", "--absent"),
        (
            "4x3 --p two-sheets.xlsx",
            "(sheet old) or 4x3 (sheet final); choose a sheet with --sheet",
        ),
        ("4x4 --q defect-list.txt", "coordinates and no probabilities"),
    ],
)
def test_a_doubtful_map_is_refused(line, cause):
    assert cause in run(f"solve {line} --pattern 2x2", 2).stderr


def test_a_sheet_is_chosen_by_name():
    rows = openpyxl.load_workbook("two-sheets.xlsx")["final"].values
    assert read_map("two-sheets.xlsx", sheet="final").tolist() == [list(row) for row in rows]
    assert not run("solve 4x3 --pattern 2x2 --p two-sheets.xlsx --sheet final").stderr


def test_parts_per_million_and_a_round_wafer():
    Path("map.csv").write_text("Defect rate (ppm)\n,20,\n30,40,50\n,60,\n")
    with pytest.warns(ReadingWarning, match="no component in 4"):
        found = read_map("map.csv", (3, 3), absent=0)
    assert found == pytest.approx(np.array([[0, 20, 0], [30, 40, 50], [0, 60, 0]]) * 1e-6)


@pytest.mark.parametrize(
    ("line", "verdicts"),
    [
        ("table-dropped-zeros.csv", ["undecided", "undecided", "agrees", "undecided"]),
        ("table-dropped-zeros.csv --tolerance 1e-4", ["differs", "differs", "agrees", "differs"]),
        ("table-number-formats.xlsx", ["differs"]),
        ("table.tex", ["agrees"]),
        ("table-no-topology.csv", ["agrees"]),
        ("table-r.txt", ["agrees"] * 3),
        ("table-r-na.csv", ["agrees"] * 3),
        ("table.md", ["differs"]),
        ("table-mnrs.csv --topology circular", ["agrees"]),
    ],
)
def test_a_table_gets_its_right_verdicts(line, verdicts):
    (report,) = records(
        f"audit {line}", 1 if "differs" in verdicts else 5 * ("undecided" in verdicts)
    )
    assert [row["verdict"] for row in report["rows"]] == verdicts


def test_a_short_claim_says_why_it_is_undecided():
    assert "has 4 decimals, and zeros may" in words(run("audit table-dropped-zeros.csv", 5).stdout)


@pytest.mark.parametrize("style", ["0.0000", "#,##0.0000", "0.000E+00", "0.00%"])
def test_precision_comes_from_any_number_format(style):
    book = openpyxl.Workbook()
    book.active.append(["shape", "pattern", "topology", "p", "reliability"])
    book.active.append(["10x10", "2x2", "circular", 0.7, 0.5])
    book.active["E2"].number_format = style
    book.save("table.xlsx")
    (row,) = audit("table.xlsx").rows
    assert (row.verdict, row.tolerance) == ("differs", pytest.approx(1e-4))


def test_a_results_file_with_added_quotes_opens():
    assert "results-resaved.png" in run("plot results-resaved.csv").stdout


def test_a_workbook_past_the_limit_is_refused_before_its_cells_are_read(monkeypatch):
    Path("small.xlsx").write_bytes(workbook([["0.5"]]))
    with zipfile.ZipFile("small.xlsx") as small, zipfile.ZipFile("big.xlsx", "w", 8, 1) as big:
        for name in small.namelist():
            cells = b"<sheetData><row>" + b"<c><v>1</v></c>" * 2501 * 2000 + b"</row>"
            big.writestr(name, small.read(name).replace(b"<sheetData>", cells))
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("it was opened"))
    with pytest.raises(InputError, match="past the limit"):
        workbooks.sheets(Path("big.xlsx").read_bytes(), Path("big.xlsx"), None)
