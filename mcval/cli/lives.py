"""The command for the life of a part: survival."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import scipy
from typer import Option

from mcval import plots
from mcval.analysis.distributions import described, parse_distribution
from mcval.analysis.survival import SURVIVAL_SECONDS, survival
from mcval.base.errors import InputError, shown
from mcval.base.notation import is_numeric, parse_number, parse_numbers
from mcval.cli import options as o
from mcval.cli.output import Plotted
from mcval.files.maps import components_in, rates_in
from mcval.files.states import read_state, read_types
from mcval.plots.figures import single_figure
from mcval.problems.system import System
from mcval.reports.lives import report
from mcval.reports.printer import print_json


def _survival(
    lattice: o.Lattice,
    out: Plotted,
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
        list[str] | None, Option(help="Also find the time at which R falls to each of these.")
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
    max_seconds: Annotated[
        float, Option(help="Limits the predicted work on certain values. Sampling may add half.")
    ] = SURVIVAL_SECONDS,
    dependence: o.Dependence = None,
    confidence: o.Confidence = 0.95,
    seed: o.Seed = None,
) -> None:
    """Give R over time and the mean life."""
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
    how: dict[str, Any] = {"failed": failed, "absent": absent_codes, "axes": axes, "origin": origin}
    for name in (name for name, value in how.items() if value is not None and not state):
        raise InputError(f"--{name} says how to read a --state, and none was given")
    if state:
        begun["state"] = read_state(state, system.shape, sheet=sheet, **how)
    start = f"q = {q}, in those parts that work" if q else f"as in {state}" if state else "none"
    life = survival(
        system,
        laws,
        **begun,
        times=grid,
        types=kinds,
        reliability=[*map(float, o.shares_in(reliability))] or None,
        dependence=dependence,
        confidence=confidence,
        seed=seed,
        max_seconds=max_seconds,
    )
    if out.as_json:
        print_json({**life.to_dict(), "system": system, "distribution": names})
    else:
        report(
            out,
            life,
            f"{system}{f', {dependence}' * bool(dependence)}\n"
            f"A component's life: {'; '.join(names)}\nDefects at first: {start}",
            bool(times),
        )
    out.draw(
        lambda: single_figure(
            lambda ax: plots.survival(life, unit=fit and "hours", ax=ax), str(system), True
        )
    )


def _exponential(text: str, system: System, in_fit: bool, sheet: str | None) -> Any:
    if is_numeric(text):
        rates = np.array(float(parse_number(text)) * (1e-9 if in_fit else 1))
    else:
        rates = rates_in(text, system.shape, in_fit, sheet)
    if rates.min() < 0 or not rates.any():
        raise InputError(f"a rate cannot be negative, and not all can be 0, as in {shown(text)}")
    with np.errstate(divide="ignore"):
        return scipy.stats.expon(scale=1 / rates)


COMMANDS: dict[str, Callable[..., None]] = {"survival": _survival}
