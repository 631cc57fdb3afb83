"""The commands that give R: validate, simulate, solve, bound and approximate."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

from typer import Exit, Option

from mcval.bounds import approximate as approximating
from mcval.bounds import bound as bounding
from mcval.bounds.approximations.table import APPROXIMATIONS
from mcval.bounds.families.table import FAMILIES
from mcval.cli import options as o
from mcval.cli import reports
from mcval.cli.output import print_json
from mcval.exact.budget import GIGABYTES, SECONDS, Budget
from mcval.exact.solve import ENGINES, solve_batch
from mcval.plots.figures import results_figure
from mcval.plots.style import save
from mcval.sampling.estimators.table import ESTIMATORS
from mcval.simulation.simulate import Interrupted, simulate
from mcval.validation.validate import EXACT_SECONDS, FALSE_ALARM_RATE, validate_batch

Estimator = Annotated[str, Option(help=f"auto, {', '.join(ESTIMATORS)}.")]
Rows = Annotated[int | None, Option("--k", help="The rows in a strip, or a box's side.")]


def _show(
    results: Iterable[Any],
    report: Callable[[Sequence[Any], str], None],
    p: object,
    as_json: bool,
    plot: str | None,
) -> list[Any]:
    """Print results, those before an error or a Ctrl-C too, and plot them."""
    o.check_plot(plot)
    name, done = "p" if p else "q", []
    try:
        for result in results:
            done.append(result)
            if as_json:
                print_json(result)
    except Interrupted as stop:
        if as_json:
            print_json(stop.estimate)
        else:
            if done and report is not reports.estimates:
                report(done, name)
                done = []
            done, report = [*done, stop.estimate], reports.estimates
        raise
    finally:
        if done and not as_json:
            report(done, name)
    if plot:
        save(results_figure(done, name, str(done[0].system)), plot)
    return done


def _validate(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    p: o.P = None,
    q: o.Q = None,
    tile: o.Tile = False,
    samples: o.Samples = None,
    seed: o.Seed = None,
    method: Estimator = "auto",
    rel_error: o.RelError = None,
    max_seconds: o.StopSeconds = None,
    exact_seconds: Annotated[
        float, Option(help="Go on without an exact value past this.")
    ] = EXACT_SECONDS,
    false_alarm_rate: o.FalseAlarm = FALSE_ALARM_RATE,
    store: o.StoreFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Set an estimate against the exact value and the bounds."""
    lattice = o.system_of(system, pattern, topology)
    batch = o.batch_of(lattice, p, q, tile)
    with o.sampling(samples, seed, store, workers, scheduler) as run:
        run.update(method=method, rel_error=rel_error, max_seconds=max_seconds)
        results = validate_batch(lattice, batch, exact_seconds, false_alarm_rate, **run)
        done = _show(results, reports.validations, p, as_json, plot)
    if any(each.verdict != "consistent" for each in done):
        raise Exit(1)


def _simulate(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    p: o.P = None,
    q: o.Q = None,
    tile: o.Tile = False,
    samples: o.Samples = None,
    seed: o.Seed = None,
    method: Estimator = "auto",
    confidence: o.Confidence = 0.95,
    rel_error: o.RelError = None,
    max_seconds: o.StopSeconds = None,
    store: o.StoreFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Estimate R by Monte Carlo. Ctrl-C prints what has been gathered."""
    lattice = o.system_of(system, pattern, topology)
    batch = o.batch_of(lattice, p, q, tile)
    with o.sampling(samples, seed, store, workers, scheduler) as run:
        run.update(
            method=method, confidence=confidence, rel_error=rel_error, max_seconds=max_seconds
        )
        _show(
            (simulate(lattice, p=each, **run) for each in batch),
            reports.estimates,
            p,
            as_json,
            plot,
        )


def _solve(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    p: o.P = None,
    q: o.Q = None,
    tile: o.Tile = False,
    method: Annotated[str, Option(help=f"auto, {', '.join(ENGINES)}.")] = "auto",
    rational: Annotated[bool, Option("--rational", help="Work in exact fractions.")] = False,
    max_seconds: o.Seconds = SECONDS,
    max_gigabytes: o.Gigabytes = GIGABYTES,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Work R out exactly."""
    lattice = o.system_of(system, pattern, topology)
    batch = o.batch_of(lattice, p, q, tile, rational)
    o.check_plot(plot)
    results = solve_batch(lattice, batch, method, Budget.of(max_seconds, max_gigabytes))
    _show(results, reports.values, p, as_json, plot)


def _bound(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    p: o.P = None,
    q: o.Q = None,
    tile: o.Tile = False,
    methods: Annotated[
        list[str] | None,
        Option("--methods", "--method", help=f"Any of {', '.join(FAMILIES)}. All by default."),
    ] = None,
    max_seconds: o.Seconds = bounding.SECONDS,
    k: Rows = None,
    b: Annotated[
        int | None, Option("--b", help="The row after which the lattice is split.")
    ] = None,
    l1: Annotated[int | None, Option(help="The first row of difference's middle strip.")] = None,
    l2: Annotated[int | None, Option(help="The last row of difference's middle strip.")] = None,
    depth: Annotated[int | None, Option(help="The bracket's depth.")] = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Bound R from both sides, at any size."""
    lattice = o.system_of(system, pattern, topology)
    chosen = ",".join(methods) if methods else None
    results = (
        bounding.bound(
            lattice,
            p=each,
            methods=chosen,
            max_seconds=max_seconds,
            k=k,
            b=b,
            l1=l1,
            l2=l2,
            depth=depth,
        )
        for each in o.batch_of(lattice, p, q, tile)
    )
    _show(results, reports.bounds, p, as_json, plot)


def _approximate(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    p: o.P = None,
    q: o.Q = None,
    tile: o.Tile = False,
    method: Annotated[str, Option(help=f"{', '.join(APPROXIMATIONS)}.")] = "poisson",
    k: Rows = None,
    max_seconds: o.Seconds = approximating.SECONDS,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Approximate R by the Poisson limit, the strip product or the box product."""
    lattice = o.system_of(system, pattern, topology)
    results = (
        approximating.approximate(lattice, p=each, method=method, k=k, max_seconds=max_seconds)
        for each in o.batch_of(lattice, p, q, tile)
    )
    _show(results, reports.approximations, p, as_json, plot)


COMMANDS: dict[str, Callable[..., None]] = {
    "validate": _validate,
    "simulate": _simulate,
    "solve": _solve,
    "bound": _bound,
    "approximate": _approximate,
}
