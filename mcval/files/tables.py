"""A table with named columns, from CSV, TSV, spaces or .xlsx."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from mcval.files.grids import Line, Reading, place, readings
from mcval.files.paths import PathLike, as_path, read_bytes
from mcval.files.text import tidied
from mcval.model import limits
from mcval.model.errors import InputError, shown

_TITLE_ROWS = 100
T = TypeVar("T")


@dataclass(frozen=True)
class Record:
    """A row. `cells` go by the header as written, and `names` gives that for each plain name."""

    path: Path
    number: int
    cells: dict[str, str]
    names: dict[str, str]

    def has(self, name: str) -> bool:
        return bool(name in self.names and self.cells[self.names[name]])

    def get(self, name: str, read: Callable[[str], T]) -> T:
        """Read a cell; an error names its row and column."""
        try:
            if not self.has(name):
                raise InputError("it is empty")
            return read(tidied(self.cells[self.names[name]]))
        except InputError as error:
            raise InputError(
                f"{place(self.path, self.number, self.names.get(name, name))}: {error}"
            ) from None


def read_table(
    source: PathLike, needed: list[tuple[str, ...]], known: Collection[str]
) -> list[Record]:
    """The rows under the first line that has a column from each of the `needed` groups."""
    path = as_path(source)
    found, lacking = [], needed
    for reading in readings(read_bytes(path), path):
        with suppress(InputError):
            for line in itertools.islice(reading.lines(), _TITLE_ROWS):
                names = {*map(_plain, line.cells)}
                missing = [group for group in needed if names.isdisjoint(group)]
                lacking = min(lacking, missing, key=len)
                if not missing:
                    found.append((reading, line))
                    break
    if not found:
        wanted = ", ".join(" or ".join(group) for group in lacking)
        raise InputError(f"{path} has no header row with all the columns; it lacks {wanted}")
    if len(found) > 1 and found[0][0].sheet:
        raise InputError(
            f"{path} has a table on {' and on '.join(r.name for r, _ in found)}; keep one"
        )
    records = list(_records(path, *found[0], known))
    if not records:
        raise InputError(f"{path} has no rows under its header")
    return records


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", tidied(name).lower().lstrip("# "))


def _records(
    path: Path, reading: Reading, header: Line, known: Collection[str]
) -> Iterator[Record]:
    titles: dict[str, None] = {}
    names: dict[str, str] = {}
    skipped = reading.name == "spaces" and header.cells[0] == "#"
    for column, cell in enumerate(header.cells[skipped:], 1):
        if _plain(cell) in names and _plain(cell) in known:
            raise InputError(f"{place(path, header.number, column)}: {shown(cell)} is named twice")
        title = cell if cell and cell not in titles else f"{cell} (column {column})".strip()
        titles[title] = None
        names[_plain(cell)] = title
    body = (line for line in reading.lines() if line.number > header.number)
    for count, (number, cells) in enumerate(body, 1):
        limits.within(count, limits.TABLE_ROWS, f"rows in {path}", "split it")
        if cells == header.cells or (
            cells[0].startswith("#") and (len(cells) < 4 or cells[0] == "#")
        ):
            continue
        # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
        if len(cells) > len(titles) or (reading.name == "spaces" and len(cells) < len(titles)):
            raise InputError(
                f"{place(path, number, min(len(cells), len(titles)) + 1)}: this row has "
                f"{len(cells)} cells between {reading.name}, and the header has {len(titles)}"
            )
        yield Record(path, number, dict(itertools.zip_longest(titles, cells, fillvalue="")), names)
