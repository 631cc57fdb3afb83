"""The codes of a part's cells, from text or a workbook: as a grid, or as a list of coordinates."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection
from functools import partial
from pathlib import Path

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.files.cells import is_word, whole_numbers
from mcval.files.codes import Coded, Placing, code_of
from mcval.files.grids import Line, Reading, readings
from mcval.files.separators import likeliest
from mcval.files.state_lists import WHOLE_AXIS, axes_in, coded_list
from mcval.files.text import decoded

SHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_COMMENT = re.compile(
    rf"(?!{SHEET_ERROR.pattern})(?:[#%].*(?:[A-Za-z]{{2}}|[0-9]{{2}}[-/.:][0-9]).*|[#%])"
)
"""A spreadsheet's error, such as #DIV/0!, stands where data should, and begins no comment."""
_REMARK = re.compile(
    r"(?:[\s\0]+(?:#(?![0-9a-fA-F]{6}\b|N/A|[A-Z/0]+[!?])|%|//)|%(?=[\s\0]))"
    r"[\s\0]*[A-Za-z]{2}.*"
)
"""A comment after the data of a row, whose cells are joined by NUL."""


_HARMLESS = re.compile(
    r"\b(lot|wafer|part|chip|device|serial|sn|unit|panel|sensor|ccd|module|board|sample|frame|"
    r"camera|batch|"
    r"id|no|number|count|total|version|rev|format|test|run|site|station|temp\w*|gain|exposure|time|"
    r"date|"
    r"threshold|bits?|depth|page|table|defects|entries|of|at|jan\w*|feb\w*|mar\w*|apr\w*|may|"
    r"ju[nl]\w*|aug\w*|"
    r"sep\w*|oct\w*|nov\w*|dec\w*)\b[\s:=#]*[0-9]+\b|\b[0-9]+ ?(defects|entries|bits?|ms|s|c|v|db|"
    r"%|°c?)(?!\w)"
)
"""In a title, a number that is known to be no place on the lattice."""


def coded_text(data: bytes, path: Path, placing: Placing, sheet: str | None) -> Coded:
    ways = readings(data, path, sheet)
    if not (ways[0].sheet or placing.axes) and (
        drawn := _drawn_grid(decoded(data, path), placing.shape)
    ):
        return drawn
    if len(ways) > 1 and ways[0].sheet:
        sheets = ", ".join(way.name for way in ways)
        raise InputError(f"{path} has {sheets}; choose one with --sheet")
    way = likeliest(ways, partial(_splits_a_list, placing=placing), _usual_width)[0]
    limits.within(way.count_cells(), limits.MAP_CELLS + 10**5, f"cells in {path}", "save it as PNG")
    lines, part = [*map(_without_remark, way.lines(blank=True))], None if way.sheet else sheet
    while lines and not lines[-1].cells:
        lines.pop()
    given = [name.strip() for name in placing.axes.split(",")] if placing.axes else []
    if given and not axes_in(given, placing.shape):
        raise InputError(f"axes must name each axis, as x,y does, not {shown(placing.axes)}")
    if header := _header(lines, placing):
        index, names = header
        if above := [
            line for line in lines[:index] if _begins_like_data(line) and line.width == len(names)
        ]:
            raise InputError(
                f"{path}, row {above[0].number}: this looks like data, above the header"
            )
        renamed = len(given) == len(names) > len(axes_in(names, placing.shape))
        rows = [row for row in _uncommented(lines[index + 1 :]) if row.cells]
        found = coded_list(given if renamed else names, rows, path, placing, part)
        return _asking_about(found, _uncommented(lines[:index]), path)
    return _with_no_header(_uncommented(lines), given, path, placing, part)


def _with_no_header(
    lines: list[Line], given: list[str], path: Path, placing: Placing, part: str | None
) -> Coded:
    """A list whose columns the user has `given`, or else a grid."""
    columns = axes_in(given, placing.shape).values()
    titles = len(
        [
            *itertools.takewhile(
                lambda line: _is_title(line) and not _begins_like_data(line, columns), lines
            )
        ]
    )
    if not (rows := lines[titles:]):
        raise InputError(f"{path} holds neither a grid of codes nor a list of coordinates")
    if given:
        rows = [row for row in rows if row.cells]
        first = (
            whole_numbers([cell for at, cell in enumerate(rows[0].cells) if at in columns]) or []
        )
        if (
            placing.origin is None
            and len(first) > 1
            and sorted(first) == sorted(placing.shape or ())
        ):
            raise InputError(
                f"{path}, row {rows[0].number}: {shown(' '.join(rows[0].cells))} may be the "
                "lattice's "
                "size; begin the line with # and a word if so, or give --origin 1 if it is a defect"
            )
        found = _asking_about(coded_list(given, rows, path, placing, part), lines[:titles], path)
    else:
        found = _grid(rows, lines[titles - 1] if titles else None, path, placing.shape)
    return found._replace(notes=[f"leaving off {titles} heading rows"] * bool(titles) + found.notes)


def _asking_about(found: Coded, titles: list[Line], path: Path) -> Coded:
    """A line above a list is left off only if none of its numbers could be a place."""
    shape = found.numbers.shape
    for line in titles:
        text = " ".join(line.cells)
        rest = _HARMLESS.sub("", re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower())
        if any(
            int(each) < max(shape) and int(each) not in shape
            for each in re.findall(r"(?<![\w.:/-])[0-9]{1,18}(?![\w.:/-])", rest)
        ):
            asked = (
                f"{shown(text)} was not understood, and may mark a defect; list it as the others "
                "are, or begin the line with #"
            )
            return found._replace(question=InputError(f"{path}, row {line.number}: {asked}"))
    return found


def _drawn_grid(text: str, shape: tuple[int, ...] | None) -> Coded | None:
    """A character for each cell, and a blank for an absent one. It may have rulers."""
    lines = [line.rstrip() for line in text.splitlines() if line.strip()]
    if not shape or len(shape) != 2 or len(lines) < shape[0] or re.search("[,;\t|]", lines[-1]):
        return None
    above, rows, left = lines[: -shape[0]], lines[-shape[0] :], 0
    units = above[-1].strip() if above else ""
    if ruled := len(units) == shape[1] > 2 and units in "0123456789" * (shape[1] // 10 + 2):
        left = len(above[-1]) - shape[1]
    labels, rows = [row[:left].strip(" |:") for row in rows], [row[left:] for row in rows]
    numbered = not any(labels) or {*np.diff(whole_numbers(labels) or [0, 0])} in ({1}, {-1})
    titles = all(
        re.search("[A-Za-z]{3}", line) or (ruled and line.strip().isdecimal()) for line in above
    )
    ragged = any(row[:1] == " " for row in rows) and not all(row[:1] == " " for row in rows)
    if (
        not (numbered and titles and (ruled or ragged))
        or max(map(len, rows)) != shape[1]
        or any(" " in row.strip() for row in rows)
    ):
        return None
    codes, numbers = np.unique(
        [[*map(code_of, row.ljust(shape[1]))] for row in rows], return_inverse=True
    )
    notes = [f"leaving off {len(above)} heading rows"] * bool(above) + [
        "taking the first column as labels"
    ] * any(labels)
    return Coded(
        numbers.reshape(shape),
        codes.tolist(),
        [*notes, "with a character for each cell, and blanks as absent"],
    )


def _header(lines: list[Line], placing: Placing) -> tuple[int, list[str]] | None:
    """The place and the names of a list's header, which may be a comment."""
    # A row of units may stand under it, and is then refused for what it is.
    for skipped, (index, line) in itertools.product((0, 1), enumerate(lines[:100])):
        names = [cell.lstrip("#% ") for cell in line.cells[line.cells[:1] in (["#"], ["%"]) :]]
        if axes_in(names, placing.shape) and _are_numbers(
            _uncommented(lines[index + 1 :][:100])[skipped : skipped + 1]
        ):
            return index, names
    return None


def _splits_a_list(way: Reading, placing: Placing) -> bool:
    """Whether a separator other than the space gives a list, whatever spaces its notes hold."""
    lines = [*map(_without_remark, itertools.islice(way.lines(), 200))]
    columns = axes_in((placing.axes or "").split(","), placing.shape).values()
    header, rows = _header(lines, placing), _uncommented(lines)
    named = header and len(header[1]) > 1
    unnamed = len(columns) > 1 and rows and _begins_like_data(rows[-1], columns)
    return way.name != "spaces" and bool(named or unnamed)


def _without_remark(line: Line) -> Line:
    text = "\0".join(line.cells)
    if not (re.match(r"[-0-9*]", text) and (found := _REMARK.search(text))):
        return line
    cells = text[: found.start()].split("\0")
    return Line(line.number, cells, len(cells))


def _begins_like_data(line: Line, columns: Collection[int] = ()) -> bool:
    """Whether it has whole numbers where the coordinates are, or else in its first two cells."""
    cells = [cell for index, cell in enumerate(line.cells) if index in (columns or (0, 1))]
    return len(cells) == len(columns or (0, 1)) and all(
        c in WHOLE_AXIS or whole_numbers([c]) for c in cells
    )


def _usual_width(way: Reading) -> float:
    lines = _uncommented([*map(_without_remark, itertools.islice(way.lines(), 100))])[-9:]
    # A space after a comma does not make spaces the separator.
    return float(np.median([line.width for line in lines] or 0)) - 0.5 * (way.name == "spaces")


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
