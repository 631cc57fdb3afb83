"""What an audit found, row by row."""

from mcval.auditing.results import Audit, audit_in_words
from mcval.problems.digits import number, outward
from mcval.reports.printer import Printer
from mcval.reports.values import at


def audit_report(out: Printer, title: str, report: Audit, all_rows: bool) -> None:
    rows = [row for row in report.rows if all_rows or row.verdict != "agrees"]
    others = list(dict.fromkeys(name for row in rows for name in row.other_columns))
    columns = ["row", "system", "p", "claimed", "right value", "tolerance", "verdict"]
    cells = [
        [
            *(row.row, row.system, at(row, "p"), row.written),
            outward(row.interval, 10) if row.value is None else number(row.value, 10),
            *(number(row.tolerance, 2), row.verdict),
            *(row.other_columns.get(name) for name in others),
        ]
        for row in rows
    ]
    if out.format:
        cut = len(columns)
        explained = ([*line[:cut], row.explanation, *line[cut:]] for line, row in zip(cells, rows))
        out.table(title, [*columns, "explanation", *others], explained)
    elif rows:
        out.table(title, [*columns, *others], cells)
        for reason in dict.fromkeys(row.explanation for row in rows if row.explanation):
            numbers = dict.fromkeys(str(row.row) for row in rows if row.explanation == reason)
            out.say(f"Row{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {reason}")
    out.say(audit_in_words(report))
