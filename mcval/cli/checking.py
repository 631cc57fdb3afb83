"""The commands that judge other people's work: check and audit."""

from collections.abc import Callable
from typing import Annotated

from typer import Argument, Option

from mcval.auditing.audit import SECONDS, audit, example_table
from mcval.base.errors import InputError
from mcval.base.notation import parse_number
from mcval.base.options import one_of
from mcval.checking import check as checking
from mcval.checking.candidates import RETURNS
from mcval.checking.check import check
from mcval.checking.conventions import PLACEHOLDER
from mcval.checking.pattern_sets import PATTERN_SETS
from mcval.checking.programs import Target
from mcval.checking.summary import summary
from mcval.cli import options as o
from mcval.cli.output import Json, Output, exit_on
from mcval.reports.audits import audit_report
from mcval.reports.printer import print_json, say
from mcval.validation.judge import FALSE_ALARM_RATE


def _check(
    own_rule: o.OwnRule,
    target: Annotated[
        str | None,
        Argument(
            metavar="[FILE.py:FUNCTION]",
            help="Called as f(system, p), or by the names of its parameters.",
        ),
    ] = None,
    command: Annotated[
        str | None, Option(help="A program, such as: Rscript mine.R {m} {n} {r} {s} {p}")
    ] = None,
    patterns: Annotated[
        list[str] | None,
        Option(
            "--pattern",
            help=f"A pattern that it claims, or {', '.join(PATTERN_SETS)}. May be repeated.",
        ),
    ] = None,
    topologies: Annotated[
        list[str] | None, Option("--topology", help="A topology that it claims.")
    ] = None,
    min_size: Annotated[int, Option(help="The shortest side.")] = 1,
    max_size: Annotated[
        int | None, Option(help="The longest side. By default, cases grow while it keeps up.")
    ] = None,
    maps: Annotated[
        bool | None, Option("--maps/--iid", help="Whether it takes a p for each cell.")
    ] = None,
    oversize: Annotated[
        bool | None, Option(help="Whether it takes windows longer than an axis.")
    ] = None,
    larger: Annotated[list[str] | None, Option(help="A larger shape to try as well.")] = None,
    side: Annotated[str | None, Option(help="lower or upper, if it claims a bound.")] = None,
    tolerance: Annotated[float, Option(help="The relative error allowed.")] = 1e-9,
    timeout: Annotated[float, Option(help="Seconds for one answer.")] = 10.0,
    false_alarm_rate: o.FalseAlarm = FALSE_ALARM_RATE,
    seed: Annotated[int, Option(help="Chooses the cases.")] = 0,
    max_seconds: Annotated[
        float, Option(help="Limits the whole check, by the clock.")
    ] = checking.SECONDS,
    dependence: o.Dependence = None,
    cells: Annotated[str | None, Option(metavar="LAW", help=o.CELLS)] = None,
    names: o.Names = None,
    returns: Annotated[str, Option(help=f"What it gives: {', '.join(RETURNS)}.")] = "reliability",
    p: Annotated[list[str] | None, Option("--p", help="Try only these values of p.")] = None,
    q: Annotated[list[str] | None, Option("--q", help="Or of q.")] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=2,3", help="Values of a parameter that it shares with a --rule."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check somebody else's algorithm on a set of cases."""
    if (target is None) == (command is None):
        raise InputError("give either FILE.py:FUNCTION or --command")
    spelt, returns = o.pairs_of(names, "--name"), one_of(returns, "thing to return", RETURNS)
    report = check(
        Target(target) if target else None,  # type: ignore[arg-type]
        names=spelt,
        returns=returns,
        command=command,
        patterns=[*own_rule.rules, *(",".join(patterns).split(",") if patterns else [])] or None,
        topologies=",".join(topologies) if topologies else None,
        min_size=min_size,
        max_size=max_size,
        maps=maps,
        oversize=oversize,
        larger=",".join(larger) if larger else None,
        side=side,
        tolerance=tolerance,
        timeout=timeout,
        false_alarm_rate=false_alarm_rate,
        seed=seed,
        max_seconds=max_seconds,
        kind=own_rule.kind or "F",
        dependence=dependence,
        cells=cells,
        p=o.shares_in(p) or None,
        q=o.shares_in(q) or None,
        vary={name: _numbers(text) for name, text in o.pairs_of(vary, "--vary").items()},
    )
    example = report.counterexample
    if command and not report.answered and example and example.problem == "raised":
        raise InputError(
            f"the command answered none of {report.cases} cases: {example.detail}\nTo pass each "
            "case as arguments, name them in braces, as in: Rscript mine.R {m} {n} {r} {s} {p}"
        )
    if as_json:
        print_json(report)
    else:
        piped = command is not None and not PLACEHOLDER.search(command)
        say(summary(report, command if piped else None))
    exit_on(report.verdict)


def _numbers(text: str) -> list[float]:
    values = map(parse_number, text.split(","))
    return [int(each) if each.denominator == 1 else float(each) for each in values]


def _audit(
    out: Output,
    own: o.OwnMethods,
    own_rule: o.OwnRule,
    path: Annotated[
        str | None, Argument(metavar="[TABLE]", help="CSV, TSV, spaces, .xlsx, Markdown or LaTeX.")
    ] = None,
    example: Annotated[
        bool, Option("--example", help="Audit the papers' figures instead.")
    ] = False,
    tolerance: Annotated[
        float | None, Option(help="In place of one unit in the last digit.")
    ] = None,
    topology: Annotated[
        str | None, Option(help="For the rows that name none; linear by default.")
    ] = None,
    pattern: Annotated[str | None, Option(help="For a table that names none.")] = None,
    sheet: o.Sheet = None,
    max_seconds: Annotated[float, Option(help="Limits the predicted work for each row.")] = SECONDS,
    false_alarm_rate: o.FalseAlarm = FALSE_ALARM_RATE,
    seed: Annotated[int, Option(help="For the rows that are judged by sampling.")] = 0,
    formula: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=METHOD", help="What a column was worked out by: a method, or an --own."
        ),
    ] = None,
    all_rows: Annotated[bool, Option("--all", help="List the rows that agree too.")] = False,
) -> None:
    """Recompute every row of a table of claimed values."""
    if example == (path is not None):
        raise InputError("give either a table or --example")
    report = audit(
        path or example_table(),
        tolerance=tolerance,
        topology=topology,
        pattern=pattern,
        sheet=sheet,
        max_seconds=max_seconds,
        false_alarm_rate=false_alarm_rate,
        seed=seed,
        supplied=[*own_rule.supplied, *own.methods],
        formulas=o.pairs_of(formula, "--formula"),
    )
    if out.as_json:
        print_json(report)
    else:
        audit_report(out, path or "The papers' figures, as transcribed", report, all_rows)
    exit_on(report.verdict)


COMMANDS: dict[str, Callable[..., None]] = {"check": _check, "audit": _audit}
