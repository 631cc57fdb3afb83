"""The commands for a real part and its life: examine and survival."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import scipy
from typer import Argument, Exit, Option

from mcval import plots
from mcval.analysis.distributions import described, parse_distribution
from mcval.analysis.examine import Examination, examine, tells_levels_apart
from mcval.analysis.lifetime import Lifetime
from mcval.analysis.survival import SURVIVAL_SECONDS, survival
from mcval.base.errors import InputError, shown
from mcval.base.notation import is_numeric, parse_number, parse_numbers
from mcval.base.options import whole
from mcval.cli import options as o
from mcval.cli.output import Plotted, print_json
from mcval.files.codes import Placing
from mcval.files.maps import components_in, rates_in
from mcval.files.paths import as_path
from mcval.files.states import Part, part_in, read_state, read_types
from mcval.plots.figures import examination_figure, single_figure
from mcval.problems.digits import outward
from mcval.problems.system import System
from mcval.sampling.states import fails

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
        str | None,
        Option(
            metavar="CODES",
            help="The codes of failed cells, such as 2,3, 2-9, nonzero, bits:5 or nan.",
        ),
    ] = None,
    absent: Annotated[
        str | None, Option(metavar="CODES", help="The codes of cells that hold no component.")
    ] = None,
    origin: Annotated[int | None, Option(help="Where a list's counting starts: 0 or 1.")] = None,
    axes: Annotated[
        str | None, Option(help="The columns of a list, such as x,y or x,y,code,ignore.")
    ] = None,
    levels: Annotated[bool, Option("--levels", help="The codes are levels, and are kept.")] = False,
    sheet: o.Sheet = None,
    samples: o.Samples = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.95,
) -> None:
    """Say whether a real part passes, and whether its defects cluster."""
    system, files, done = lattice.system(), [*state, *(more or [])], []
    if out.plot and len(files) > 1:
        raise InputError("--plot shows one part; give one file, or drop it")
    placing = Placing(system.shape, None if origin is None else whole(origin, "origin", 0, 1), axes)
    try:
        for file in files:
            read = part_in(as_path(file), placing, sheet, failed, absent, levels)
            cells = _as_the_rule_needs(system, read, file)
            found = examine(
                system, cells, samples=o.count_of(samples), seed=seed, confidence=confidence
            )
            done.append((file, found, read.doubt))
            if out.as_json:
                print_json({"file": file, **found.to_dict(), "warning": read.doubt})
    finally:
        if done and not out.as_json:
            short = len({Path(file).name for file in files}) == len(files)
            rows = [
                _row(Path(file).name if short else file, part, doubt) for file, part, doubt in done
            ]
            out.table(str(system), _COLUMNS, rows)
            if len(files) == 1:
                _details(out, found)
    out.draw(lambda: examination_figure(found, cells > 0, Path(files[0]).name))
    if any(each.fails for _, each, _ in done):
        raise Exit(1)


def _as_the_rule_needs(system: System, part: Part, file: str) -> np.ndarray:
    """Levels are never flattened where they could change the verdict."""
    if not tells_levels_apart(system):
        return part.state > 0
    kept = part.as_levels
    if kept is not None and (
        not system.own_rules or fails(system, kept) != fails(system, part.state)
    ):
        raise InputError(
            f"{file} has codes above 1, and {system.pattern} tells levels apart; keep them with "
            "--levels, or save every failed cell as 1"
        )
    return part.state


def _row(file: str, part: Examination, doubt: str | None) -> tuple[object, ...]:
    chance = None if part.p_value is None else f"{part.p_value:.3g}"
    if part.method == "sampled" and part.p_value_interval:
        chance = f"{chance} ({outward(part.p_value_interval, 2)})"
    clusters = None if part.placements is None else len(part.clusters)
    counts = (f"{part.failed_cells} of {part.present_cells}", part.placements, clusters)
    verdict = ("fails" if part.fails else "passes") + f", but {doubt}" * bool(doubt)
    return file, verdict, *counts, chance, " and ".join(part.broken)


def _details(out: Plotted, part: Examination) -> None:
    if part.clusters:
        out.say("Clusters, with each cell's indices counted from 0, the row first:")
    for number, (cells, names) in enumerate(zip(part.clusters[:_CLUSTERS], part.cluster_patterns)):
        listed = " ".join(f"({','.join(map(str, cell))})" for cell in cells[:_CELLS])
        out.say(f"{number + 1}. {' and '.join(names)}: {listed}{' ...' * (len(cells) > _CELLS)}")
    if len(part.clusters) > _CLUSTERS:
        out.say(f"--json lists all {len(part.clusters):,}.")
    if part.p_value is None:
        return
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
    q: Annotated[
        str | None, Option("--q", help="The share that has failed in parts that ship, or a map.")
    ] = None,
    state: Annotated[
        str | None, Option(metavar="FILE", help="One part's defects, from which it goes on.")
    ] = None,
    failed: Annotated[
        str | None, Option(metavar="CODES", help="For --state, as in examine.")
    ] = None,
    absent_codes: Annotated[
        str | None, Option("--absent", metavar="CODES", help="The same.")
    ] = None,
    axes: Annotated[str | None, Option(help="The same.")] = None,
    origin: Annotated[int | None, Option(help="The same.")] = None,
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
    begun: dict[str, Any] = {}
    if q:
        begun["q"] = (
            float(parse_number(q))
            if is_numeric(q)
            else components_in(q, system, "q", sheet=sheet).q
        )
    if state:
        how: dict[str, Any] = {
            "failed": failed,
            "absent": absent_codes,
            "axes": axes,
            "origin": origin,
        }
        begun["state"] = read_state(state, system.shape, sheet=sheet, **how)
    start = f"q = {q}, in those parts that work" if q else f"as in {state}" if state else "none"
    life = survival(
        system,
        laws,
        **begun,
        times=grid,
        types=kinds,
        reliability=reliability,
        max_seconds=max_seconds,
    )
    if out.as_json:
        print_json({**life.to_dict(), "system": system, "distribution": names})
    else:
        _report(
            out,
            life,
            f"{system}\nA component's life: {'; '.join(names)}\nDefects at first: {start}",
            bool(times),
        )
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
