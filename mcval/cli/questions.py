"""The commands for an engineer's questions: invert and occurrences."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from mcval import plots
from mcval.analysis import occurrences as counting
from mcval.base.errors import InputError
from mcval.base.options import one_of
from mcval.cli import options as o
from mcval.cli.output import Plotted
from mcval.plots.figures import single_figure
from mcval.plots.signatures import yield_curve
from mcval.problems.law_table import as_law
from mcval.questions import invert as inverting
from mcval.questions.inversion import Question
from mcval.reports.printer import print_json
from mcval.reports.questions import counts, inversions
from mcval.reports.values import at, subject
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
    if q is None:
        reading.refuse_if_unused()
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


COMMANDS: dict[str, Callable[..., None]] = {"invert": _invert, "occurrences": _occurrences}
