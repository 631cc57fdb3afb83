"""What `print` shows of a result: the report of its command."""

import io
from contextlib import redirect_stdout
from typing import Any

from mcval.analysis.examine import Examination
from mcval.analysis.lifetime import Lifetime
from mcval.analysis.lots import Lot
from mcval.analysis.occurrences import Occurrences
from mcval.auditing.results import Audit
from mcval.bounds.results import Approximation, Bound, BoundSet
from mcval.checking.results import Check
from mcval.checking.summary import summary
from mcval.exact.engine_table import ENGINES
from mcval.problems.results import Result, Value
from mcval.questions.inversion_result import Inversion
from mcval.questions.validate import Validation
from mcval.reports import audits, lives, parts, questions, tables, values, verdicts
from mcval.reports.printer import Printer
from mcval.sampling.estimate import Estimate
from mcval.tables.results import Table


def report_of(result: Any) -> str:
    out, q = Printer(), getattr(result, "q", None)
    name = "cells" if getattr(result, "cells", None) else "p" if q and q > 0.5 else "q"
    printers = {
        Validation: lambda: verdicts.validations(out, [result], name),
        Estimate: lambda: values.estimates(out, [result], name),
        Approximation: lambda: values.approximations(out, [result], name),
        Bound: lambda: print(repr(result)),
        Value: lambda: (
            values.values(out, [result], name) if result.method in ENGINES else print(repr(result))
        ),
        BoundSet: lambda: values.bounds(out, [result], name),
        Table: lambda: _table(out, result),
        Check: lambda: out.say(summary(result)),
        Audit: lambda: audits.audit_report(out, "", result, False),
        Inversion: lambda: questions.inversions(out, [result], "R"),
        Occurrences: lambda: questions.counts(out, [result], name),
        Examination: lambda: parts.print_parts(
            out, result.system, [("", None, result, None)], None
        ),
        Lot: lambda: parts.lot_in_words(out, result),
    }
    if isinstance(result, Lifetime) and result.curve is not None:
        printers[Lifetime] = lambda: lives.report(out, result)
    with redirect_stdout(io.StringIO()) as text:
        next(
            (printers[kind] for kind in type(result).__mro__ if kind in printers),
            lambda: print(repr(result)),
        )()
    return text.getvalue().rstrip("\n")


def _table(out: Printer, table: Table) -> None:
    if table.rows and "judged_by" in table.rows[0]:
        tables.print_table(out, table, 6, None)
    else:
        out.results(table)


Result._report = report_of
