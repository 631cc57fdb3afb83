"""The one reader: a file as rows of text cells, in each way that it might be meant."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcval.base.errors import InputError
from mcval.files.markup import is_latex, is_markdown, latex_rows, markdown_rows
from mcval.files.text import decoded
from mcval.files.workbooks import sheets

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class Line(NamedTuple):
    """A row, with its number in the file. Empty cells at its end count only in `width`."""

    number: int
    cells: list[str]
    width: int


class Reading(NamedTuple):
    """One way to take a file: one of its sheets, or its text split at one separator."""

    name: str
    rows: Callable[[], Iterable[tuple[int, list[str]]]]
    sheet: bool = False
    count_cells: Callable[[], int] = int
    """A quick count of the cells, for a file that could be past a limit."""

    def lines(self, blank: bool = False) -> Iterator[Line]:
        """The rows that hold anything; and if `blank`, those that hold only separators too."""
        for number, raw in self.rows():
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells[0][:3] != "```" if cells else blank and (self.sheet or len(raw) > 1):
                yield Line(number, cells, len(raw))


def readings(data: bytes, path: Path, sheet: str | None = None) -> list[Reading]:
    """One for each sheet of a workbook, or each separator that a text might use."""
    if data.startswith(b"PK\3\4"):
        found = {
            name: rows for name, rows in sheets(data, path, sheet).items() if any(map(any, rows))
        }
        if not found:
            raise InputError(f"{path} is empty")
        return [
            Reading(f"sheet {name}", partial(enumerate, rows, 1), True)
            for name, rows in found.items()
        ]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or CSV")
    text = decoded(data, path)
    if is_latex(text):
        return [
            Reading("ampersands", partial(latex_rows, text), count_cells=partial(text.count, "&"))
        ]
    if is_markdown(text[:100_000]):
        return [Reading("bars", partial(markdown_rows, text), count_cells=partial(text.count, "|"))]
    declared = re.match(r'"?sep=([,;\t| ])"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separators = [declared[1]] if declared else [s for s in _SEPARATORS if s in text or s == " "]
    return [
        Reading(
            _SEPARATORS[each],
            partial(_split, text, each, path),
            count_cells=partial(_count, text, each),
        )
        for each in separators
    ]


def place(path: Path, row: int, column: int | str) -> str:
    return f"{path}, row {row}, column {column}"


def _count(text: str, separator: str) -> int:
    if separator != " ":
        return text.count(separator) + text.count("\n")
    filled = np.frombuffer(text.encode(errors="replace"), np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _split(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    lines: Iterable[str] = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        # A unit stays with the number or the name before it.
        gap = re.compile(r"[ \t\xa0]+(%|[(\[](?:%|ppm)[)\]]|)")
        lines = (gap.sub(lambda m: m[1] or " ", line).strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; is a quote left open?") from None
