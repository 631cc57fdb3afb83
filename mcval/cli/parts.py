"""The commands for a real part and its life: examine and survival."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import scipy
from typer import Argument, Exit, Option

from mcval import plots
from mcval.analysis.distributions import described, parse_distribution
from mcval.analysis.examine import Examination, examine
from mcval.analysis.lifetime import Lifetime
from mcval.analysis.survival import SURVIVAL_SECONDS, survival
from mcval.cli import options as o
from mcval.cli.output import Plotted, print_json
from mcval.files.maps import rates_in
from mcval.files.states import read_state, read_types
from mcval.model.digits import outward
from mcval.model.errors import InputError, shown
from mcval.model.notation import is_numeric, parse_number, parse_numbers
from mcval.model.system import System
from mcval.plots.figures import examination_figure, single_figure

_CLUSTERS, _CELLS, _TIMES = 20, 8, 10
_COLUMNS = ("file", "verdict", "failed cells", "placements", "clusters", "p-value", "breaks")


def _examine(
    lattice: o.Lattice,
    out: Plotted,
    state: Annotated[
        list[str], Option(metavar="FILE", help="A part's defects. More files may follow it.")
    ],
    more: Annotated[list[str] | None, Argument(metavar="[FILE]...", show_default=False)] = None,
    failed: Annotated[
        str | None, Option(metavar="CODES", help="The codes of failed cells, such as 2,3.")
    ] = None,
    absent: Annotated[
        str | None, Option(metavar="CODES", help="The codes of cells that hold no component.")
    ] = None,
    origin: Annotated[int | None, Option(help="Where a list's counting starts: 0 or 1.")] = None,
    axes: Annotated[
        str | None, Option(help="The columns of a list with no header, such as x,y.")
    ] = None,
    sheet: o.Sheet = None,
    samples: o.Samples = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.95,
) -> None:
    """Say whether a real part passes, and whether its defects cluster."""
    system, files, done = lattice.system(), [*state, *(more or [])], []
    if out.plot and len(files) > 1:
        raise InputError("--plot shows one part; give one file, or drop it")
    how: dict[str, Any] = {"failed": failed, "absent": absent, "origin": origin, "axes": axes}
    try:
        for file in files:
            cells = read_state(file, system.shape, sheet=sheet, **how)
            found = examine(
                system, cells, samples=o.count_of(samples), seed=seed, confidence=confidence
            )
            done.append((file, found))
            if out.as_json:
                print_json({"file": file, **found.to_dict()})
    finally:
        if done and not out.as_json:
            short = len({Path(file).name for file in files}) == len(files)
            rows = [_row(Path(file).name if short else file, part) for file, part in done]
            out.table(str(system), _COLUMNS, rows)
            if len(files) == 1:
                _details(out, found)
    out.draw(lambda: examination_figure(found, cells, Path(files[0]).name))
    if any(each.fails for _, each in done):
        raise Exit(1)


def _row(file: str, part: Examination) -> tuple[object, ...]:
    chance = f"{part.p_value:.3g}"
    chance += f" ({outward(part.p_value_interval, 2)})" * (part.method == "sampled")
    counts = (f"{part.failed_cells} of {part.present_cells}", part.placements, len(part.clusters))
    return file, "fails" if part.fails else "passes", *counts, chance, " and ".join(part.broken)


def _details(out: Plotted, part: Examination) -> None:
    if part.clusters:
        out.say("Clusters, with each cell's indices counted from 0, the row first:")
    for number, (cells, names) in enumerate(zip(part.clusters[:_CLUSTERS], part.cluster_patterns)):
        listed = " ".join(f"({','.join(map(str, cell))})" for cell in cells[:_CELLS])
        out.say(f"{number + 1}. {' and '.join(names)}: {listed}{' ...' * (len(cells) > _CELLS)}")
    if len(part.clusters) > _CLUSTERS:
        out.say(f"--json lists all {len(part.clusters):,}.")
    how = "It is exact."
    if part.confidence:
        interval = f"{100 * part.confidence:.10g}% interval"
        how = f"It comes from {part.samples:,} states (seed {part.seed}), with a {interval}."
    out.say(f"The p-value is the chance of as many placements from as many random failures. {how}")


def _survival(
    lattice: o.Lattice,
    out: Plotted,
    _: o.Independent,
    ageing: Annotated[
        list[str] | None,
        Option("--lifetime", help="Such as weibull_min:1.5,scale=1000. One for each type."),
    ] = None,
    types: o.Types = None,
    fit: Annotated[
        str | None,
        Option(help="Failures in 1e9 hours, as a number or a map. Times are then in hours."),
    ] = None,
    rate: Annotated[
        str | None, Option(help="Failures in a unit of time, as a number or a map.")
    ] = None,
    times: Annotated[
        list[str] | None, Option("--times", "--time", help="When to give R: 1000,5000 and so on.")
    ] = None,
    reliability: Annotated[
        float | None, Option(help="Also find the time at which R falls to this.")
    ] = None,
    sheet: o.Sheet = None,
    max_seconds: Annotated[float, Option(help="About how long to work.")] = SURVIVAL_SECONDS,
) -> None:
    """Give R over time and the mean life, with certain intervals."""
    system = lattice.system()
    if sum(map(bool, (ageing, fit, rate))) != 1:
        raise InputError("give exactly one of --lifetime, --fit and --rate")
    if ageing:
        laws = [parse_distribution(text) for text in ageing]
        names = [described(law) for law in laws]
    else:
        laws = [_exponential(fit or rate or "", system, bool(fit), sheet)]
        names = [
            f"exponential, at {fit} FIT; times are in hours"
            if fit
            else f"exponential, at the rate {rate}"
        ]
    grid = [float(time) for text in times for time in parse_numbers(text)] if times else None
    kinds = None if types is None else read_types(types, system.shape, sheet)
    life = survival(
        system, laws, times=grid, types=kinds, reliability=reliability, max_seconds=max_seconds
    )
    if out.as_json:
        print_json({**life.to_dict(), "system": system, "distribution": names})
    else:
        _report(out, life, f"{system}\nA component's life: {'; '.join(names)}", bool(times))
    out.draw(lambda: single_figure(lambda ax: plots.survival(life, ax=ax), str(system), True))


def _exponential(text: str, system: System, in_fit: bool, sheet: str | None) -> Any:
    if is_numeric(text):
        rates = np.array(float(parse_number(text)) * (1e-9 if in_fit else 1))
    else:
        rates = rates_in(text, system.shape, in_fit, sheet)
    if rates.min() < 0 or not rates.any():
        raise InputError(f"a rate cannot be negative, and not all can be 0, as in {shown(text)}")
    with np.errstate(divide="ignore"):
        return scipy.stats.expon(scale=1 / rates)


def _report(out: Plotted, life: Lifetime, title: str, asked: bool) -> None:
    assert life.survival_interval and life.mean_time_to_failure_interval
    rows = [
        (f"{time:.6g}", f"{value:.8g}", outward((low, high), 8))
        for time, value, low, high in zip(life.times, life.survival, *life.survival_interval)
    ]
    step = 1 if asked or out.format else -(-len(rows) // _TIMES)
    out.table(title, ("time", "R", "certain interval"), rows[::step])
    span = outward(life.mean_time_to_failure_interval, 6)
    out.say(f"Mean time to failure: about {life.mean_time_to_failure:.6g}, and certainly {span}")
    if life.time_to_reliability_interval:
        span = outward(life.time_to_reliability_interval, 6)
        when = f"{life.time_to_reliability:.6g}, and certainly {span}"
        out.say(f"Time at which R falls to {life.reliability:.12g}: about {when}")


COMMANDS: dict[str, Callable[..., None]] = {"examine": _examine, "survival": _survival}
