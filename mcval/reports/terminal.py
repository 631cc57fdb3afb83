"""Lays out prose and tables for the terminal's width. A number is never broken across lines."""

import itertools
import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence

_GAP, _NARROWEST_TEXT = 2, 22
_GLUE = "\0"  # Stands for a space at which a line must not break.


def harmless(text: str) -> str:
    """A user's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def terminal_width() -> int:
    return max(shutil.get_terminal_size().columns, 40)


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    glued = re.sub(r"\b1 - (?=[0-9])", f"1{_GLUE}-{_GLUE}", text)
    glued = re.sub("(±|[<>]=) ", rf"\1{_GLUE}", glued)
    lines = textwrap.wrap(
        glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace(_GLUE, " ") for line in lines] or [""]


def prose(text: str) -> str:
    """Wrapped, but for an indented line, which may be one to copy."""
    lines = harmless(text).split("\n")
    parts = (
        [line] if line[:4].isspace() else _wrapped(line, terminal_width(), "  ") for line in lines
    )
    return "\n".join(itertools.chain(*parts))


def tabular(grid: Sequence[Sequence[object]], keys: int) -> str:
    """Columns that do not fit go to a further block, which repeats the first `keys` of them."""
    columns = [
        [harmless("" if cell is None else str(cell)) for cell in column] for column in zip(*grid)
    ]
    rest = [column for column in columns[keys:] if any(column[1:])]
    return "\n\n".join(map(_block, _blocks(columns[:keys], rest)))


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


def _least(column: list[str]) -> int:
    """The narrowest that a column should be. A heading or a long cell may take several lines."""
    longest_word = max(len(word) for cell in column for word in _wrapped(cell, 1))
    return max(longest_word, min(max(map(len, column[1:]), default=0), _NARROWEST_TEXT), 1)


def _block(columns: list[list[str]]) -> str:
    widths = [_least(column) for column in columns]
    for first_row in (1, 0):  # Spare room goes to the cells, and then to the headings.
        for index, column in enumerate(columns):
            spare = terminal_width() + _GAP - sum(widths) - _GAP * len(widths)
            wanted = max(map(len, column[first_row:]), default=0) - widths[index]
            widths[index] += max(min(wanted, spare), 0)
    rows = []
    for cells in zip(*columns):
        parts = itertools.zip_longest(*map(_wrapped, cells, widths), fillvalue="")
        rows.append("\n".join((" " * _GAP).join(map(str.ljust, p, widths)).rstrip() for p in parts))
    rule = "-" * min(sum(widths) + _GAP * (len(widths) - 1), terminal_width())
    return "\n".join([rows[0], rule, *rows[1:]])
