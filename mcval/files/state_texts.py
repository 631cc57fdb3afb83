"""The codes of a part's cells, from text or a workbook: as a grid, or as a list of coordinates."""

import itertools
import math
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcval.files.cells import is_blank, is_word, whole_numbers
from mcval.files.grids import Line, Reading, place, readings
from mcval.files.map_lists import coordinates_in, plain_name
from mcval.files.text import tidied
from mcval.model import limits
from mcval.model.errors import InputError, shown
from mcval.model.sizes import shape_text

_FLAG = re.compile(r"(is_)?(fail(ed)?|defect(ive)?|bad|dead|state|type)")
_BIN = re.compile(
    r"(hard|soft|[hs]w?)?_?bin(_?(no|code|number|id))?|code|status|result|pass(ed)?|ok"
)
SHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_COMMENT = re.compile(rf"(?!{SHEET_ERROR.pattern})(?:[#%].*[A-Za-z]{{2}}.*|[#%])")
"""A spreadsheet's error, such as #DIV/0!, stands where data should, and begins no comment."""


class Placing(NamedTuple):
    """What the user said of where a file's cells lie."""

    shape: tuple[int, ...] | None = None
    origin: int | None = None
    axes: str | None = None


class Coded(NamedTuple):
    """For each cell, the number of its code. The code of a blank is empty."""

    numbers: np.ndarray
    codes: list[str]
    notes: list[str]
    unlisted: np.ndarray | None = None
    defects_only: bool = False
    bins: bool = False
    """Whether the codes are a tester's, among which 1 often means a pass."""
    picture: bool = False


def code_of(cell: str) -> str:
    """One spelling for each code: `1.0`, `01` and `TRUE` are `1`."""
    text = tidied(cell).strip().lower()
    with suppress(ValueError, OverflowError):
        if (number := float(re.sub(r",0+$", "", text))) == int(number) and "_" not in text:
            return str(int(number))
    return "" if is_blank(text) else {"true": "1", "false": "0"}.get(text, text)


def coded_text(data: bytes, path: Path, placing: Placing, sheet: str | None) -> Coded:
    ways = readings(data, path, sheet)
    if len(ways) > 1 and ways[0].sheet:
        sheets = ", ".join(way.name for way in ways)
        raise InputError(f"{path} has {sheets}; choose one with --sheet")
    way = max(ways, key=_usual_width)
    limits.within(way.count_cells(), limits.MAP_CELLS + 10**5, f"cells in {path}", "save it as PNG")
    lines = list(way.lines(blank=True))
    while lines and not lines[-1].cells:
        lines.pop()
    for index, line in enumerate(lines[:100]):
        names = [cell.lstrip("#% ") for cell in line.cells[line.cells[:1] in (["#"], ["%"]) :]]
        if _axes(names, placing.shape) and _are_numbers(_uncommented(lines[index + 1 :][:100])[:1]):
            rows = [row for row in _uncommented(lines[index + 1 :]) if row.cells]
            return _listed(names, rows, path, placing)
    lines = _uncommented(lines)
    titles = len([*itertools.takewhile(_is_title, lines)])
    if not (rows := lines[titles:]):
        raise InputError(f"{path} holds neither a grid of codes nor a list of coordinates")
    if placing.axes:
        names = [name.strip() for name in placing.axes.split(",")]
        if not _axes(names, placing.shape):
            raise InputError(f"axes must name each axis, as x,y does, not {shown(placing.axes)}")
        return _listed(names, [row for row in rows if row.cells], path, placing)
    grid = _grid(rows, lines[titles - 1] if titles else None, path, placing.shape)
    return grid._replace(notes=[f"leaving off {titles} heading rows"] * bool(titles) + grid.notes)


def _usual_width(way: Reading) -> float:
    with suppress(InputError):
        lines = _uncommented([*itertools.islice(way.lines(), 100)])[-9:]
        # A space after a comma does not make spaces the separator.
        return float(np.median([line.width for line in lines] or 0)) - 0.5 * (way.name == "spaces")
    return -1


def _uncommented(lines: list[Line]) -> list[Line]:
    return [line for line in lines if not _COMMENT.fullmatch(" ".join(line.cells[:3]))]


def _are_numbers(lines: list[Line]) -> bool:
    return all(any(whole_numbers([cell]) for cell in line.cells) for line in lines)


def _is_title(line: Line) -> bool:
    """Words of three letters or more make a title; a code is shorter, or repeats."""
    words = [cell.lower() for cell in line.cells[:50] if is_word(cell)]
    long = [word for word in words if re.search("[a-z]{3}", word) and len(set(word)) > 2]
    long = [word for word in long if word not in ("pass", "fail", "good", "bad")]
    return not line.cells or (bool(long) and len(set(long)) > len(long) / 2)


def _axes(names: list[str], shape: tuple[int, ...] | None) -> dict[str, int]:
    axes = coordinates_in([*map(plain_name, names), ""])
    return axes if len(axes) > 1 or (shape and len(shape) == 1) else {}


def _grid(
    rows: list[Line], header: Line | None, path: Path, shape: tuple[int, ...] | None
) -> Coded:
    cells = [row.cells + [""] * (row.width - len(row.cells)) for row in rows]
    one_column = all(len(row) == 1 for row in cells)
    spelt_out = any(
        re.fullmatch(r"(?i)[0-9]+\.[0-9]+(e.[0-9]+)?|true|false", r[0]) for r in cells if r
    )
    if one_column and not spelt_out and not (shape and math.prod(shape) == len(cells)):
        cells = [list(row[0]) for row in cells]  # A character for each cell.
    for row, own in zip(rows, cells):
        if len(own) != len(cells[-1]):
            raise InputError(
                f"{path}, row {row.number}: this row has {len(own)} cells, and the last "
                f"{len(cells[-1])}; if the file lists coordinates, give it a header such as x,y"
            )
    if len(cells[0]) > 1 and not any(row[-1] for row in cells):
        cells = [row[:-1] for row in cells]  # A separator ends every row.
    top, left = _labels(cells, header, path, shape)
    numbering: dict[str, int] = defaultdict(itertools.count().__next__)
    numbers = np.array([[numbering[cell] for cell in row[left:]] for row in cells[top:]], np.int32)
    codes = list(dict.fromkeys(map(code_of, numbering)))
    if shape and numbers.size != math.prod(shape) and numbers.shape[1] == len(shape):
        raise InputError(
            f"{path} looks like a list of defects, but has no header to say which coordinate is "
            "which; add one such as x,y or row,column, or say it with --axes"
        )
    index = {code: number for number, code in enumerate(codes)}
    numbers = np.array([index[code_of(cell)] for cell in numbering], np.int32)[numbers]
    if shape and len(shape) > 2 and numbers.shape == (math.prod(shape[:-1]), shape[-1]):
        numbers = numbers.reshape(shape)
    dropped = ["the first row"] * top + ["the first column"] * left
    notes = [f"taking {' and '.join(dropped)} as labels"] * bool(dropped)
    return Coded(numbers, codes, [*notes, "with a row for each line of the file"])


def _labels(
    cells: list[list[str]], header: Line | None, path: Path, shape: tuple[int, ...] | None
) -> tuple[int, int]:
    """Whether the first row, and the first column, only number the others."""

    def numbered(labels: list[str]) -> bool:
        steps = np.diff(whole_numbers(labels) or [0, 0])
        return len({*steps}) <= 1 and {*steps} <= {1, -1} and bool(labels)

    found = []
    for top, left in itertools.product((0, 1), repeat=2):
        across, down = cells[0][left:], [row[0] for row in cells[top:]]
        named = all(map(is_word, down)) and len(set(down)) == len(down)
        if (
            across
            and down
            and (not top or numbered(across))
            and (not left or numbered(down) or named)
        ):
            sure = not left or len(down) > 2 or not cells[0][0]
            found.append((top, left, sure and (not top or len(across) > 2 or not cells[0][0])))
    if shape:
        size = math.prod(shape)
        fitting = [f for f in found if (len(cells) - f[0]) * (len(cells[0]) - f[1]) == size]
        return (fitting or found)[0][:2]
    top, left, _ = [each for each in found if each[2]][-1]
    if (top or left) and not ((top and left) or not cells[0][0] or header):
        edge = "row" if top else "column"
        raise InputError(f"the first {edge} of {path} may be labels or codes; give the shape")
    return top, left


def _listed(names: list[str], rows: list[Line], path: Path, placing: Placing) -> Coded:
    axes, plain = _axes(names, placing.shape), [*map(plain_name, names)]
    others = [index for index in range(len(names)) if index not in axes.values()]
    coded = [i for i in others if _BIN.fullmatch(plain[i]) or _FLAG.fullmatch(plain[i])]
    if len(coded) > 1:
        found = " and ".join(shown(names[index]) for index in coded)
        raise InputError(f"{path} has codes under {found}; keep one of those columns")
    cells = np.zeros((len(axes), len(rows)), int)
    for at, row in enumerate(rows):
        if len(row.cells) > len(names):
            raise InputError(f"{path}, row {row.number}: this row has more cells than the header")
        for order, (axis, index) in enumerate(axes.items()):
            if not (number := whole_numbers([cell := [*row.cells, *[""] * len(names)][index]])):
                where = place(path, row.number, index + 1)
                raise InputError(f"{where}: {shown(cell)} is no whole number, as a {axis} must be")
            cells[order, at] = number[0]
    shape, starts = _extent(cells, path, placing, bool(coded))
    limits.within(math.prod(shape), limits.IMAGE_CELLS, "cells in a state")
    flat = np.ravel_multi_index(tuple(cells - starts[:, None]), shape)
    own = [code_of("".join(row.cells[coded[0] :][:1])) if coded else "1" for row in rows]
    if own and not any(own):
        raise InputError(f"{path} has no codes under {shown(names[coded[0]])}; fill it or drop it")
    codes, found_numbers = np.unique(["", *own], return_inverse=True)
    numbers = np.zeros(shape, np.int32)
    numbers.flat[flat] = found_numbers[1:]
    if (clash := np.flatnonzero(numbers.flat[flat] != found_numbers[1:])).size:
        raise InputError(
            f"{path}, row {rows[clash[0]].number}: a later row has another code for it"
        )
    roles = ", ".join(f"{shown(names[index])} as the {axis}" for axis, index in axes.items())
    origin = " and ".join(map(str, dict.fromkeys(starts.tolist())))
    notes = [f"from a list with {roles}, counting from {origin} (see --origin)"]
    left = [shown(names[index]) for index in others if index not in coded and names[index]]
    notes += [f"leaving off {', '.join(left)}"] * bool(left)
    notes += ["counting a repeated cell once"] * (len(np.unique(flat)) < len(flat))
    bins = bool(coded and _BIN.fullmatch(plain[coded[0]]))
    return Coded(numbers, codes.tolist(), notes, numbers == 0, not coded, bins)


def _extent(
    cells: np.ndarray, path: Path, placing: Placing, coded: bool
) -> tuple[tuple[int, ...], np.ndarray]:
    """The lattice's shape, and the number of the first cell along each axis."""
    shape, origin = placing.shape, placing.origin
    if shape and len(shape) != len(cells):
        raise InputError(f"{path} has {len(cells)} coordinates, and the lattice {len(shape)} axes")
    if cells.size:
        least, spans = cells.min(axis=1), tuple((np.ptp(cells, axis=1) + 1).tolist())
        if origin is None and coded and shape in (None, spans):
            return spans, least
    if shape is None:
        raise InputError(f"{path} lists cells, and does not say how many there are; give the shape")
    for start in (0, 1) if origin is None else (origin,):
        if ((cells >= start) & (cells < np.add(shape, start)[:, None])).all():
            return shape, np.full(len(shape), start)
    ranges = " and ".join(f"{low} to {high}" for low, high in zip(least, cells.max(axis=1)))
    raise InputError(
        f"the coordinates in {path} run from {ranges}, which does not fit a {shape_text(shape)} "
        "lattice; its rows (y) come first, and its columns (x) last"
    )
