import io
import struct
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.io import fits
from PIL import Image

from mcval import InputError, ReadingWarning, read_map, read_state

INPUTS = Path(__file__).parent / "inputs"
STATE = np.random.default_rng(1).random((7, 9)) < 0.2
ONES = STATE.astype(np.uint8)


def workbook(path):
    book = openpyxl.Workbook()
    for row in ONES.tolist():
        book.active.append(row)
    book.save(path)


def lines(form, header="", shift=0):
    return header + "".join(form.format(y=y + shift, x=x + shift) for y, x in np.argwhere(STATE))


SAVERS = {
    "grey.png": lambda path: Image.fromarray(255 * ONES).save(path),
    "bits.png": lambda path: Image.fromarray(STATE).save(path),
    "rgb.png": lambda path: Image.fromarray(255 * ONES).convert("RGB").save(path),
    "palette.png": lambda path: Image.fromarray(255 * ONES).convert("P").save(path),
    "deep.tif": lambda path: Image.fromarray(65535 * ONES.astype(np.uint16)).save(path),
    "float.tif": lambda path: Image.fromarray(ONES.astype(np.float32)).save(path),
    "plain.fits": lambda path: fits.writeto(path, ONES),
    "packed.fits": lambda path: fits.CompImageHDU(ONES.astype(np.int16)).writeto(path),
    "a.npy": lambda path: np.save(path, np.asfortranarray(STATE)),
    "a.npz": lambda path: np.savez_compressed(path, dead=ONES),
    "numpy.txt": lambda path: np.savetxt(path, STATE),
    "commas.csv": lambda path: np.savetxt(path, STATE, "%d", ", ", header="lot 7, wafer 3"),
    "packed.txt": lambda path: np.savetxt(path, STATE, "%d", ""),
    "pandas.csv": lambda path: pd.DataFrame(STATE).to_csv(path),
    "no-index.csv": lambda path: pd.DataFrame(ONES).to_csv(path, index=False, sep=";"),
    "a.xlsx": workbook,
    "xy.csv": lambda path: path.write_text(lines("{x},{y}\n", "x,y\n")),
    "rows.tsv": lambda path: path.write_text(lines("{y}\t{x}\thot\n", "Row\tCol\tNote\n", 1)),
    "comment.txt": lambda path: path.write_text(lines("{x} {y}\n", "# x y\n")),
}


@pytest.mark.parametrize("name", SAVERS)
def test_one_state_is_the_same_in_every_format(name, tmp_path):
    SAVERS[name](tmp_path / name)
    with pytest.warns(ReadingWarning, match=f"7x9 state.* {STATE.sum()} failed"):
        found = read_state(tmp_path / name, STATE.shape)
    assert found.dtype == bool and np.array_equal(found, STATE) and not np.ma.is_masked(found)


def test_a_list_says_which_axis_is_x_and_where_counting_starts():
    with pytest.warns(ReadingWarning, match="'y' as the row, 'x' as the column, counting from 0"):
        state = read_state(INPUTS / "observed-list.csv", (60, 60))
    assert state[7, 12] and read_state(INPUTS / "observed-list.csv", "60x60", origin=1)[6, 11]


def test_codes_colours_and_holes(tmp_path):
    wafer = read_state(INPUTS / "observed-bins.txt", failed=2, absent=[0])
    assert (wafer.count(), wafer.sum()) == (24, 4)
    (path := tmp_path / "map").write_text("Wafer 3\n.1X\n11.\n")
    assert read_state(path, failed="X", absent=".").tolist() == [[None, 0, 1], [0, 0, None]]
    path.write_text("die_x,die_y,hard_bin\n-1,0,1\n0,0,7\n0,1,1\n")
    assert read_state(path, failed=7).tolist() == [[0, 1], [None, 0]]
    pixels = np.array([[[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 0, 0]]], np.uint8)
    Image.fromarray(pixels).save(path, "PNG")
    assert read_state(path, failed="#FF0000").tolist() == [[1, 0, None]]


def saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def vast_png():
    small = saved(Image.fromarray(STATE).save, "PNG")
    header = b"IHDR" + struct.pack(">II", 50_000, 50_000) + small[24:29]
    return small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"3,4\n5,6\n1,1\n", "no header to say which coordinate"),
        (b"x,y\n0,0\n9,2\n", "does not fit a 7x9"),
        (b"x,y\n1,2.5\n", "no whole number"),
        (b"x,y\n1,2\n#DIV/0!,3\n", "row 3.*no whole number"),
        (b"x,y,fail\n1,2,#REF!\n", "spreadsheet error #REF!"),
        (b"x,y,bin\n1,2,\n", "no codes under"),
        (b"x,y,bin\n1,2,1\n", "say which have failed"),
        (b"x,y,fail\n1,2,1\n1,2,0\n", "another code"),
        (b"0 1 0\n0 1\n0 1 0\n", "row 2"),
        (saved(np.savetxt, 2 * ONES), "holds the codes"),
        (saved(np.save, STATE.T), "height comes first"),
        (saved(np.savez, a=STATE, b=STATE), "choose one with --sheet"),
        (saved(np.save, np.array([{}])), "holds object"),
        (saved(Image.fromarray(~STATE).save, "PNG"), "mostly white"),
        (saved(Image.fromarray(ONES).save, "JPEG"), "JPEG"),
        (saved(Image.fromarray(ONES).save, "PNG")[:50], "cannot read"),
        (vast_png(), "past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_be_read_two_ways_or_not_at_all_is_refused(data, cause, tmp_path):
    (path := tmp_path / "state").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_state(path, STATE.shape)


def test_a_map_of_probabilities_may_be_a_picture_of_floats(tmp_path):
    q = np.linspace(0, 0.5, 6, dtype=np.float32).reshape(2, 3)
    Image.fromarray(q).save(tmp_path / "q.tif")
    fits.writeto(tmp_path / "q.fits", q)
    assert all(np.array_equal(read_map(tmp_path / name), q) for name in ("q.tif", "q.fits"))
    Image.fromarray(ONES).save(tmp_path / "q.png")
    with pytest.raises(InputError, match="examine"):
        read_map(tmp_path / "q.png")
