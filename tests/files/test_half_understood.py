"""A part never passes on a file that was half understood."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from mcval import InputError, read_state
from tests.cli.running import records, run, words

EXAMINE = "examine 8x12 --pattern 3-connected --samples 9 --state"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("inputs"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "options", "said", "followed", "failed"),
    [
        ("x y spread\n9 1 1\n3 2 5", "", "use it with --axes x,y,height", "--axes x,y,height", 6),
        ("12 8\n4 3", "--axes x,y", "or give --origin 1 if it is a defect", "--origin 1", 2),
        (
            "x,y,bin\n1,1,5\n1,1,1",
            "--failed 5",
            "--repeats first or --repeats last",
            "--repeats first",
            1,
        ),
        (
            "x,y,kind\n1,1,hot\n2,2,dim",
            "--level-of hot=1",
            "as in --level-of dim=1",
            "--level-of dim=1",
            2,
        ),
        ("x,y\n1,1", "", "drop --level-of", None, 1),
    ],
)
def test_advice_on_a_list_works(text, options, said, followed, failed):
    Path("a.txt").write_text(text)
    line = f"examine 8x12 --pattern 9x1-or-7x7 --state a.txt {options}"
    assert said in words(run(line + " --level-of hot=1" * (not followed), 2).stderr)
    assert records(f"{line} {followed or ''}")[0]["failed_cells"] == failed


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("keywords.txt --axes ignore,x,y", "row 3: 'BadColumn 7'"),
        ("size-first.txt --axes x,y", "row 1: '12 8'"),
        ("overlay.png", "if so, say --failed 0"),
        ("stack.tif", "choose one with --sheet"),
    ],
)
def test_refusals_show_the_line_or_the_way(file, said):
    assert said in words(run(f"{EXAMINE} {file}", 2).stderr)


@pytest.mark.parametrize(
    ("file", "failed"),
    [
        ("extents.txt", 6),
        ("overlay.png --failed 0", 3),
        ("stack.tif --sheet 3", 3),
        ("corners.csv", 7),
    ],
)
def test_parts_that_fail(file, failed):
    assert records(f"{EXAMINE} {file}", 1)[0]["failed_cells"] == failed


def test_a_column_that_cannot_change_the_verdict_is_left_off():
    Path("a.csv").write_text("x,y,spread\n1,1,3\n2,1,3\n3,1,2")
    assert "leaving off 'spread'" in words(run(f"{EXAMINE} a.csv", 1).stderr)
    Path("a.csv").write_text("Wafer 3, 12 by 8\nx,y,adu,blob\n1,1,3,400\n5,1,7,380")
    assert read_state("a.csv", "8x12").sum() == 2


@pytest.mark.parametrize("file", ["blanks.txt", "rulers.txt"])
def test_a_drawn_wafer(file):
    state = read_state(file, "6x8", failed="X")
    assert (
        np.argwhere(state.filled(0)).tolist() == [[0, 3], [2, 4], [3, 2], [4, 5]]
        and state.mask.sum() == 12
    )


def test_a_stack_is_read_whole_and_no_lossy_codec_at_all():
    assert read_state("stack.tif", "5x8x12").sum(axis=(1, 2)).tolist() == [0, 0, 3, 0, 0]
    for codec in ("jpeg2000", "webp", "jpegxl"):
        tifffile.imwrite("a.tif", np.zeros((16, 16, 3), np.uint8), compression=codec)
        with pytest.raises(InputError, match="alters single pixels"):
            read_state("a.tif")


def test_a_retested_cell():
    assert [
        read_state("retested.csv", "2x3", failed=5, repeats=way).sum() for way in ("last", "first")
    ] == [1, 2]


def test_a_lot_in_one_file():
    line = f"{EXAMINE} lot-of-three.csv --level-of hot=1 --level-of dead=2 --seed 1"
    result = run(f"{line} --format csv", 1)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert [(r["file"], r["verdict"], r["failed cells"]) for r in rows] == [
        ("lot-of-three.csv A1", "passes", "2"),
        ("lot-of-three.csv A2", "passes", "1"),
        ("lot-of-three.csv A3", "fails", "3"),
    ]
    assert result.stderr.count("warning") == 1 and "the lot's size with --parts" in words(
        result.stderr
    )
    assert records(f"{line} --parts 10", 1)[0]["lot"]["passed"] == 9
    assert (
        read_state("lot-of-three.csv", "8x12", sheet="A3", levels={"hot": 1, "dead": 2}).sum() == 4
    )
