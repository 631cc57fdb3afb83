"""What a study holds: its runs, figures, tables, checks and audits."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from mcval.base.errors import InputError
from mcval.checking.own import Own
from mcval.files.maps import components_in
from mcval.files.paths import PathLike, as_path
from mcval.files.printing import Printing
from mcval.laws.components import Components, from_decimal
from mcval.laws.law import Law
from mcval.problems.law_table import problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.questions.tightness import nominal_q
from mcval.studies.other_results import OtherResult
from mcval.studies.printed_tables import PrintedTable


@dataclass(frozen=True)
class StudyRun:
    """Each method on each system, at each value of `given`: p, q, cells or a reliability."""

    name: str
    systems: list[System]
    given: str
    values: list[Fraction | Path | Law]
    reading: dict[str, Any]
    """How the values that are maps in files are read."""
    laws: list[Law | None]
    methods: list[str | Own]
    depths: list[int]
    options: dict[str, Any]
    settings: list[dict[str, int]]
    """Of the bounds' parameters."""

    def problems(self, system: System, value: Fraction | Path | Law) -> list[Problem]:
        """One for each law."""
        if isinstance(value, Law):
            return [problem_of(system, dependence=law, cells=value) for law in self.laws]
        components = self._components(system, value)
        return [problem_of(system, components, None, law) for law in self.laws]

    def _components(self, system: System, value: Fraction | Path) -> Components:
        if isinstance(value, Path):
            return components_in(value, system, self.given, **self.reading)
        if self.given != "reliability":
            return Components.of(system.shape, from_decimal(self.given, value), None)
        return Components.of(system.shape, None, nominal_q(system, float(value)))


@dataclass(frozen=True)
class Plot:
    """A figure with a panel for each of `runs`."""

    file: Path
    kind: str
    x: str
    runs: list[str]
    printing: Printing


class Call(NamedTuple):
    """What `check` or `audit` is to be given, and where the file says so."""

    name: str
    arguments: dict[str, Any]
    place: str


@dataclass(frozen=True)
class Study:
    path: Path
    store: Path
    seed: int
    runs: list[StudyRun]
    plots: list[Plot]
    checks: list[Call]
    audits: list[Call]
    tables: list[PrintedTable]
    labels: dict[str, str]
    results: list[OtherResult]
    about: str
    """What the report says first."""

    @property
    def outputs(self) -> list[Path]:
        files = [plot.file for plot in self.plots] + [table.file for table in self.tables]
        return files + [each.file for each in self.results if each.file]

    @property
    def shows_times(self) -> bool:
        in_tables = any(table.show == "seconds" for table in self.tables)
        return in_tables or any(plot.kind == "times" for plot in self.plots)

    def require_outputs_within(self, into: PathLike | None) -> None:
        """A study may come from anyone, so it writes only under its own folder, or `into`."""
        folders = [self.path.parent, *([] if into is None else [as_path(into)])]
        for file in (*[self.store] * bool(self.runs), *self.outputs):
            if not any(file.resolve().is_relative_to(folder.resolve()) for folder in folders):
                raise InputError(
                    f"{self.path} would write {file}, which is outside its folder; if that is "
                    f"meant, allow it with --into {file.resolve().parent}, or `into` in Python"
                )
