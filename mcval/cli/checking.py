"""The commands that judge other people's work: check and audit."""

from collections.abc import Callable
from typing import Annotated

from typer import Argument, Exit, Option

from mcval.cli import options as o
from mcval.cli.output import number, print_json, say, table
from mcval.model.errors import InputError
from mcval.validation.audit import SECONDS, audit, example_table
from mcval.validation.check import check
from mcval.validation.families import PATTERN_FAMILIES
from mcval.validation.programs import Served
from mcval.validation.summary import summary
from mcval.validation.validate import FALSE_ALARM_RATE


def _check(
    target: Annotated[
        str | None, Argument(metavar="[FILE.py:FUNCTION]", help="Called as f(system, p).")
    ] = None,
    command: Annotated[
        str | None, Option(help="A program that answers a line with a line.")
    ] = None,
    patterns: Annotated[
        list[str] | None,
        Option(
            "--pattern",
            help=f"A pattern that it claims, or {', '.join(PATTERN_FAMILIES)}. May be repeated.",
        ),
    ] = None,
    topologies: Annotated[
        list[str] | None, Option("--topology", help="A topology that it claims.")
    ] = None,
    min_size: Annotated[int, Option(help="The shortest side.")] = 1,
    max_size: Annotated[int, Option(help="The longest side.")] = 8,
    maps: Annotated[
        bool, Option("--maps/--iid", help="Whether it takes a p for each cell.")
    ] = True,
    oversize: Annotated[bool, Option(help="Whether it takes windows longer than an axis.")] = True,
    larger: Annotated[list[str] | None, Option(help="A larger shape to try as well.")] = None,
    side: Annotated[str | None, Option(help="lower or upper, if it claims a bound.")] = None,
    tolerance: Annotated[float, Option(help="The relative error allowed.")] = 1e-9,
    timeout: Annotated[float, Option(help="Seconds for one answer.")] = 10.0,
    false_alarm_rate: o.FalseAlarm = FALSE_ALARM_RATE,
    seed: Annotated[int, Option(help="Chooses the cases.")] = 0,
    as_json: o.Json = False,
) -> None:
    """Check somebody else's algorithm on a set of cases."""
    if (target is None) == (command is None):
        raise InputError("give either FILE.py:FUNCTION or --command")
    report = check(
        Served(target, timeout) if target else None,
        command=command,
        patterns=",".join(patterns) if patterns else None,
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
    )
    if example := report.counterexample:
        pass
    print_json(report) if as_json else say(summary(report))
    if example:
        raise Exit(1)


def _audit(
    path: Annotated[
        str | None, Argument(metavar="[TABLE]", help="CSV, TSV, spaces or .xlsx.")
    ] = None,
    example: Annotated[
        bool, Option("--example", help="Audit the papers' figures instead.")
    ] = False,
    tolerance: Annotated[
        float | None, Option(help="In place of one unit in the last digit.")
    ] = None,
    max_seconds: Annotated[float, Option(help="The most foreseen work for one row.")] = SECONDS,
    false_alarm_rate: o.FalseAlarm = FALSE_ALARM_RATE,
    seed: Annotated[int, Option(help="For the rows that are judged by sampling.")] = 0,
    every: Annotated[bool, Option("--all", help="List the rows that agree too.")] = False,
    as_json: o.Json = False,
) -> None:
    """Recompute every row of a table of claimed values."""
    if example == (path is not None):
        raise InputError("give either a table or --example")
    report = audit(
        path or example_table(),
        tolerance=tolerance,
        max_seconds=max_seconds,
        false_alarm_rate=false_alarm_rate,
        seed=seed,
    )
    if as_json:
        print_json(report)
    else:
        rows = [
            (
                row.row,
                row.system,
                number(row.claimed, 15),
                " to ".join(map(number, row.interval)) if row.value is None else number(row.value),
                row.verdict,
                row.explanation or "",
            )
            for row in report.rows
            if every or row.verdict != "agrees"
        ]
        counts = ", ".join(f"{verdict} {count}" for verdict, count in report.counts.items())
        if rows:
            table(
                path or "The papers' figures, as transcribed",
                ("row", "system", "claimed", "right value", "verdict", ""),
                rows,
            )
        say(f"{len(report.rows)} rows: {counts}")
    if report.counts["differs"]:
        raise Exit(1)


COMMANDS: dict[str, Callable[..., None]] = {"check": _check, "audit": _audit}
