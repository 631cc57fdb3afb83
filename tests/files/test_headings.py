"""A heading is understood or refused, and a map that is written is read back or refused."""

import decimal
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcval import InputError, ReadingWarning, audit, read_map
from mcval.files.headings import unit_in
from tests.cli.running import records, run, words
from tests.effort import examples
from tests.files.saving import text, workbook


@pytest.fixture(autouse=True)
def among_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("inputs"), tmp_path / "inputs"))


@pytest.mark.parametrize(
    ("line", "failure"),
    [
        ("4 --pattern 2 --q percent-first.csv", 9.5648e-5),
        ("2x2 --pattern 2x2 --q format-padding.xlsx", 0.0025),
        ("2x2 --pattern 2x2 --q format-condition.xlsx", 0.0025),
        ("4 --pattern 2 --q whole-numbers.csv", 6.05496e-6),
        ("2x2 --pattern 1x2-or-2x1 --q whole-numbers-list.csv", 6.2922082032e-6),
        ("4 --pattern 2 --q matlab-named.txt", 1.9997e-7),
    ],
)
def test_maps_give_their_right_values(line, failure):
    assert records(f"solve {line}")[0]["failure"] == pytest.approx(failure, rel=1e-9)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4 --pattern 2 --q thousands.csv", "the comma in '1,200'"),
        ("4 --pattern 2 --q slot-missing.csv", "such as number 3"),
        ("4 --pattern 2 --q hazard-rates.csv", "rates per unit of time"),
        ("4 --pattern 2 --q hazard-rates.csv --unit 1", "rates per unit of time"),
        ("2x2 --pattern 1x2-or-2x1 --p named-q.csv", "says q"),
        ("4 --pattern 2 --q percent-first.csv --unit ppm", "both parts per million and percent"),
    ],
)
def test_doubtful_maps_are_refused(line, cause):
    assert cause in run(f"solve {line}", 2).stderr


@pytest.mark.parametrize("name", ["p", "yield", "Reliability (%)"])
@pytest.mark.parametrize("layout", ["slot,{}\n1,0.5\n2,0.6\n", "{}\n0.5\n0.6\n"])
def test_a_column_must_agree_with_its_option(name, layout):
    Path("map.csv").write_text(layout.format(name))
    assert "says p" in run("solve 2 --pattern 2 --q map.csv", 2).stderr
    run("solve 2 --pattern 2 --p map.csv")


def test_the_note_gives_the_result_and_a_title_may_begin_with_a_sign():
    assert "q from 0.004 to 0.008" in run("solve 4 --pattern 2 --q percent-first.csv").stderr
    Path("map.csv").write_text("% defective\n0.5,0.8\n0.4,0.6\n")
    assert read_map("map.csv")[0].tolist() == [0.005, 0.008]
    Path("table.csv").write_text("shape,pattern,p,% reliability\n10x10,2x2,0.9,99.21\n")
    assert audit("table.csv").counts["agrees"] == 1


@pytest.mark.parametrize(
    "heading",
    [
        *("q (pcm)", "q [dB]", "q x1000", "q (x 10^-3)", "q ×10⁻⁶", "q/1000", "1e-3", "q (DPTU)"),
        *("defects per 10k", "q in thousandths", "log q", "q (%) in ppm", "q (10 ppm)", "q ‱"),
        *("failures in 1000", "FIT", "failures/h", "per hour", "%/year", "rate (FIT)", "λ"),
    ],
)
def test_whatever_speaks_of_a_scale_is_understood_or_refused(heading):
    with pytest.raises(InputError):
        unit_in(heading)


@pytest.mark.parametrize(
    "title",
    [
        *("Sensor 7 (final), measured 12/03/2024", "Failure probability per cell at 95% load"),
        *(
            "Lin/(2,2)/(10,10):F",
            "% saved by the test rig",
            "Best fit to the data (rev B)",
            "row/col",
        ),
    ],
)
def test_free_titles_are_welcome(title):
    assert unit_in(title, title=True) is None


def test_a_stated_unit_settles_a_heading():
    Path("map.csv").write_text("slot,q (pcm)\n1,50\n2,80\n")
    assert "--unit" in run("solve 2 --pattern 2 --q map.csv", 2).stderr
    assert records("solve 2 --pattern 2 --q map.csv --unit 1e-5")[0]["failure"] == pytest.approx(
        4e-7
    )
    assert read_map("map.csv", unit="ppm").ravel().tolist() == [5e-5, 8e-5]


def test_notes_beside_a_grid():
    Path("map.csv").write_text("0.1,0.2,near the hinge\n0.3,0.4,\n")
    assert read_map("map.csv").tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_a_workbook_ignores_the_callers_decimal_context():
    Path("map.xlsx").write_bytes(workbook([["0.123456", "0.5"]]))
    with decimal.localcontext(prec=2):
        assert read_map("map.xlsx").tolist() == [[0.123456, 0.5]]


@pytest.mark.parametrize(
    ("line", "probabilities"),
    [
        ("table-inequality.csv", [0.9, 0.99]),
        ("table-multirow.tex", [0.8, 0.9]),
        ("table-p-across.csv --pattern 2x2", [0.8, 0.9, 0.8, 0.9]),
    ],
)
def test_tables_as_papers_print_them(line, probabilities):
    (report,) = records(f"audit {line}")
    assert [(row["p"], row["verdict"]) for row in report["rows"]] == [
        (p, "agrees") for p in probabilities
    ]


def test_a_false_inequality_differs_and_other_columns_are_passed_through():
    rows = "10x10,2x2,0.9,>99.5%,first\n,,0.8,<0.9,second\n"
    Path("table.csv").write_text("shape,pattern,p,reliability,remark\n" + rows)
    assert [row.verdict for row in audit("table.csv").rows] == ["differs", "agrees"]
    for option in ("", "--format csv", "--format latex", "--format markdown"):
        printed = words(run(f"audit table.csv --all {option}", 1).stdout)
        assert all(word in printed for word in ("remark", "first", "second", "0.8"))


UNITS = {"": 0, " (%)": 2, " in percent": 2, " (ppm)": 6, " per mille": 3, " [ppb]": 9, " x1000": 3}
STYLES = {
    "plain": lambda x: f"{x:f}",
    "padded": lambda x: f"{x:.3f}" if x == round(x, 3) else f"{x:f}",
    "scientific": lambda x: f"{x:e}",
    "grouped": lambda x: f"{x:,f}",
}


@st.composite
def written_maps(draw):
    """A map, and the bytes of a file that holds it."""
    m, n = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    unit, place = draw(st.sampled_from([*UNITS])), draw(st.integers(0, 9))
    top = st.integers(0, min(10**place, draw(st.sampled_from([9, 3000, 10**6]))))
    values = [[Decimal(draw(top)).scaleb(-place) for _ in range(n)] for _ in range(m)]
    style, comma = STYLES[draw(st.sampled_from([*STYLES]))], draw(st.booleans())
    marks = str.maketrans(".,", ",.") if comma else {}
    cells = [[style(x.scaleb(UNITS[unit])).translate(marks) for x in row] for row in values]
    layout = draw(st.sampled_from(["grid", "labelled", "notes", "list", "slots"]))
    base, name = draw(st.integers(0, 1)), draw(st.sampled_from(["q", "defect rate"])) + unit
    if layout == "list":
        rows = [["row", "col", name]]
        rows += [[str(i + base), str(j + base), cells[i][j]] for i, j in np.ndindex(m, n)]
    elif layout == "slots":
        values = [[x] for row in values for x in row]
        rows = [["slot", name], *([str(i), x] for i, x in enumerate(np.ravel(cells), base))]
    elif layout == "labelled":
        rows = [[name], ["row", *"ABCD"[:n]], *([f"r{i}", *row] for i, row in enumerate(cells))]
    else:
        rows = [[name], *([*row, *["checked"] * (layout == "notes")] for row in cells)]
    separator = draw(st.sampled_from([",", ";", "\t", "|", " ", "xlsx"]))
    data = workbook(rows) if separator == "xlsx" else text(rows, separator).encode()
    # A point alone is a decimal point, unless semicolons show otherwise. One column has none.
    semicolons = separator == ";" and b";" in data
    hidden = comma and style is STYLES["grouped"] and not semicolons
    return (None if hidden else np.array(values, float)), data


def read_back(case, told_the_shape):
    expected, data = case
    Path("map").write_bytes(data)
    try:
        found = read_map("map", expected.shape if told_the_shape else None)
    except InputError:
        return False
    assert found.shape == expected.shape and found == pytest.approx(expected, rel=1e-14), data
    return True


def test_a_point_alone_is_a_decimal_point_and_the_reading_shows_it():
    Path("map").write_text("q (ppm)\n100.000\n")
    with pytest.warns(ReadingWarning, match="0.0001"):
        assert read_map("map").tolist() == [[1e-4]]
    Path("map").write_text("q (ppm)\n100.000;200.000\n")
    with pytest.raises(InputError, match="may set thousands apart"):
        read_map("map")


@pytest.mark.parametrize("shape", [None, (3,), (3, 1), (3, 5)])
@pytest.mark.parametrize(
    "content",
    [
        "q (ppm)\n1,100\n2,300\n3,500\n",
        "q (ppm)\n1,100\n900\n800\n",
        "q (ppm)\n1,100.5\n2,300.5\n3,500.5\n",
        "q (ppb)\n1,100,200\n2,300,400\n3,500,600\n",
        "q (ppm)\n10,000\tchecked\n20,000\tchecked\n30,000\tchecked\n",
        "q (ppm)\n0.1\t35,893.7\n0.0\t49,691.3\n",
        "q per mille\nrow;A;B\nr0;0;1,000\nr1;10;0\n",
    ],
)
def test_a_doubt_about_thousands_lets_no_other_reading_win(content, shape):
    Path("map").write_text(content)
    with pytest.raises(InputError, match="may set thousands apart"):
        read_map("map", shape)


@pytest.mark.parametrize(
    ("content", "shape", "ppm"),
    [
        ("q (ppm)\n100,200\n200,100\n", (2, 2), [[100, 200], [200, 100]]),
        ("slot,q (ppm)\n1,100\n2,300\n", (2,), [100, 300]),
        ("q (ppm)\n300,100,200\n", None, [[300, 100, 200]]),
        ("q ppm\n500\tchecked\n200\tchecked\n", None, [[500], [200]]),
        ("q in percent\n0,04\n0,05\n", (2,), [400, 500]),
        ("q in ppm\n10 20\n30 40\n", (2, 2), [[10, 20], [30, 40]]),
    ],
)
def test_a_file_that_splits_in_two_ways_keeps_its_values_and_its_unit(content, shape, ppm):
    Path("map").write_text(content)
    with pytest.warns(ReadingWarning):
        assert read_map("map", shape) * 1e6 == pytest.approx(np.array(ppm), rel=1e-14)


@pytest.mark.parametrize(("scale", "said"), [("x1000", "x1000"), ("ppm", "stands above notes")])
def test_a_scale_above_the_notes_is_not_dropped_with_them(scale, said):
    Path("map").write_text(f"q {scale}\n0.5 checked\n0.2 checked\n")
    with pytest.raises(InputError, match=said):
        read_map("map")


MAPS = written_maps().filter(lambda case: case[0] is not None)


def test_a_map_is_read_back_or_refused_and_most_are_read():
    were_read = []

    @examples(600)
    @given(MAPS, st.booleans())
    def each(case, told_the_shape):
        were_read.append(read_back(case, told_the_shape))

    each()
    assert np.mean(were_read) > 3 / 4


@pytest.mark.slow
@settings(max_examples=25_000)
@given(MAPS, st.booleans())
def test_many_maps_are_read_back_or_refused(case, told_the_shape):
    read_back(case, told_the_shape)
