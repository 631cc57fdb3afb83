"""The commands for stored results: study, plot and merge."""

from collections.abc import Callable
from typing import Annotated

from typer import Argument, Option

from mcval.cli import options as o
from mcval.cli.output import print_json, say
from mcval.files.paths import as_path, figure_path
from mcval.model.errors import InputError
from mcval.plots.figures import results_figure, study_figure
from mcval.plots.style import save
from mcval.simulation.cluster import connected
from mcval.simulation.store import merge
from mcval.studies.points import Point, load
from mcval.studies.study import run_study, stored_points
from mcval.studies.study_file import AXES, Study, read_study


def _draw(study: Study, points: dict[str, list[Point]], quiet: bool) -> None:
    for plot in study.plots:
        save(study_figure(plot, points), plot.file)
        if not quiet:
            say(f"Wrote {plot.file}")


def _study(
    file: Annotated[str, Argument(help="A study file, in TOML.")],
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Run a study file, or resume it, and draw its plots."""
    study = read_study(file)
    with connected(workers, scheduler) as client:
        points = run_study(file, client=client)
    for name, each in points.items():
        if as_json:
            for point in each:
                print_json({"run": name, **point.to_dict()})
        else:
            say(f"{name}: {len(each)} points in {study.store}")
    _draw(study, points, as_json)


def _plot(
    file: Annotated[str, Argument(help="A study file (.toml), or a results file.")],
    output: Annotated[
        str | None,
        Option("--output", "--plot", "-o", help="For a results file: the figure to write."),
    ] = None,
    x: Annotated[str, Option("--x", help=f"For a results file: {', '.join(AXES)}.")] = "p",
) -> None:
    """Draw stored results, working nothing out."""
    path = as_path(file)
    if path.suffix.lower() == ".toml":
        if output:
            raise InputError("a study file names its own figures; drop --output")
        study = read_study(path)
        _draw(study, stored_points(study), False)
        return
    points = load(path)
    if not points:
        raise InputError(f"{path} holds no results yet")
    target = figure_path(output or path.with_suffix(".png"))
    if target.resolve() == path.resolve():
        raise InputError(f"the figure would overwrite {path}; name another with --output")
    systems = {point.system for point in points}
    save(results_figure(points, x, str(*systems) if len(systems) == 1 else path.name), target)
    say(f"Wrote {target}")


def _merge(
    files: Annotated[list[str], Argument(help="Results files.")],
    into: Annotated[
        str, Option(metavar="FILE", help="The results file to add them to, new or not.")
    ],
) -> None:
    """Join results files, so that no sample counts twice."""
    say(f"Added {merge(files, into)} rows to {into}")


COMMANDS: dict[str, Callable[..., None]] = {"study": _study, "plot": _plot, "merge": _merge}
