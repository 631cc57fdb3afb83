"""A table with named columns: CSV, TSV, spaces, .xlsx, Markdown, LaTeX, or a data frame."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.files.grids import Line, Reading, place, readings
from mcval.files.headings import unit_in
from mcval.files.paths import as_path, read_bytes
from mcval.files.separators import likeliest
from mcval.files.text import tidied
from mcval.files.units import SPELLINGS, Unit, without_unit

_TITLE_ROWS = 100
_MISSING = re.compile(r"|<?n/?a>?|nan|null|none|-{1,3}|[–—]", re.I)
FIXED = re.compile(r"\(?(?<![a-z])([pq]) ?= ?([0-9.][-0-9.,/eE]* ?(?:%|pp[mb])?)\)?", re.I)
"""In a column's name, the probability that its values are for."""
T = TypeVar("T")

Naming = Callable[[list[str]], tuple[dict[int, str], list[str]]]
"""From a header's names: the standard name of each column that is known, and what is lacking."""


@dataclass(frozen=True)
class Record:
    """A row. `cells` go by the header as written, and `names` gives that for each standard name."""

    path: Path
    number: int
    cells: dict[str, str]
    names: dict[str, str]

    def has(self, name: str) -> bool:
        return name in self.names and not _MISSING.fullmatch(self.text(name))

    def text(self, name: str) -> str:
        return tidied(self.cells[self.names[name]])

    def unit(self, name: str) -> Unit | None:
        """The unit in a column's name, apart from any value that it fixes, as `p=90%` does."""
        return unit_in(FIXED.sub("", self.names[name])) if name in self.names else None

    def get(self, name: str, read: Callable[[str], T]) -> T:
        """Read a cell; an error names its row and column."""
        try:
            if not self.has(name):
                raise InputError("it is empty")
            return read(self.text(name))
        except InputError as error:
            raise InputError(
                f"{place(self.path, self.number, self.names.get(name, name))}: {error}"
            ) from None


def read_table(source: Any, naming: Naming, sheet: str | None = None) -> list[Record]:
    """The rows under the first line that has all the columns needed."""
    path, data = _contents(source)

    @functools.cache
    def nearest_header(way: Reading) -> tuple[list[str], Line]:
        """The first line that lacks the fewest columns, and those columns."""
        lacking, header = naming([])[1], Line(0, [], 0)
        for line in itertools.islice(way.lines(), _TITLE_ROWS):
            if len(missing := naming([_plain(cell) for cell in line.cells])[1]) < len(lacking):
                lacking, header = missing, line
            if not lacking:
                break
        return lacking, header

    ways = likeliest(
        readings(data, path, sheet),
        lambda way: not nearest_header(way)[0],
        lambda way: -len(nearest_header(way)[0]),
    )
    if lacking := nearest_header(ways[0])[0]:
        raise InputError(
            f"{path} has no header row with all the columns; it lacks {', '.join(lacking)}"
        )
    found = [(way, nearest_header(way)[1]) for way in ways if not nearest_header(way)[0]]
    if len(found) > 1:
        sheets = " and on ".join(reading.name for reading, _ in found)
        raise InputError(f"{path} has a table on {sheets}; choose one with --sheet")
    records = list(_records(path, *found[0], naming))
    if not records:
        raise InputError(f"{path} has no rows under its header")
    _check_titles(path, *found[0], records[0])
    return records


def _contents(source: Any) -> tuple[Path, bytes]:
    if hasattr(source, "reset_index"):  # A data frame, whose index may hold some of the columns.
        named = any(name is not None for name in source.index.names)
        return Path("the data frame"), source.to_csv(index=named).encode()
    if hasattr(source, "to_csv"):
        return Path("the table"), source.to_csv().encode()
    return as_path(source), read_bytes(as_path(source))


def _plain(name: str) -> str:
    """A column's name without its unit or its punctuation. A single letter keeps its case."""
    name = FIXED.sub(lambda found: f" at {found[1]}", tidied(name)).strip(" ,")
    name = re.sub(r"\((p|q|[mnrspk, ;]+)\)$", "", without_unit(tidied(name)).lstrip("# "))
    name = re.sub(r"[\s_,-]+", "_", name.strip())
    return name if len(name) == 1 else name.lower()


def _check_titles(path: Path, reading: Reading, header: Line, first: Record) -> None:
    """A title cannot say which columns its unit is for, so they must say so themselves."""
    for line in itertools.takewhile(lambda line: line.number < header.number, reading.lines()):
        title = " ".join(filter(None, line.cells))
        try:
            unit = unit_in(title, title=True)
        except InputError as error:
            raise InputError(f"{path}, row {line.number}: {error}") from None
        texts = (text for name in first.names for text in (first.names[name], first.text(name)))
        spelling = SPELLINGS.get(unit) if unit else None
        if unit and not (spelling and any(spelling.search(text.lower()) for text in texts)):
            raise InputError(
                f"{path}, row {line.number}: {shown(title)} names a unit, but not its columns; "
                "put it in their names, as in reliability (%)"
            )


def _records(path: Path, reading: Reading, header: Line, naming: Naming) -> Iterator[Record]:
    spaced = reading.name == "spaces"
    heads = header.cells[spaced and header.cells[0] == "#" :]
    titles: dict[str, None] = {}
    for column, cell in enumerate(heads, 1):
        titles[cell if cell and cell not in titles else f"{cell} (column {column})".strip()] = None
    names: dict[str, str] = {}
    for index, name in naming([_plain(cell) for cell in heads])[0].items():
        if name in names:
            where = place(path, header.number, index + 1)
            raise InputError(f"{where}: {shown(heads[index])} is named twice")
        names[name] = list(titles)[index]
    body = (line for line in reading.lines() if line.number > header.number)
    row_names = None
    for count, (number, cells, _) in enumerate(body, 1):
        limits.within(count, limits.TABLE_ROWS, f"rows in {path}", "split it")
        remark = cells[0].startswith("#") and (len(cells) < 4 or cells[0] == "#")
        prose = reading.name in ("ampersands", "bars") and len(cells) == 1 < len(titles)
        if cells == header.cells or remark or prose:
            continue
        if row_names is None:  # R numbers its rows, and gives that column no name.
            row_names = (
                reading.name in ("spaces", "tabs")
                and len(cells) == len(titles) + 1
                and cells[0].isdigit()
            )
        cells = cells[row_names:]
        # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
        if len(cells) > len(titles) or (spaced and len(cells) < len(titles)):
            raise InputError(
                f"{place(path, number, min(len(cells), len(titles)) + 1)}: this row has "
                f"{len(cells)} cells between {reading.name}, and the header has {len(titles)}"
            )
        yield Record(path, number, dict(itertools.zip_longest(titles, cells, fillvalue="")), names)
