"""A damaged image is refused, and the parts of a lot are never merged."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from mcval import InputError, read_map, read_state
from tests.cli.running import records, run, words

INPUTS = Path(__file__).with_name("inputs")
LOT = "examine 52x52 --pattern 1x3 --samples 9 --state"


@pytest.mark.parametrize("name", ["unfinished.tif", "flipped.png", "cut-short.tif"])
def test_a_damaged_image(name):
    with pytest.raises(InputError, match="damaged"):
        read_state(INPUTS / name)


def test_a_map_with_a_missing_tile(tmp_path):
    tiles = iter([np.full((16, 16), 0.1, np.float32)] * 3 + [None])
    tifffile.imwrite(tmp_path / "q.tif", tiles, shape=(32, 32), dtype="float32", tile=(16, 16))
    with pytest.raises(InputError, match="damaged"):
        read_map(tmp_path / "q.tif")


def test_parts_that_two_columns_name():
    found = records(f"{LOT} {INPUTS / 'two-lots.csv'}")
    assert [(r["part"], r["failed_cells"]) for r in found] == [
        ("A/1", 2),
        ("A/2", 1),
        ("B/1", 1),
        ("B/2", 1),
    ]
    assert [r["part"] for r in records(f"{LOT} {INPUTS / 'two-lots.csv'} --sheet 1")] == [
        "A/1",
        "B/1",
    ]
    with pytest.raises(InputError, match="choose one with --sheet$"):
        read_state(INPUTS / "two-lots.csv", "52x52")


def test_a_lot_that_is_named_only_on_its_first_row(tmp_path):
    (tmp_path / "l.csv").write_text("lot,wafer,x,y\nA,1,3,3\n,1,4,3\n,1,5,3\n")
    assert "name the part in every row" in words(run(f"{LOT} {tmp_path / 'l.csv'}", 2).output)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        *((f"A,{wafer},5,3", "one part or two") for wafer in ("1.0", "01", "\uff11")),
        ("a,1,5,3", "one part or two"),
        *((f"A,{wafer},5,3", "is no name") for wafer in ("NaN", "n/a", "#DIV/0!")),
        ("Total,2,7,6", "drop any row of totals"),
    ],
)
def test_no_row_is_taken_from_its_part_by_how_the_name_is_written(tmp_path, row, said):
    rows, file = "lot,wafer,x,y\nA,1,3,3\nA,1,4,3\nB,2,9,9\n", tmp_path / "l.csv"
    file.write_text(rows + row, "utf-8")
    assert said in words(run(f"{LOT} {file}", 2).output)
    file.write_text(rows + "A,1,5,3")
    assert read_state(file, "52x52", sheet="A/1").sum() == 3


def test_the_first_axis_of_an_array(tmp_path):
    lot = np.zeros((25, 52, 52), bool)
    lot[6, 3, 3:6] = True
    np.save(tmp_path / "lot.npy", lot)
    found = records(f"{LOT} {tmp_path / 'lot.npy'}", 1)
    assert len(found) == 25 and [r["part"] for r in found if r["fails"]] == ["7"]
