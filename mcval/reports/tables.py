"""A table of values, with its verdict."""

from mcval.problems.digits import DOUBTED, RULED_OUT
from mcval.questions.judging import verdict_in_words
from mcval.questions.timing import WHAT_IS_TIMED
from mcval.reports.printer import Printer, print_json
from mcval.tables.results import Table


def print_table(out: Printer, found: Table, digits: int, show: str | None) -> None:
    if out.as_json:
        for row in found.rows:
            print_json(row)
        return
    by_keys = found.layout.down or found.layout.across
    if found.rows and by_keys and out.format in ("latex", "markdown"):
        print(getattr(found, f"to_{out.format}")(digits, show=show), end="")
    elif found.rows and (by_keys or (show == "seconds" and not out.format)):
        header, *lines = found.wide(digits, show=show)
        out.table(found.caption, [*map(str, header)], lines)
    elif found.rows and out.format:
        out.results(found, digits, show)
    elif found.rows:
        _for_the_terminal(out, found, digits, show)
    for warning, verdict in {
        r["warning"]: r["verdict"] for r in found.rows if r["warning"]
    }.items():
        out.say(f"{(RULED_OUT if verdict == 'inconsistent' else DOUBTED).strip()} {warning}.")
    if show == "seconds":
        out.say(f"{WHAT_IS_TIMED}.")
    for subject, reason in found.skipped.items():
        out.say(f"No value from {subject}: {reason}")
    out.say(verdict_in_words(found))


def _for_the_terminal(out: Printer, found: Table, digits: int, show: str | None) -> None:
    """What all the rows have in common moves to the title."""
    columns = list(zip(*found.wide(digits, show=show)))
    keys = max(index for index, column in enumerate(columns) if column[0] in ("p", "q", "cells"))
    common = [column for column in columns[:keys] if len({*column[1:]}) == 1]
    header, *rows = zip(*(column for column in columns if column not in common))
    what = show.upper() if show else "Relative error in log R" if found.layout.show else "R"
    named = (f"({value})" if name == "reference" else str(value) for name, value, *_ in common)
    title = " ".join([what, *["of"] * bool(common), *named])
    if estimate := next((row for row in found.rows if row["seed"] is not None), None):
        title += f": {100 * estimate['confidence']:.10g}% intervals, seed {estimate['seed']}"
    out.table(title, header, rows, keys=keys + 1 - len(common))
