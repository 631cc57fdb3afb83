"""The commands that give R: validate, simulate, solve, bound and approximate."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

from typer import Option

from mcval.base.budget import Budget
from mcval.base.options import one_of
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.cli import options as o
from mcval.cli.output import Output, Plotted, exit_on
from mcval.exact.engine_table import ENGINES
from mcval.plots.figures import results_figure
from mcval.plots.parts import chosen_methods, parts_of
from mcval.problems.problem import Problem
from mcval.questions import approximate as approximating
from mcval.questions import bound as bounding
from mcval.questions.answers import answer
from mcval.questions.bound import bound
from mcval.questions.simulate import Interrupted
from mcval.questions.solve import exact_values
from mcval.questions.validate import EXACT_SECONDS, Validation, validate_batch
from mcval.reports import values as reports
from mcval.reports import verdicts
from mcval.reports.printer import print_json
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.tables.results import Table
from mcval.tables.rows import rows_of
from mcval.tables.wide import WideFormat
from mcval.validation.judge import FALSE_ALARM_RATE, worst_of

Rows = Annotated[int | None, Option("--k", help="The rows in a strip, or a box's side.")]
Report = Callable[[Output, Sequence[Any], str], None]


def _show(
    results: Iterable[Any], report: Report, name: str, out: Plotted, methods: Any = None
) -> list[Any]:
    """Print results, those before an error or a Ctrl-C too, and plot them."""
    done = []
    try:
        for result in results:
            done.append(result)
            if out.as_json:
                print_json(result)
            if out.unwanted:
                break
    except Interrupted as stop:
        if out.as_json:
            print_json(stop.estimate)
        else:
            if done and report is not reports.estimates:
                _print(done, report, name, out, methods)
                done = []
            done, report = [*done, stop.estimate], reports.estimates
        raise
    finally:
        if done and not out.as_json:
            _print(done, report, name, out, methods)
    out.draw(
        lambda: results_figure(
            done, "p" if name == "cells" else name, reports.subject(done[0]), methods, smooth=True
        )
    )
    return done


def _print(results: list[Any], report: Report, name: str, out: Output, methods: Any) -> None:
    """In a format, results are a table that `audit` reads back. Fractions stay as they are."""
    if not out.format or not isinstance(getattr(results[0], "failure", 0.0), float):
        report(out, results, name)
        return
    rows, labels = [], []
    for number, result in enumerate(results, 1):
        if isinstance(result, Validation):
            verdict = {"verdict": result.verdict, "digits": result.digits}
            parts = parts_of(result, methods)
            wrong = {
                test.subject: test.reference for test in result.comparisons if not test.consistent
            }
            labels += [(each.name, each.label) for each in result.confirmations if each.label]
            for row in (row for part in parts for row in rows_of(part, f"map {number}")):
                subject = " ".join(filter(None, (row["method"], row["side"])))
                rows.append(row | verdict | {"judged_by": wrong.get(subject)})
        else:
            rows += rows_of(result, f"map {number}")
    out.results(Table(rows, asked_in=name, layout=WideFormat(labels=tuple(labels))))
    if report is verdicts.validations:
        verdicts.conclusion(out, results, name)
    elif report is reports.bounds:
        reports.skipped(out, results)


def _as_arguments(problem: Problem) -> dict[str, Any]:
    law = {problem.law.option: problem.law} if problem.law_text else {}
    return law if "cells" in law else {"p": problem.components, **law}


def _validate(
    lattice: o.Lattice,
    given: o.Laws,
    own: o.OwnMethods,
    sampling: o.Sampling,
    cluster: o.ClusterOptions,
    out: Plotted,
    dependence: o.Dependence = None,
    exact_seconds: Annotated[
        float, Option(help="Go on without an exact value past this.")
    ] = EXACT_SECONDS,
    false_alarm_rate: o.FalseAlarm = FALSE_ALARM_RATE,
    methods: Annotated[
        list[str] | None,
        Option("--methods", help="The bounds and approximations to show in --plot and --format."),
    ] = None,
    checked_digits: Annotated[
        float | None, Option(help="Sample until so many digits are checked.")
    ] = None,
) -> None:
    """Set an estimate against the exact value and the bounds."""
    batch, shown = given.problems(lattice.system(), dependence), chosen_methods(methods or None)
    with sampling.arguments(cluster) as run:
        run["checked_digits"] = checked_digits
        results = validate_batch(batch, exact_seconds, false_alarm_rate, own.methods, **run)
        done = _show(results, verdicts.validations, given.name, out, shown)
    exit_on(worst_of(each.verdict for each in done))


def _simulate(
    lattice: o.Lattice,
    given: o.Laws,
    sampling: o.Sampling,
    cluster: o.ClusterOptions,
    out: Plotted,
    dependence: o.Dependence = None,
    confidence: o.Confidence = 0.95,
) -> None:
    """Estimate R by Monte Carlo. Ctrl-C prints what has been gathered."""
    batch = given.problems(lattice.system(), dependence)
    one_of(sampling.method, "method", ["auto", *ESTIMATORS])
    with sampling.arguments(cluster) as run:
        results = (
            answer(each, run["method"].strip().lower(), run | {"confidence": confidence})
            for each in batch
        )
        _show(results, reports.estimates, given.name, out)


def _solve(
    lattice: o.Lattice,
    given: o.Laws,
    budget: o.ExactBudget,
    out: Plotted,
    dependence: o.Dependence = None,
    method: Annotated[str, Option(help=f"auto, {', '.join(ENGINES)}.")] = "auto",
    rational: Annotated[bool, Option("--rational", help="Work in exact fractions.")] = False,
) -> None:
    """Work R out exactly."""
    batch = given.problems(lattice.system(), dependence, rational=rational)
    results = exact_values(batch, method, Budget.of(**vars(budget)))
    _show(results, reports.values, given.name, out)


def _bound(
    lattice: o.Lattice,
    given: o.Laws,
    out: Plotted,
    dependence: o.Dependence = None,
    methods: Annotated[
        list[str] | None,
        Option("--methods", "--method", help=f"Any of {', '.join(BOUNDS)}. All by default."),
    ] = None,
    max_seconds: o.Seconds = bounding.SECONDS,
    k: Rows = None,
    b: Annotated[
        int | None, Option("--b", help="The row after which the lattice is split.")
    ] = None,
    l1: Annotated[int | None, Option(help="The first row of difference's middle strip.")] = None,
    l2: Annotated[int | None, Option(help="The last row of difference's middle strip.")] = None,
    depth: Annotated[int | None, Option(help="The bracket's depth.")] = None,
) -> None:
    """Bound R from both sides, at any size."""
    system, chosen = lattice.system(), ",".join(methods) if methods else None
    options: dict[str, Any] = {"k": k, "b": b, "l1": l1, "l2": l2, "depth": depth}
    options |= {"methods": chosen, "max_seconds": max_seconds}
    results = (
        bound(system, **_as_arguments(each), **options)
        for each in given.problems(system, dependence)
    )
    _show(results, reports.bounds, given.name, out, chosen)


def _approximate(
    lattice: o.Lattice,
    given: o.Laws,
    out: Plotted,
    _: o.NoDependence,
    method: Annotated[str, Option(help=f"{', '.join(APPROXIMATIONS)}.")] = "poisson",
    k: Rows = None,
    max_seconds: o.Seconds = approximating.SECONDS,
) -> None:
    """Approximate R by the Poisson limit, the strip product or the box product."""
    system = lattice.system()
    results = (
        approximating.approximate(
            system, **_as_arguments(each), method=method, k=k, max_seconds=max_seconds
        )
        for each in given.problems(system, None)
    )
    _show(results, reports.approximations, given.name, out)


COMMANDS: dict[str, Callable[..., None]] = {
    "validate": _validate,
    "simulate": _simulate,
    "solve": _solve,
    "bound": _bound,
    "approximate": _approximate,
}
