"""A study's tables, each in a file of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from mcval.base.errors import InputError, shown
from mcval.files.paths import replacing
from mcval.files.writing import as_csv, as_latex, as_markdown
from mcval.tables.layouts import LaidOut
from mcval.tables.results import Table

_ENDINGS = (".tex", ".csv", ".md")


def table_path(path: Path) -> Path:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(
            f"a table's file ends in {', '.join(_ENDINGS)}, and not as {shown(path.name)}"
        )
    return path


@dataclass(frozen=True)
class PrintedTable:
    file: Path
    title: str
    runs: list[str]
    rows: list[str]
    columns: list[str]
    show: str | None
    digits: int

    def table(self, by_run: Mapping[str, Table]) -> Table:
        """The methods run across, unless the keys say otherwise."""
        rows = [row for name in self.runs for row in by_run[name].rows]
        varied = (name for run in self.runs for name in by_run[run].layout.parameters)
        first, parameters = by_run[self.runs[0]], tuple(dict.fromkeys(varied))
        rows = [dict.fromkeys(parameters) | row if {*parameters} - {*row} else row for row in rows]
        absent = tuple(dict.fromkeys(m for run in self.runs for m in by_run[run].layout.absent))
        layout = first.layout._replace(parameters=parameters, absent=absent)
        joined = replace(first, rows=rows, layout=layout)
        across = self.columns or ["method"] * (not self.rows)
        try:
            (found := joined.laid_out(rows=self.rows, columns=across, show=self.show)).wide()
        except InputError as error:
            raise InputError(f"the table {self.file.name}: {error}") from None
        return found

    def set_out(self, by_run: Mapping[str, Table]) -> LaidOut:
        table = self.table(by_run)
        return LaidOut(
            table.wide(self.digits), ": ".join(filter(None, [self.title, table.caption]))
        )


def write_table(file: Path, table: LaidOut) -> None:
    ending = file.suffix.lower()
    text = (
        as_csv(table.grid)
        if ending == ".csv"
        else (as_latex if ending == ".tex" else as_markdown)(*table)
    )
    with replacing(file) as draft:
        draft.write_text(text, "utf-8")
