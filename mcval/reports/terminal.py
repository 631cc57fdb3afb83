"""Lays out prose and tables for the terminal's width. A number is never broken across lines."""

import io
import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

_GAP, _NARROWEST_TEXT = 2, 22
_GLUE = "\ue000"  # Stands for a space at which a line must not break.
_RULE_UNDER_THE_HEADER = "    \n" * 2 + " -- \n" + "    \n" * 5


def harmless(text: str) -> str:
    """A user's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def terminal_width() -> int:
    return max(shutil.get_terminal_size().columns, 40)


def _glued(text: str) -> str:
    parts_of_a_number = r"\b1 - (?=[0-9])|(?:±|[<>]=) "
    return re.sub(parts_of_a_number, lambda found: found[0].replace(" ", _GLUE), harmless(text))


def prose(text: str) -> str:
    """Wrapped, but for an indented line, which may be one to copy."""
    wrapper = textwrap.TextWrapper(
        terminal_width(), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    lines = (
        line if line[:4].isspace() else wrapper.fill(line) for line in _glued(text).split("\n")
    )
    return "\n".join(lines).replace(_GLUE, " ")


def tabular(grid: Sequence[Sequence[object]], keys: int) -> str:
    """Columns that do not fit go to a further block, which repeats the first `keys` of them."""
    columns = [
        ["" if cell is None else re.sub(r"\s", " ", _glued(str(cell))) for cell in column]
        for column in zip(*grid)
    ]
    rest = [column for column in columns[keys:] if any(column[1:])]
    return "\n\n".join(map(_drawn, _blocks(columns[:keys], rest))).replace(_GLUE, " ")


def _blocks(keys: list[list[str]], rest: list[list[str]]) -> Iterator[list[list[str]]]:
    block, used = list(keys), sum(_least(column) + _GAP for column in keys)
    room = terminal_width() + _GAP - used
    for column in rest:
        need = _least(column) + _GAP
        if need > room and len(block) > len(keys):
            yield block
            block, room = list(keys), terminal_width() + _GAP - used
        block.append(column)
        room -= need
    yield block


def _widest(cells: Sequence[str]) -> int:
    return max(map(cell_len, cells), default=0)


def _least(column: list[str]) -> int:
    """The narrowest that a column should be. A heading or a long cell may take several lines."""
    return max(_widest(" ".join(column).split()), min(_widest(column[1:]), _NARROWEST_TEXT), 1)


def _widths(columns: list[list[str]]) -> list[int]:
    """Spare room goes to the cells, then to the headings. Left to Rich, a number may be cut."""
    widths = [_least(column) for column in columns]
    for first_row in (1, 0):
        for index, column in enumerate(columns):
            spare = terminal_width() + _GAP - sum(widths) - _GAP * len(widths)
            widths[index] += max(min(_widest(column[first_row:]) - widths[index], spare), 0)
    return widths


def _drawn(columns: list[list[str]]) -> str:
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    widths, text = _widths(columns), io.StringIO()
    whole = sum(widths) + _GAP * (len(widths) - 1)
    rule = Box(_RULE_UNDER_THE_HEADER, ascii=True)
    table = Table(box=rule, show_edge=False, padding=(0, 1, 0, 0), width=whole + 1)
    headings, *rows = zip(*columns)
    for heading, width in zip(headings, widths):
        table.add_column(Text(heading), width=width, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(file=text, width=whole, force_terminal=False, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
