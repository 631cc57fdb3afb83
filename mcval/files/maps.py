"""A map of probabilities, from CSV, TSV, spaces, .xlsx or .npy.

Every separator is tried, and the first row and column are tried as labels where they could be. A
file that makes sense in more than one way is settled by the lattice's shape, or refused.
"""

import io
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np

from mcval.files.grids import Line, Reading, place, readings
from mcval.files.paths import PathLike, as_path, read_bytes
from mcval.files.text import numeral, tidied
from mcval.model import limits
from mcval.model.components import probabilities
from mcval.model.errors import InputError, shown
from mcval.model.notation import parse_number
from mcval.model.system import shape_text

_BROKEN_NUMBER = re.compile(
    r"[-+]?(nan|inf|n/?a|null|none|#[a-z].*[!?a]|[0-9]*[.,][0-9]\S*|\?|-)", re.I
)


def read_map(
    path: PathLike, shape: tuple[int, ...] | None = None, *, rational: bool = False
) -> np.ndarray:
    """The probabilities in a file, as floats or as `Fraction`s.

    `shape` is that of the lattice, if the map is to cover it.
    """
    path = as_path(path)
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        array = _array(data, path)
        return np.asarray(np.frompyfunc(Fraction, 1, 1)(array)) if rational else array
    found: dict[str, np.ndarray] = {}
    errors = []
    for reading in _plausible(readings(data, path)):
        for how, lines, skip in _bodies(list(reading.lines())):
            try:
                array = _numbers(lines, skip, path, rational)
            except InputError as error:
                errors.append(error)
                continue
            array = array.ravel() if shape and len(shape) == 1 and 1 in array.shape else array
            if not any(np.array_equal(array, other) for other in found.values()):
                found[f"{shape_text(array.shape)} ({reading.name}{how})"] = array
    if not found:
        raise errors[0] if errors else InputError(f"{path} holds no numbers")
    fitting = [array for array in found.values() if array.shape == shape] or [*found.values()]
    if len(fitting) > 1:
        raise InputError(
            f"{path} is ambiguous from row 1, column 1: it could be {' or '.join(found)}; keep "
            "one sheet, use words as labels, and write probabilities with a decimal point"
        )
    return fitting[0]


def _array(data: bytes, path: Path) -> np.ndarray:
    try:
        # Only what the file really holds is read, whatever size its header claims.
        stream, npy = io.BytesIO(data), np.lib.format
        header = (
            npy.read_array_header_1_0
            if npy.read_magic(stream) == (1, 0)
            else npy.read_array_header_2_0
        )
        shape, by_column, kind = header(stream)
        array = np.frombuffer(data, kind, math.prod(shape), stream.tell())
        array = array.reshape(shape, order="F" if by_column else "C")
    except Exception as error:  # NumPy lets its tokenizer's errors through.
        raise InputError(f"cannot read {path} as an array of numbers: {error}") from None
    return probabilities(array, f"each value in {path}")


def _plausible(candidates: list[Reading]) -> list[Reading]:
    """The sheets, or the separators, under which the most digits belong to numbers."""

    def score(reading: Reading) -> int:
        with suppress(InputError):
            cells = (cell for line in itertools.islice(reading.lines(), 30) for cell in line.cells)
            return sum(sum(map(str.isdigit, cell)) for cell in cells if numeral(cell))
        return -1

    scores = [score(reading) for reading in candidates]
    ranked = sorted(zip(scores, candidates), key=lambda pair: -pair[0])
    # A title can tip the count by a digit or two.
    return [each for points, each in ranked if each.sheet or points >= 0.9 * max(scores) - 4]


def _bodies(lines: list[Line]) -> Iterator[tuple[str, list[Line], int]]:
    """Each choice of rows, and of how many columns to skip; the most labels first."""
    lines = [line for line in lines if not re.match(r"[#%](?![A-Z/0]+[!?A])", line.cells[0])]
    lines = list(itertools.dropwhile(_is_heading, lines))
    if not lines:
        return
    margin = min(next(i for i, cell in enumerate(line.cells) if cell) for line in lines)
    top = lines[0].cells[margin:]
    cornered = not numeral(top[0]) and _counts_up(top[1:], 2 if top[0] else 1)
    numbered = len(lines) > 1 and (cornered or _counts_up(top))
    for rows in [lines[1:], lines] if numbered else [lines]:
        first = [line.cells[margin] for line in rows]
        named = all(map(_is_word, first)) or _counts_up(first, 1 if cornered else 2)
        labelled = named and len(rows[0].cells) > margin + 1
        how = ", less the first row" if rows is not lines else ""
        if labelled:
            yield f"{how}, less the first column", rows, margin + 1
        yield how, rows, margin


def _is_heading(line: Line) -> bool:
    """Whether a row is a title or names the columns. One with a mistyped number does neither."""
    cells = [cell for cell in line.cells[:200] if cell]
    words = sum(map(_is_word, cells))
    # A title may end in a year or a serial number.
    return 2 * words > len(cells) or (
        words == 1
        and re.fullmatch("[0-9]+", cells[-1]) is not None
        and len(cells) == 2
        and cells[-1] not in ("0", "1")
    )


def _is_word(cell: str) -> bool:
    return bool(cell) and not numeral(cell) and not _BROKEN_NUMBER.fullmatch(cell)


def _counts_up(cells: list[str], fewest: int = 2) -> bool:
    """Whether the cells could be numbered labels."""
    texts = [re.fullmatch(r"([0-9]{1,9})(\.0)?", tidied(cell)) for cell in cells]
    numbers = [int(text[1]) for text in texts if text]
    rising = all(a < b for a, b in itertools.pairwise(numbers))
    return len(numbers) == len(cells) >= fewest and rising


def _numbers(lines: list[Line], skip: int, path: Path, rational: bool) -> np.ndarray:
    width = len(lines[0].cells)
    limits.within(len(lines) * width, limits.MAP_CELLS, f"values in {path}")
    rows = []
    for line in lines:
        if len(line.cells) != width:
            raise InputError(
                f"{place(path, line.number, min(width, len(line.cells)) + 1)}: this row has "
                f"{len(line.cells)} cells, and row {lines[0].number} has {width}"
            )
        rows.append(_row(line, skip, path, rational))
    return np.array(rows, object if rational else float)


def _row(line: Line, skip: int, path: Path, rational: bool) -> np.ndarray | list[Fraction]:
    cells = line.cells[skip:]
    if not rational and "_" not in "".join(cells):
        with suppress(ValueError):
            quick = np.array([cell.replace(",", ".") for cell in cells], float)
            if ((quick >= 0) & (quick <= 1)).all():
                return quick
    values = []
    for column, cell in enumerate(cells, skip + 1):
        where, text = place(path, line.number, column), numeral(cell)
        if text is None:
            raise InputError(
                f"{where}: " + (f"{shown(cell)} is not a number" if cell else "it is empty")
            )
        values.append(parse_number(text))
        if not 0 <= values[-1] <= 1:
            hint = "; if it is a percentage, add a % sign" if 1 < values[-1] <= 100 else ""
            raise InputError(f"{where}: {shown(cell)} does not lie between 0 and 1{hint}")
    return values
