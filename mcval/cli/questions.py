"""The commands for an engineer's questions: invert and occurrences."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from typer import Option

from mcval import plots
from mcval.analysis import occurrences as counting
from mcval.base.errors import InputError
from mcval.base.options import one_of
from mcval.cli import options as o
from mcval.cli.output import Output, Plotted, print_json
from mcval.cli.reports import at, subject
from mcval.plots.figures import single_figure
from mcval.plots.signatures import yield_curve
from mcval.problems.digits import number, outward, supported, supported_digits
from mcval.problems.law_table import as_law
from mcval.questions import invert as inverting
from mcval.questions.inversion import Question
from mcval.questions.inversion_result import Inversion
from mcval.sampling.states import checked_seed
from mcval.tables.results import Table

_TARGETS = "A number such as 0.99 or 99%, or start:stop:step. May be repeated."


def _invert(
    lattice: o.Lattice,
    reading: o.MapReading,
    out: Plotted,
    reliability: Annotated[list[str] | None, Option(help=f"The target R. {_TARGETS}")] = None,
    failure: Annotated[list[str] | None, Option(help="The target F, in its place.")] = None,
    q: Annotated[
        str | None, Option("--q", metavar="FILE", help="A map of q's, to find the factor on.")
    ] = None,
    cells: Annotated[
        str | None, Option(metavar="LAW", help="The chances of levels, to find the factor on.")
    ] = None,
    dependence: o.Dependence = None,
    max_seconds: Annotated[
        float, Option(help="Limits the predicted work on certain values, for each target.")
    ] = inverting.SECONDS,
    confidence: o.Confidence = 0.95,
    seed: o.Seed = None,
) -> None:
    """Find the defect rate q at which R or F has a given value."""
    if bool(reliability) == bool(failure):
        raise InputError("give exactly one target: --reliability or --failure")
    system = lattice.system()
    targets = o.shares_in(reliability or failure)
    weights = None if q is None else reading.read(q, system, "q").q
    question = Question(
        system,
        weights,
        as_law(dependence),
        max_seconds,
        confidence,
        seed,
        cells and o.law_or_file(cells),
    )
    pairs = [(value, 1 - value) if reliability else (1 - value, value) for value in targets]
    found = question.answers(
        [(float(works), float(fails)) for works, fails in pairs], bool(out.plot)
    )
    if out.as_json:
        for each in found:
            print_json(each)
    elif out.format == "csv":
        out.results(Table([each.row() for each in found]))
    else:
        inversions(out, found, "R" if reliability else "F")
    out.draw(
        lambda: single_figure(lambda ax: yield_curve(question, found, ax), subject(found[0]), True)
    )


def inversions(out: Output, results: list[Inversion], target: str) -> None:
    name, rows = "q" if results[0].factor is None else "factor", []
    for each in results:
        value, (low, high) = getattr(each, name), getattr(each, f"{name}_interval")
        digits = min(supported_digits((low, high), 10) + 2, 10)
        kind = "certain" if each.confidence is None else f"{100 * each.confidence:.10g}% confidence"
        if each.approximate:
            kind = f"approximate, aiming at {kind}" if each.confidence else "approximate"
        aim = number(each.reliability if target == "R" else each.failure, 15)
        rows.append(
            (aim, supported(value, (low, high)), outward((low, high), digits), kind, each.method)
        )
    out.table(subject(results[0]), (target, name, "interval", "which is", "from"), rows)
    if any(each.method == "box-product" for each in results):
        out.say(f"Where {name} is from box-product it is an approximation, within the interval.")
    for each, row in zip(results, rows):
        if each.advice:
            out.say(
                f"At {target} = {row[0]} the interval is too wide to give a value; {each.advice}."
            )
        if not each.certain:
            source = f"sampling, with seed {each.seed}" if each.confidence else "an integral"
            out.say(
                f"At {target} = {row[0]} the bounds prove only "
                f"{outward(each.certain_interval, 5)}, "
                f"and the narrower interval is from {source}."
            )


def _occurrences(
    lattice: o.Lattice,
    given: o.Probabilities,
    estimating: o.Estimating,
    budget: o.ExactBudget,
    out: Plotted,
    dependence: o.Chain = None,
    most: Annotated[int, Option(help="The highest count to list.")] = counting.MOST,
    of: Annotated[str, Option(help="placements; or clusters, with --estimate.")] = "placements",
) -> None:
    """Give the law of the number of placements, or clusters, that occur."""
    system = lattice.system()
    batch = given.batch(system)
    if out.plot and len(batch) > 1:
        raise InputError("the figure shows one probability; give one, or drop --plot")
    if one_of(of, "thing to count", counting.COUNTED) == "clusters" and not estimating.wanted:
        raise InputError("clusters are counted only by sampling; add --estimate")
    options: dict[str, Any] = estimating.arguments | {
        "seed": checked_seed(estimating.seed),
        "of": of,
        "dependence": dependence,
    }
    found = [
        counting.estimate_occurrences(system, p=each, most=most, **options)
        if estimating.wanted
        else counting.occurrences(system, p=each, most=most, dependence=dependence, **vars(budget))
        for each in batch
    ]
    if out.as_json:
        for each in found:
            print_json(each)
    else:
        counts(out, found, given.name)
    title = f"{system}, {given.name} = {at(found[0], given.name)}"
    out.draw(lambda: single_figure(lambda ax: plots.occurrences(found[0], ax=ax), title, True))


def counts(out: Output, results: list[Any], name: str) -> None:
    first, sampled = results[0], isinstance(results[0], counting.OccurrencesEstimate)
    digits = 15 if out.format == "csv" else 4 if sampled else 10
    rows = []
    for each in results:
        chances, poisson = [*each.probabilities, each.more], [*each.poisson, each.poisson_more]
        columns = [
            [*range(len(each.probabilities)), "more"],
            [number(chance, digits) for chance in chances],
            [number(min(total, 1), digits) for total in np.cumsum(chances)],
            [number(chance, digits if sampled else min(digits, 6)) for chance in poisson],
        ]
        if sampled:
            columns[2] = [*(outward(span, 4) for span in each.at_most_intervals), "1"]
            columns.insert(2, [outward(span, 3) for span in [*each.intervals, each.more_interval]])
        rows += [(at(each, name), *row) for row in zip(*columns)]
    heads = [name, first.of, "probability", "at most", "Poisson"]
    title = f"{first.system}: exact"
    if sampled:
        heads.insert(3, "interval")
        title = f"{first.system}: {first.samples:,} samples, seed {first.seed}"
    if len(results) == 1 and not out.format:
        title = title.replace(":", f", {name} = {at(first, name)}:", 1)
        heads, rows = heads[1:], [row[1:] for row in rows]
    out.table(title, heads, rows, keys=1 + (len(results) > 1))
    if sampled:
        out.say(f"The intervals hold all at once, with {100 * first.confidence:.10g}% confidence.")
    means = ", ".join(number(each.expected_placements, 6) for each in results)
    out.say(f"Poisson is the limit law, whose mean is the expected number of placements: {means}.")


COMMANDS: dict[str, Callable[..., None]] = {"invert": _invert, "occurrences": _occurrences}
