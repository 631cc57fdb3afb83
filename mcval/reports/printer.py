"""Prints words and tables: for the terminal, as JSON lines, or in a table's format."""

import json
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mcval.base.version import __version__
from mcval.files.writing import FORMATS
from mcval.problems.results import plain
from mcval.reports.progress import clear_progress
from mcval.reports.terminal import prose, tabular
from mcval.tables.results import DIGITS, Table


def print_json(result: Any) -> None:
    clear_progress()
    print(json.dumps(plain(result) | {"mcval_version": __version__}, allow_nan=False), flush=True)


def say(text: str) -> None:
    clear_progress()
    print(prose(text))


@dataclass
class Printer:
    as_json: bool = False
    format: str | None = None
    verbose: bool = False

    def say(self, text: str) -> None:
        """With a format, the words round the table go to standard error."""
        clear_progress()
        print(prose(text), file=sys.stderr if self.format else sys.stdout)

    def table(
        self, title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], keys: int = 1
    ) -> None:
        grid = [columns, *rows]
        if title:
            self.say(title)
        clear_progress()
        print(FORMATS[self.format](grid) if self.format else tabular(grid, keys) + "\n", end="")

    def results(self, table: Table, digits: int = DIGITS, show: str | None = None) -> None:
        """In the chosen format, so that `audit` can read it back."""
        header, *rows = table.flat() if self.format == "csv" else table.wide(digits, show=show)
        self.table("", [name if isinstance(name, str) else str(name) for name in header], rows)
