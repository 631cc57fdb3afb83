"""What a study found, and its one verdict."""

from collections.abc import Iterator

from mcval.auditing.results import Audit, audit_in_words
from mcval.checking.results import Check
from mcval.checking.summary import summary
from mcval.questions.judging import verdict_in_words
from mcval.studies.other_results import Reported
from mcval.tables.points import Point
from mcval.tables.results import Table
from mcval.validation.judge import worst_of


class Findings(dict[str, list[Point]]):
    """The points of each run, by its name. `tables` has the same as judged rows."""

    def __init__(self) -> None:
        self.tables: dict[str, Table] = {}
        self.checks: list[tuple[str, Check]] = []
        self.audits: list[tuple[str, Audit]] = []
        self.results: list[tuple[str, Reported]] = []

    def parts(self) -> Iterator[tuple[str, str, str]]:
        """The name of each check, audit, run and other result, its verdict, and that in words."""
        for name, report in self.checks:
            yield f"Check of {name}", report.verdict, summary(report)
        for name, audited in self.audits:
            yield f"Audit of {name}", audited.verdict, audit_in_words(audited)
        for name, table in self.tables.items():
            warnings = dict.fromkeys(
                r["warning"] for r in table.rows if r["warning"] and r["verdict"]
            )
            gaps = (f"No value from {what}: {why}" for what, why in table.skipped.items())
            yield name, table.verdict, "\n".join([verdict_in_words(table), *warnings, *gaps])
        for name, result in self.results:
            yield name, result.verdict, result.words

    @property
    def verdict(self) -> str:
        return worst_of(verdict for _, verdict, _ in self.parts())
