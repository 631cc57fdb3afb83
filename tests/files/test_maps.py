import io
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcval import InputError, read_map
from tests.effort import examples
from tests.files.saving import WAYS, workbook

ROWS = [
    ["0.95", "0.9", "0.875", "1.0"],
    ["0.5", "0.99", "0.0", "0.8"],
    ["0.7", "0.65", "0.6", "0.55"],
]
LABELS = {
    "none": ROWS,
    "words": [["sensor", *"ABCD"], *([f"r{i}", *row] for i, row in enumerate(ROWS))],
    "numbers": [["", *"0123"], *([str(i), *row] for i, row in enumerate(ROWS))],
    "numbers and a corner": [["row", *"1234"], *([str(i), *row] for i, row in enumerate(ROWS, 1))],
    "columns only": [[*"1234"], *ROWS],
    "rows only": [[f"row{i}", *row] for i, row in enumerate(ROWS)],
}


@pytest.fixture
def read(tmp_path):
    def read(data, *arguments, **options):
        (tmp_path / "map").write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_map(tmp_path / "map", *arguments, **options)

    return read


def npy(array):
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("labels", LABELS)
def test_every_way_of_saving_gives_the_same_map(read, way, labels):
    assert np.array_equal(read(WAYS[way](LABELS[labels])), np.array(ROWS, float))


def test_npy_in_either_order_and_never_pickled(read):
    array = np.random.default_rng(0).random((2, 3, 4))
    assert np.array_equal(read(npy(np.asfortranarray(array))), array)
    for bad in (npy(np.array([{}], object)), npy(array)[:-9], npy(array + 1)):
        with pytest.raises(InputError):
            read(bad)


def test_the_lattice_settles_what_is_otherwise_ambiguous(read):
    assert read("0,1\n0.5,0.6\n0.7,0.8", (2, 2)).tolist() == [[0.5, 0.6], [0.7, 0.8]]
    assert read("0,1\n0.5,0.6\n0.7,0.8", (3, 2))[0].tolist() == [0, 1]
    assert read("p\n0,95\n0,9\n", (2,)).tolist() == [0.95, 0.9]
    assert read("1/3;10%", rational=True).tolist() == [[Fraction(1, 3), Fraction(1, 10)]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("0.9,0.8\n0.7\n", "row 2, column 2.*1 cells"),
        ("0.9,0.8\n\n0.7,1.2\n", "row 3, column 2.*between 0 and 1"),
        ("95,90\n80,85\n", "row 1, column 1.*percent"),
        ("0.9,,0.8\n0.7,0.6,0.5\n", "row 1, column 2.*empty"),
        (",0.9,0.8\n0.7,0.6,0.5\n", "row 1, column 1.*empty"),
        ("0.9x,0.8\n0.7,0.6\n", "row 1, column 1.*not a number"),
        ("oops,0.8\n0.7,0.6\n", "row 1, column 1.*not a number"),
        ("nan,nan\n0.7,0.6\n", "row 1, column 1"),
        ("0.9,0.8\n#N/A,0.6\n", "row 2, column 1"),
        ("A,0.1,0.2\nB,0.1,0.2\nTotal,0.2,0.4\n", "row 3.*summary"),
        ("0,1\n0.5,0.6\n", "ambiguous"),
        ("", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\1", "broken PNG"),
        (b"GIF89a\0\0\0\1", "save it as UTF-8"),
        (b"PK\3\4 broken", "workbook"),
        (workbook([["0.5", "=1/2"], ["0.5", "0.5"]]), "row 1, column 2.*no stored value"),
    ],
    ids=range(16),
)
def test_what_is_wrong_is_refused_with_its_place(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_missing_file_a_folder_and_a_huge_file(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**28 + 1)
    for name, message in (("missing", "cannot read"), (".", "cannot read"), ("huge", "limit")):
        with pytest.raises(InputError, match=message):
            read_map(tmp_path / name)


PIECES = [bytes([byte]) for byte in b'0159.,;\t \n\r"%#e-/x\0\xff'] + [
    b"0.5",
    b"1e999",
    b"nan",
    *(b"row,col,q\n", b"x y p\n", b"slot,afr\n", b"ppm", b"(%)", b"1.0e-03 *\n"),
    *(b"|", b"|---|\n", b"&", b"\\\\"),
    b"\xff\xfe",
]


@examples(1000)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map(b"".join), st.integers(0, 200))
def test_only_input_errors_come_out(tmp_path_factory, junk, place):
    path, sound = tmp_path_factory.getbasetemp() / "fuzzed-map", npy(np.ones((2, 2)))
    for data in (junk, sound[:place] + junk + sound[place + len(junk) :]):
        path.write_bytes(data)
        with suppress(InputError):
            array = read_map(path, absent=[None, 0][place % 2])
            assert ((array >= 0) & (array <= 1)).all()
