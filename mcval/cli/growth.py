"""The commands that follow a lattice as it grows: tightness and limit."""

import re
from collections.abc import Callable
from typing import Annotated

from typer import Argument, Option

from mcval import plots
from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.cli import options as o
from mcval.cli.output import Plotted, exit_on
from mcval.cli.studies import print_table
from mcval.formulas.limit import limit
from mcval.plots.figures import single_figure, tightness_figure
from mcval.problems.digits import number, outward
from mcval.problems.law_table import problem_of
from mcval.questions.tightness import USUAL_METHODS, measured, nominal_q, shape_for
from mcval.questions.true_errors import SECONDS
from mcval.reports.printer import print_json


def _tightness(
    sizes: Annotated[list[str], Argument(help="Shapes, or the sides of squares: 10 20 40x100.")],
    given: o.Laws,
    own_rule: o.OwnRule,
    own: o.OwnMethods,
    out: Plotted,
    pattern: Annotated[str | None, Option(help=o.PATTERNS)] = None,
    topology: Annotated[str | None, Option(help=o.TOPOLOGIES)] = None,
    reliability: Annotated[
        float | None, Option(help="In place of --p: the R, by the Poisson limit, at every size.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        Option("--methods", "--method", help=f"By default {','.join(USUAL_METHODS)}."),
    ] = None,
    dependence: o.Dependence = None,
    max_seconds: Annotated[
        float, Option(help="Limits the predicted work for each value.")
    ] = SECONDS,
) -> None:
    """Measure how tight bounds stay as a lattice grows."""
    if (reliability is None) != bool(given.p or given.q or given.cells):
        raise InputError("give exactly one of --p, --q, --cells and --reliability")
    problems, parts = [], [*own_rule.rules, *filter(None, [pattern])] or "1x1"
    for size in sizes:
        shape = shape_text(shape_for(size, parts)) if size.isdecimal() else size
        system = own_rule.system_of(shape, pattern, topology)
        if reliability is None:
            problems += given.problems(system, dependence)
        else:
            problems.append(problem_of(system, None, nominal_q(system, reliability), dependence))
    found = measured(problems, [*(methods or USUAL_METHODS), *own.methods], max_seconds, given.name)
    print_table(out, found, 6, None)
    if not out.as_json and any(row["reference"] != "exact" for row in found.rows):
        out.say("Where the reference is not exact, it leaves a range for each error.")
        for row in {r["shape"]: r for r in found.rows if r["reference_samples"]}.values():
            out.say(
                f"That of {row['shape']} has {row['reference_samples']:,} samples, with seed "
                f"{row['reference_seed']} and {100 * row['reference_confidence']:.6g}% confidence."
            )
    out.draw(lambda: tightness_figure(found, f"{system.pattern}, {system.topology}"))
    exit_on(found.verdict)


def _sides(text: str) -> range:
    if not re.fullmatch(r"[0-9]{1,18}(:[0-9]{1,18}:[1-9][0-9]{0,17})?", text):
        raise InputError(
            f"n must be a whole number, or a range such as 10:50:10, not {shown(text)}"
        )
    first, last, step = [*map(int, text.split(":")), int(text.split(":")[0]), 1][:3]
    sides = range(first, last + 1, step)
    limits.within(len(sides), limits.RANGE_VALUES, "values of n")
    return sides


def _span(low: float, high: float, digits: int) -> str:
    """One number where the two ends round to it, and otherwise the interval, rounded outward."""
    ends = {number(low, digits), number(high, digits)}
    return ends.pop() if len(ends) == 1 else outward((low, high), digits)


def _limit(
    block: Annotated[str, Argument(help="An r x s block, or any monotone pattern.")],
    sizes: Annotated[list[str], Argument(help="Values of n, or ranges as start:stop:step.")],
    lam: Annotated[float, Option("--lambda", help="q = λ n^(-η / rs).")],
    eta: Annotated[float, Option(help="η. The theorem is proved for η > r.")],
    out: Plotted,
    mu: Annotated[float, Option(help="m = μ n^(η - 1).")] = 1.0,
    topology: Annotated[str, Option(help="circular, linear or toroidal.")] = "circular",
    max_seconds: Annotated[
        float, Option(help="Limits the predicted work for each value.")
    ] = SECONDS,
) -> None:
    """Set R against the limit exp(-μ λ^rs) as n grows."""
    values = [n for text in sizes for n in _sides(text)]
    found = limit(
        block, values, mu=mu, lam=lam, eta=eta, topology=topology, max_seconds=max_seconds
    )
    title = f"{block} {topology}, μ = {mu:g}, λ = {lam:g}, η = {eta:g}"
    if out.as_json:
        for row in found.rows:
            print_json(row)
    elif out.format == "csv":
        out.results(found)
    else:
        rows = [
            (
                *(row["n"], row["m"], f"{row['q']:.4g}"),
                _span(row["reliability_low"], row["reliability_high"], 7),
                f"{row['limit']:.7g}",
                _span(row["error_low"], row["error_high"], 3),
                "--" if row["rate"] is None else f"{row['rate']:.2f}",
                row["reference"],
            )
            for row in found.rows
        ]
        out.table(title, ("n", "m", "q", "R", "limit", "distance", "rate", "reference"), rows)
        for row in (row for row in found.rows[:1] if "order" in row):
            out.say(f"The limit is exp(-a μ λ^k): a = {row['coefficient']:g}, k = {row['order']}.")
    out.draw(lambda: single_figure(lambda ax: plots.limit(found, ax=ax), title, True))


COMMANDS: dict[str, Callable[..., None]] = {"tightness": _tightness, "limit": _limit}
