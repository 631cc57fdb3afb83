"""The tables that a study writes and reports, with what its audits have found marked in them."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from mcval.auditing.results import Audit
from mcval.problems.problem import Problem
from mcval.studies.contents import Study
from mcval.studies.findings import Findings
from mcval.studies.printed_tables import write_table
from mcval.tables.layouts import LaidOut
from mcval.tables.rows import Row


def with_misprints(row: Row, problem: Problem, audits: Sequence[Audit]) -> Row:
    """With what an audited table has wrongly printed for the same problem and the same method."""
    if not audits:
        return row
    source = "exact" if row["kind"] == "exact" else row["method"]
    wrong = (
        claim.written
        for report in audits
        for claim in report.rows
        if claim.verdict == "differs"
        and (claim.system, claim.side, claim.law) == (problem.system, row["side"], problem.law_text)
        and (
            claim.source == source or (source == "exact" and claim.source in ("bounds", "sampling"))
        )
        and math.isclose(claim.mean_q, problem.components.q.mean())
    )
    return row | {"printed": ", ".join(dict.fromkeys(wrong)) or None}


def tables_of(study: Study, found: Findings) -> Iterator[tuple[Path | None, LaidOut, bool]]:
    """Each with its file, and whether it shows times."""
    for table in study.tables:
        yield table.file, table.set_out(found.tables), table.show == "seconds"
    for each, (name, result) in zip(study.results, found.results):
        if result.grid:
            yield each.file, LaidOut(result.grid, name), each.timed


def write_tables(study: Study, found: Findings) -> None:
    for file, table, _ in tables_of(study, found):
        if file:
            write_table(file, table)
