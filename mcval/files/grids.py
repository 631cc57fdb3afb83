"""The one reader: a file as rows of text cells, in each way that it might be meant."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mcval.files.text import decoded
from mcval.model import limits
from mcval.model.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class Line(NamedTuple):
    """A row that is not blank, with its number in the file and no empty cells at its end."""

    number: int
    cells: list[str]


class Reading(NamedTuple):
    name: str
    lines: Callable[[], Iterator[Line]]
    sheet: bool = False


def readings(data: bytes, path: Path) -> list[Reading]:
    """One for each sheet of a workbook, or each separator that a text might use."""
    if data.startswith(b"PK\3\4"):
        return _sheets(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or CSV")
    text = decoded(data, path)
    declared = re.match(r'"?sep=([,;\t| ])"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separators = [declared[1]] if declared else [s for s in _SEPARATORS if s in text or s == " "]
    return [Reading(_SEPARATORS[each], partial(_split, text, each, path)) for each in separators]


def place(path: Path, row: int, column: int | str) -> str:
    return f"{path}, row {row}, column {column}"


def _kept(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Line]:
    for number, cells in rows:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("```"):
            yield Line(number, cells)


def _split(text: str, separator: str, path: Path) -> Iterator[Line]:
    lines: Iterable[str] = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        lines = (re.sub(r"[ \t\xa0]+(%?)", lambda m: m[1] or " ", line).strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from _kept((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; is a quote left open?") from None


def _sheets(data: bytes, path: Path) -> list[Reading]:
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.within(unpacked, limits.FILE_BYTES, f"bytes in {path}, unpacked,")
        sheets, cells = {}, 0
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
                sheet.reset_dimensions()
                rows = []
                for number, row in enumerate(sheet.iter_rows(), 1):
                    cells += len(row) + 1
                    limits.within(cells, limits.SHEET_CELLS, f"cells in {path}")
                    rows.append((number, [_shown_as(cell) for cell in row]))
                sheets[sheet.title] = list(_kept(rows))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"cannot read {path} as an .xlsx workbook: {error}") from None
    if not any(sheets.values()):
        raise InputError(f"{path} is empty")
    return [
        Reading(f"sheet {name}", lines.__iter__, True) for name, lines in sheets.items() if lines
    ]


def _shown_as(cell: Any) -> str:
    """A cell's value in full, with the trailing zeros that its format prints."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    style = re.fullmatch(r"0\.(0+)(%?)", cell.number_format or "")
    number, places = Decimal(repr(value)), len(style[1]) + 2 * len(style[2]) if style else 0
    if style and number == Decimal(f"{number:.{places}f}"):
        return f"{number:.{places}f}"
    return repr(value)
