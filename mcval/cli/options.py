"""The options that commands share, and how their text becomes systems and probabilities."""

import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mcval.base import limits
from mcval.base.budget import GIGABYTES, SECONDS
from mcval.base.errors import InputError, shown
from mcval.base.notation import is_numeric, parse_number, parse_probabilities
from mcval.base.options import refuse_dependence
from mcval.checking.own import SIDES, Own
from mcval.files.maps import components_in, values_in
from mcval.files.writing import checked_label
from mcval.laws.components import Components, doubt_a_tiny_p, from_decimal
from mcval.laws.law import Law
from mcval.laws.levels import Levels
from mcval.problems.law_table import examples, named_apart, problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.rule import Rule
from mcval.rules.user.functions import loaded
from mcval.running.cluster import connected
from mcval.running.store import Store
from mcval.sampling.devices import choosing
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.states import checked_seed

_VALUES = "Such as 0.9, 99%, 200ppm or 0.6:0.9:0.1, by commas or repeats; or a file with a map."
PATTERNS = (
    "Such as 2x2, XX/X., 3-within-2x2, 3-connected, 2x2-every-2x2, 16-within-all or 1x2-or-2x1."
)
TOPOLOGIES = "linear (the default), circular or toroidal."
LAWS = f"A law for dependent components, such as {examples('dependence')}."
CELLS = f"A law in place of --p and --q, such as {examples('cells')}; or a .npy of chances."

Samples = Annotated[str | None, Option(metavar="N", help="How many samples, such as 1e6.")]
Seed = Annotated[
    int | None, Option(help="Makes the run repeatable. Drawn and reported if left out.")
]
Confidence = Annotated[float, Option(help="How often the intervals cover.")]
Seconds = Annotated[float, Option(help="Limits the predicted work for each answer.")]
FalseAlarm = Annotated[float, Option(help="The chance of a false alarm in the whole call.")]
Dependence = Annotated[str | None, Option(metavar="LAW", help=LAWS)]
MapUnit = Annotated[
    str | None,
    Option("--unit", help="The unit of a map: %, per mille, ppm, ppb, 1e-4 and so on, or 1."),
]
Chain = Annotated[str | None, Option(metavar="LAW", help="markov:RHO, for rows that are chains.")]
Names = Annotated[
    list[str] | None,
    Option("--name", metavar="YOURS=MCVAL'S", help="What a parameter stands for, as in k=r."),
]
Into = Annotated[
    str | None,
    Option(metavar="FOLDER", help="Where a study may write, beside the folder that it is in."),
]
Types = Annotated[
    str | None, Option(metavar="FILE", help="A map of the components' types: 0, 1, 2, ...")
]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="Which sheet, array or page of a file to read.")
]


@dataclass
class OwnRule:
    rule: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:NAME", help="A rule of your own. May be repeated."),
    ] = None
    window: Annotated[
        str | None, Option(help="The rule's window, such as 3x3. By default, the whole lattice.")
    ] = None
    every: Annotated[str | None, Option(help="The step of the rule's window, such as 2x1.")] = None
    offset: Annotated[str | None, Option(help="Its first position, such as 1x0.")] = None
    monotone: Annotated[
        bool, Option("--monotone", help="No further failure mends the rule's whole lattice.")
    ] = False
    defects: Annotated[
        bool, Option("--defects", help="The rule is given the list of defects, and their levels.")
    ] = False
    kind: Annotated[
        str | None, Option(help="F, or G: the system works where the pattern works.")
    ] = None

    @cached_property
    def rules(self) -> list[Rule]:
        how: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("window", "every", "offset", "monotone", "defects")
        }
        if (named := next((name for name in how if how[name]), None)) and not self.rule:
            spelt = f"; or write it in a pattern, as in 2x2-{named}-2x1" * (
                named in ("every", "offset")
            )
            raise InputError(f"--{named} describes a --rule; give one{spelt}")
        found = []
        for target in self.rule or []:
            given = loaded(target)
            if isinstance(given, Rule) and (self.window or self.every or self.offset):
                raise InputError(
                    f"{shown(target)} is a Rule, and has its own window; drop --{named}"
                )
            found.append(given if isinstance(given, Rule) else Rule(given, **how))
        return found

    @property
    def supplied(self) -> list[Rule]:
        """For a file that states its own systems."""
        if self.kind:
            raise InputError("the file says which of its systems are G systems; drop --kind")
        return self.rules

    def system_of(self, text: str, pattern: str | None, topology: str | None) -> System:
        if "/" in text:
            if pattern or topology or self.rule:
                raise InputError(
                    f"{shown(text)} names its pattern and topology; drop those options"
                )
            system = System(text, kind=self.kind or "F")
            if self.kind and system.kind != self.kind.strip().upper():
                raise InputError(f"{shown(text)} is a G system; drop --kind")
            return system
        if pattern is None and not self.rules:
            raise InputError("a shape needs a --pattern, as in: 10x10 --pattern 2x2")
        parts: list[Rule | str] = [*self.rules, *filter(None, [pattern])]
        return System(
            text, parts if self.rules else pattern, topology or "linear", self.kind or "F"
        )


@dataclass
class _Named:
    text: Annotated[
        str, Argument(metavar="SYSTEM", help="A shape such as 10x10, or Cir/(2,2)/(10,10):F.")
    ]
    pattern: Annotated[str | None, Option(help=PATTERNS)] = None
    topology: Annotated[str | None, Option(help=TOPOLOGIES)] = None


@dataclass
class Lattice(OwnRule, _Named):
    def system(self) -> System:
        return self.system_of(self.text, self.pattern, self.topology)


def shares_in(texts: list[str] | None) -> list[Fraction]:
    """The numbers of an option that may be repeated."""
    values = [value for text in texts or [] for value in parse_probabilities(text)]
    limits.within(len(values), limits.RANGE_VALUES, "values in one option")
    return values


def pairs_of(texts: list[str] | None, option: str) -> dict[str, str]:
    found = {}
    for name, sign, value in (text.partition("=") for text in texts or []):
        if not (name and sign and value) or name in found:
            raise InputError(
                f"{option} takes NAME=VALUE, once for each name, not {shown(name + sign + value)}"
            )
        found[name] = value
    return found


@dataclass
class OwnMethods:
    own: Annotated[
        list[str] | None,
        Option(
            metavar="FILE.py:NAME[:SIDE]",
            help="Your own algorithm; or with a side, your lower or upper bound or approximation.",
        ),
    ] = None
    name: Names = None
    label: Annotated[
        list[str] | None,
        Option(metavar="NAME=TEXT", help="What LaTeX and legends call it, as in 'mine=$L_1$'."),
    ] = None

    returns: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]WHAT", help="What --own gives, if not R: failure or log_reliability."
        ),
    ] = None

    def other_labels(self) -> dict[str, str]:
        """Takes out those that are for no --own, for a command that can label other things."""
        labels, hers = (
            pairs_of(self.label, "--label"),
            {w for t in self.own or [] for w in t.split(":")},
        )
        self.label = [f"{name}={text}" for name, text in labels.items() if name in hers]
        return {name: text for name, text in labels.items() if name not in hers}

    @cached_property
    def methods(self) -> list[Own]:
        """Each function takes those of the names that are among its parameters."""
        names, labels = pairs_of(self.name, "--name"), pairs_of(self.label, "--label")
        found, unused = [], set(names)
        returns = dict(text.rpartition("=")[::2] for text in self.returns or [])
        if len(returns) < len(self.returns or []) or (returns and not self.own):
            raise InputError("--returns describes an --own; give it once for all, or once for each")
        usual = returns.pop("", "reliability")
        for text in self.own or []:
            target, _, side = (
                text.rpartition(":") if text.rpartition(":")[2] in SIDES else (text, "", None)
            )
            given, name = loaded(target), target.rpartition(":")[2]
            if not isinstance(given, Own):
                taken = names and callable(given) and inspect.signature(given).parameters
                own = {hers: ours for hers, ours in names.items() if hers in (taken or ())}
                given = Own(given, side, name, names=own, returns=returns.pop(name, usual))
                unused -= own.keys()
            if name in labels:
                given.label = checked_label(labels.pop(name))
            found.append(given)
        if strangers := {*unused, *labels, *returns}:
            raise InputError(f"no --own has the parameter or the name {min(strangers)}")
        return found


@dataclass
class MapReading:
    tile: Annotated[bool, Option("--tile", help="Repeat a small map over the lattice.")] = False
    absent: Annotated[
        bool, Option("--absent", help="An empty or NaN cell of a map holds no component.")
    ] = False
    sheet: Sheet = None
    unit: MapUnit = None

    def refuse_if_unused(self) -> None:
        """For a command that has been given no map."""
        for name in (field.name for field in fields(MapReading) if getattr(self, field.name)):
            raise InputError(
                f"--{name} says how to read a map's file for --p or --q, and none was given; a "
                "number takes its unit itself, as in 200ppm"
            )

    def read(self, file: str, system: System, name: str, rational: bool = False) -> Components:
        how: dict[str, Any] = {"tile": self.tile, "absent": self.absent, "sheet": self.sheet}
        return components_in(file, system, name, unit=self.unit, rational=rational, **how)


@dataclass
class _Values:
    p: Annotated[list[str] | None, Option("--p", help=f"Component reliability. {_VALUES}")] = None
    q: Annotated[
        list[str] | None, Option("--q", help="Component failure probability, in place of --p.")
    ] = None


@dataclass
class Probabilities(MapReading, _Values):
    @property
    def name(self) -> str:
        return "p" if self.p else "q"

    def batch(self, system: System, rational: bool = False) -> list[Components]:
        if bool(self.p) == bool(self.q):
            raise InputError("give exactly one of --p (component reliability) and --q (1 - p)")
        found: list[Components] = []
        for text in self.p or self.q or []:
            found += self._parsed(text, system, rational)
            limits.within(len(found), limits.RANGE_VALUES, "probabilities in one call")
        if not any(each.file for each in found):
            self.refuse_if_unused()
        return found

    def _parsed(self, text: str, system: System, rational: bool) -> Iterator[Components]:
        if is_numeric(text):
            doubt_a_tiny_p(self.name, text)
            for value in parse_probabilities(text):
                p = value if self.p else 1 - value
                yield Components.of(
                    system.shape, p if rational else from_decimal(self.name, value), None
                )
        elif os.path.lexists(os.path.expanduser(text)):
            yield self.read(text, system, self.name, rational)
        else:
            raise InputError(
                f"--{self.name} {shown(text)} is neither a number such as 0.95, nor a range such "
                f"as 0.6:0.9:0.1, nor a file that exists; repeat --{self.name} for several values"
            )


@dataclass
class Laws(Probabilities):
    """For the commands that take `--cells` in place of a p."""

    cells: Annotated[list[str] | None, Option(metavar="LAW", help=CELLS)] = None

    @property
    def name(self) -> str:
        return "cells" if self.cells else super().name

    def problems(
        self, system: System, *dependences: str | None, rational: bool = False
    ) -> list[Problem]:
        """One for each value, under each law in turn."""
        if rational and self.cells:
            raise InputError("--rational takes a --p or a --q, and not --cells")
        values: list[dict[str, Any]]
        if self.cells:
            self.refuse_if_unused()
            chances = {"p": self.p or None, "q": self.q or None}
            values = [{"cells": law_or_file(text), **chances} for text in self.cells]
        else:
            values = [{"p": each} for each in self.batch(system, rational)]
        laws = dependences or [None]
        return named_apart(problem_of(system, dependence=law, **v) for v in values for law in laws)


def law_or_file(text: str) -> str | Law:
    if not text.endswith(".npy"):
        return text
    law = Levels.of_array(values_in(text, None))
    return replace(law, components=replace(law.components, file=Path(text).name))


@dataclass
class NoDependence:
    """For the commands that take no law, so that they can say which do."""

    dependence: Annotated[str | None, Option(hidden=True)] = None

    def __post_init__(self) -> None:
        refuse_dependence("this command", self.dependence)


@dataclass
class ExactBudget:
    max_seconds: Seconds = SECONDS
    max_gigabytes: Annotated[float, Option(help="The most memory that it may take.")] = GIGABYTES


@dataclass
class Estimating:
    """For the commands that are exact unless they are asked to sample."""

    estimate: Annotated[
        bool, Option("--estimate", help="Sample, for a system too large to solve.")
    ] = False
    samples: Samples = None
    seed: Seed = None
    confidence: Confidence = 0.95

    @property
    def wanted(self) -> bool:
        return self.estimate or bool(self.samples)

    @property
    def arguments(self) -> dict[str, Any]:
        return {"samples": count_of(self.samples), "seed": self.seed, "confidence": self.confidence}


@dataclass
class ClusterOptions:
    workers: Annotated[
        int | None, Option(help="Start a local Dask cluster of this many processes.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Join a running Dask cluster.")
    ] = None
    device: Annotated[
        str, Option(help="Where to sample: auto, cpu or gpu. It changes only the time.")
    ] = "auto"

    @contextmanager
    def connected(self) -> Iterator[Any]:
        with choosing(self.device), connected(self.workers, self.scheduler) as client:
            yield client


@dataclass
class Sampling:
    samples: Samples = None
    seed: Seed = None
    method: Annotated[str, Option(help=f"auto, {', '.join(ESTIMATORS)}.")] = "auto"
    rel_error: Annotated[
        float | None, Option(help="Stop within this share of the smaller of R and F.")
    ] = None
    max_seconds: Annotated[
        float | None, Option(help="Limits each estimate's sampling, by the clock.")
    ] = None
    store: Annotated[
        str | None, Option(metavar="FILE", help="A results file to resume and extend.")
    ] = None

    @contextmanager
    def arguments(self, cluster: ClusterOptions) -> Iterator[dict[str, Any]]:
        """For `simulate`. All probabilities share a seed, unless a store has one for them."""
        seed = self.seed if self.store else checked_seed(self.seed)
        given = {"samples": count_of(self.samples), "seed": seed, "store": Store(self.store)}
        with cluster.connected() as client:
            yield vars(self) | given | {"client": client}


def count_of(text: str | None) -> int | None:
    if text is None:
        return None
    plain = text.replace("_", "")
    number = parse_number(plain) if is_numeric(plain) else Fraction(1, 2)
    if number.denominator != 1:
        raise InputError(
            f"--samples must be a whole number, such as 50000 or 1e6, not {shown(text)}"
        )
    return int(number)
