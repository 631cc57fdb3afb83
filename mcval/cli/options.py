"""The arguments that commands share, and how their text becomes systems and probabilities."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Annotated, Any

from typer import Argument, Option

from mcval.files.maps import read_map
from mcval.files.paths import figure_path
from mcval.model import limits
from mcval.model.components import Components, from_decimal, tiled
from mcval.model.errors import InputError, shown
from mcval.model.notation import is_numeric, parse_number, parse_probabilities
from mcval.model.system import System
from mcval.sampling.states import checked_seed
from mcval.simulation.cluster import connected
from mcval.simulation.store import Store

_VALUES = "A number, start:stop:step, or a file with a map. May be repeated."

Shape = Annotated[
    str, Argument(metavar="SYSTEM", help="A shape such as 10x10, or Cir/(2,2)/(10,10):F.")
]
Pattern = Annotated[str | None, Option(help="Such as 2x2, XX/X., 3-within-2x2 or 1x2-or-2x1.")]
Topology = Annotated[str | None, Option(help="linear (the default), circular or toroidal.")]
P = Annotated[list[str] | None, Option("--p", help=f"Component reliability. {_VALUES}")]
Q = Annotated[
    list[str] | None, Option("--q", help="Component failure probability, in place of --p.")
]
Tile = Annotated[bool, Option("--tile", help="Repeat a small map over the lattice.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object per line.")]
Plot = Annotated[str | None, Option(metavar="FILE", help="Write a figure: .png, .svg or .pdf.")]
Samples = Annotated[str | None, Option(metavar="N", help="How many samples, such as 1e6.")]
Seed = Annotated[
    int | None, Option(help="Makes the run repeatable. Drawn and reported if left out.")
]
Confidence = Annotated[float, Option(help="How often the intervals cover.")]
RelError = Annotated[float | None, Option(help="Stop within this share of the smaller of R and F.")]
StopSeconds = Annotated[float | None, Option(help="Stop sampling after this time.")]
Seconds = Annotated[float, Option(help="The most time that the work may be foreseen to take.")]
Gigabytes = Annotated[float, Option(help="The most memory that it may take.")]
StoreFile = Annotated[
    str | None, Option(metavar="FILE", help="A results file to resume and extend.")
]
Workers = Annotated[int | None, Option(help="Start a local Dask cluster of this many processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Join a running Dask cluster.")]
FalseAlarm = Annotated[float, Option(help="The chance of a false alarm in the whole call.")]
Estimated = Annotated[bool, Option("--estimate", help="Sample, for a system too large to solve.")]


def system_of(text: str, pattern: str | None, topology: str | None) -> System:
    if "/" in text:
        if pattern or topology:
            raise InputError(f"{shown(text)} names its pattern and topology; drop those options")
        return System.parse(text)
    if pattern is None:
        raise InputError("a shape needs a --pattern, as in: 10x10 --pattern 2x2")
    return System(text, pattern, topology or "linear")


def batch_of(
    system: System, p: list[str] | None, q: list[str] | None, tile: bool, rational: bool = False
) -> list[Components]:
    if bool(p) == bool(q):
        raise InputError("give exactly one of --p (component reliability) and --q (1 - p)")
    name, batch = "p" if p else "q", []

    def given(value: Any) -> Components:
        return Components.of(system, value if p else None, None if p else value)

    for text in p or q or []:
        if is_numeric(text):
            for value in parse_probabilities(text):
                batch.append(
                    given(value)
                    if rational
                    else Components.of(system, from_decimal(name, value), None)
                )
        elif os.path.lexists(os.path.expanduser(text)):
            array = read_map(
                text, None if tile and len(system.shape) > 1 else system.shape, rational=rational
            )
            batch.append(given(tiled(array, system.shape) if tile else array))
        else:
            raise InputError(
                f"--{name} {shown(text)} is neither a number such as 0.95, nor a range such as "
                f"0.6:0.9:0.1, nor a file that exists; repeat --{name} for several values"
            )
        limits.within(len(batch), limits.RANGE_VALUES, "probabilities in one call")
    return batch


def count_of(text: str | None) -> int | None:
    if text is None:
        return None
    number = (
        parse_number(text.replace("_", "")) if is_numeric(text.replace("_", "")) else Fraction(1, 2)
    )
    if number.denominator != 1:
        raise InputError(
            f"--samples must be a whole number, such as 50000 or 1e6, not {shown(text)}"
        )
    return int(number)


def check_plot(plot: str | None) -> None:
    """Refuse a name that cannot be written before the work, not after."""
    if plot is not None:
        figure_path(plot)


@contextmanager
def sampling(
    samples: str | None,
    seed: int | None,
    store: str | None,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[dict[str, Any]]:
    """Arguments for `simulate`. All probabilities share a seed, unless a store has one for them."""
    arguments = {"samples": count_of(samples), "seed": seed if store else checked_seed(seed)}
    results = Store(store)
    with connected(workers, scheduler) as client:
        yield {**arguments, "store": results, "client": client}
