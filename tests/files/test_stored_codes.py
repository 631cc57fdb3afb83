"""A failing part never passes: what is read is what is stored, or the file is refused."""

import random
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from typer.testing import CliRunner

import mcval
from mcval.cli.app import app
from tests.generated.running import cases, generated

INPUTS = Path(__file__).parent / "inputs"
pytestmark = pytest.mark.filterwarnings("ignore::mcval.ReadingWarning")


def examined(file, options="", system="8x12 --pattern 3-connected"):
    words = ["examine", *system.split(), "--samples", "9", "--state", str(INPUTS / file)]
    return CliRunner().invoke(app, words + shlex.split(options), env={"COLUMNS": "200"})


@pytest.mark.parametrize(
    ("file", "options", "status", "text"),
    [
        ("commented.txt", "--axes x,y,time", 1, "4 of 96"),
        ("rgb16.png", "", 2, "cannot be read unchanged"),
        ("palette.png", "--failed 2 --absent 0", 1, "4 of 88"),
        ("white-is-zero.tif", "--failed 1", 1, "4 of 96"),
        ("flags.tif", "--failed bits:2147483648", 0, "1 of 96"),
        ("flags.tif", "--failed nonzero", 1, "12 of 96"),
        ("flags.tif", "--failed 3-7", 0, "passes, but no cell has the code 3-7"),
        ("flags.tif", "--failed -1", 2, "cannot occur"),
        ("flags.tif", "--failed hot", 2, "cannot occur"),
        ("levels.csv", "--failed '>1'", 2, ""),
        ("every-cell.csv", "--failed 1..2", 2, "cannot read"),
        ("two-chips.fits", "--sheet DQ", 2, "choose 2 or 4"),
        ("rectangles.csv", "", 1, "9 of 96"),
        ("every-cell.csv", "", 1, "4 of 96"),
        ("lot.csv", "", 0, "lot.csv 3"),
        ("lot.csv", "--sheet 3", 0, "2 of 96"),
        ("dated.txt", "--axes x,y", 1, "4 of 96"),
    ],
)
def test_files_from_cameras_telescopes_and_testers(file, options, status, text):
    result = examined(file, options)
    assert result.exit_code == status and text in result.output, result.output


def test_notes_and_levels():
    assert "4 of 1320000" in examined("notes.tsv", system="1100x1200 --pattern 3-connected").output
    totals = "3x4 --pattern 4-total-in-2x2"
    assert "--levels" in examined("levels.csv", "--failed 1,2", totals).output
    kept = examined("levels.csv", "--levels", totals)
    assert kept.exit_code == 1 and "p-value" not in kept.output


@pytest.mark.parametrize(
    ("file", "system", "reliability"),
    [
        ("big-endian.tif", ("8x12", "2-connected"), 0.9833805575),
        ("doubles.tif", ("8x12", "2-connected"), 0.6820303558),
        ("matlab-row.txt", (2, 2), 1 - 2.8e-7),
    ],
)
def test_maps(file, system, reliability):
    system = mcval.System(*system)
    found = mcval.solve(system, q=mcval.read_map(INPUTS / file, system.shape))
    assert found.reliability == pytest.approx(reliability, abs=1e-10)


def test_a_fits_unit(tmp_path):
    fits.writeto(path := tmp_path / "q.fits", np.full((2, 2), 0.5), fits.Header({"BUNIT": "%"}))
    assert (mcval.read_map(path) == 0.005).all()


@pytest.mark.parametrize(
    ("text", "failed"),
    [
        ("x,y,size\n1,1,3\n", 1),
        ("x,y,note\n1,0,column\n", 1),
        ("x,y,v\n" + "".join(f"{x},{y},{int(x == y)}\n" for x in range(4) for y in range(3)), 3),
    ],
)
def test_a_doubtful_column_is_refused_with_advice_that_works(tmp_path, text, failed):
    (path := tmp_path / "part.csv").write_text(text)
    with pytest.raises(mcval.InputError) as refusal:
        mcval.read_state(path, (3, 4))
    axes = re.search(r"--axes ([\w,]+\w)", str(refusal.value))[1]
    assert mcval.read_state(path, (3, 4), axes=axes).sum() == failed


def test_whole_lines_and_nan(tmp_path):
    (path := tmp_path / "part.csv").write_text("x,y\n2,*\n*,0\n")
    assert mcval.read_state(path, (3, 4)).astype(int).tolist() == [[1] * 4, *[[0, 0, 1, 0]] * 2]
    np.save(path := tmp_path / "part.npy", [[0, np.nan], [2.5, 0]])
    assert mcval.read_state(path, failed="nan").tolist() == [[False, True], [False, False]]
    assert mcval.read_state(path, failed="2-9").tolist() == [[False, None], [True, False]]


def as_png(path, codes, choose):
    depth = choose.choice([1, 2, 4, 8, 16])
    codes %= 2**depth
    image = Image.fromarray(codes.astype(np.uint16 if depth == 16 else np.uint8))
    if depth < 8 or (depth == 8 and choose.random() < 0.5):
        image.putpalette([choose.randrange(256) for _ in range(3 * 2**depth)])
    image.save(path, "PNG", **({"bits": depth} if depth < 8 else {}))
    return {}


def as_tiff(path, codes, choose):
    kind = choose.choice(["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "f4", "f8"])
    codes %= 2 if kind == "?" else 100 if "1" in kind else 30000
    shown = choose.choice(["minisblack", "miniswhite", *["palette"] * (kind == "u1")])
    tifffile.imwrite(
        path,
        codes.astype(kind),
        byteorder=choose.choice("<>"),
        compression=choose.choice([None, "zlib", "lzw", "packbits", "zstd"]),
        photometric=shown,
        colormap=np.arange(768, dtype="u2").reshape(3, -1)[:, ::-1] * 80
        if shown == "palette"
        else None,
        tile=choose.choice([None, (16, 16)]),
        bigtiff=choose.random() < 0.3,
    )
    return {}


def as_array(path, codes, choose):
    array = codes.astype(choose.choice("<>") + choose.choice(["u2", "i4", "f4", "i8"]))
    with path.open("wb") as file:
        save = choose.choice([np.save, np.savez, np.savez_compressed])
        save(file, np.asfortranarray(array) if choose.random() < 0.5 else array)
    return {}


def as_fits(path, codes, choose):
    kind = choose.choice([fits.ImageHDU, fits.CompImageHDU])
    unit = kind(codes.astype(choose.choice(["u2", "i4", "u4"])), name="DQ")
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(path)
    return {}


def as_table(path, codes, choose):
    """A grid or a list, with titles, comments and further columns."""
    how, rows = {}, codes.tolist()
    if choose.random() < 0.7:
        names = ["x", "y", choose.choice(["code", "mask", "bin", "v"])]
        names += choose.sample(["note", "time", "wafer", "id"], choose.randrange(3))
        choose.shuffle(names)
        every = choose.random() < 0.5 or "v" in names
        rows = [
            [
                {
                    "x": x,
                    "y": y,
                    "note": "hot pixel",
                    "time": 7 * x,
                    "wafer": "lot7",
                    "id": x + 9 * y,
                }.get(n, int(c))
                for n in names
            ]
            for (y, x), c in np.ndenumerate(codes)
            if c or every
        ]
        if choose.random() < 0.7:
            rows.insert(0, names)
        else:
            how["axes"] = ",".join(names)
    if choose.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return how
    gap = choose.choice([",", ";", "\t", " ", ", "])
    lines = [
        gap.join(map(str, row))
        + choose.choice(["", "", "", " # seen twice"]) * (row[0] != "x" and isinstance(row[0], int))
        for row in rows
    ]
    above = choose.sample(
        ["# Defect map", "# 2025-03-04 09:30", "Line seven report", ""], choose.randrange(3)
    )
    path.write_text(
        choose.choice(["\n", "\r\n"]).join(above + lines),
        choose.choice(["utf-8", "utf-16"]),
        newline="",
    )
    return how


@pytest.mark.parametrize("write", [as_png, as_tiff, as_array, as_fits, as_table])
def test_any_container_gives_the_same_state_or_a_refusal(tmp_path, write):
    read = []

    @generated(150 if write is as_table else 40, cases(lambda source: source.getrandbits(32)))
    def check(seed):
        choose, draw = random.Random(seed), np.random.default_rng(seed)
        shape = choose.randrange(4, 9), choose.randrange(4, 20)
        codes = draw.choice([0] * 9 + [1, 2, 3, 257, 258], shape)
        codes[0, 0] = codes[-1, -1] = 1
        (path := tmp_path / "part").unlink(missing_ok=True)
        how = write(path, codes, choose)
        try:
            state = mcval.read_state(path, shape, levels=True, **how)
        except mcval.InputError:
            read.append(False)
        else:
            assert np.array_equal(np.ma.filled(state, -1), codes)
            read.append(True)

    check()
    assert np.mean(read) >= (0.4 if write is as_table else 1)
