"""Reads a table of claimed values. docs/checking.md lists its columns."""

import math
import re
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mcval.auditing.columns import BY_METHOD, CLAIMING, OF_FAILURE, SIDES, VALUES, naming
from mcval.auditing.unfolding import unfolded
from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.base.notation import parse_sizes, shape_text
from mcval.base.options import one_of, whole
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS, options_of
from mcval.checking.own import Own
from mcval.exact.engine_table import ENGINES
from mcval.files.printed import Printed, padded_places, usual_unit
from mcval.files.records import Record, read_table
from mcval.files.units import value_of
from mcval.laws.components import Components, from_decimal
from mcval.laws.law import Law
from mcval.problems.law_table import as_law, problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import System, parse_topology, quiet_system, varied
from mcval.questions.answers import ALL_BOUNDS
from mcval.rules.rule import Missing, Rule
from mcval.sampling.estimator_table import ESTIMATORS

_MARGINS = 2.5
"""An estimate agrees within this many margins: five standard errors, for a 95% interval."""

_ENGINE_ROUNDING = 1e-10


@dataclass(frozen=True)
class Claim:
    """`value` is R, or F if `of_failure`, or NaN if the row claims nothing.

    With a `side`, it is a bound. `method` is set for mcval's own bounds and approximations, which
    are worked out again. `padded` is the tolerance if zeros were dropped from a short value.
    """

    record: Record
    column: str
    written: str
    system: System
    even: Components
    odd: Components | None
    value: float
    log: float | None
    of_failure: bool
    tolerance: float
    padded: float | None
    method: str | None
    side: str | None
    parameters: dict[str, int]
    law: Law | None
    cells: Law | None
    own: Own | None = None
    """The user's function behind `method`, if it is not one of mcval's."""

    @property
    def heading(self) -> str:
        return self.record.names[self.column]

    @property
    def has_its_rules(self) -> bool:
        return not any(isinstance(event.judge, Missing) for event in self.system.rule.events)

    def problem(self, exchanged: bool = False) -> Problem:
        components = None if self.cells else self.components(exchanged)
        return problem_of(self.system, components, None, self.law, self.cells)

    def components(self, exchanged: bool = False) -> Components:
        if self.odd is None:
            return Components.of(self.system.shape, self.even, None)
        odd = sum(np.indices(self.system.shape, sparse=True)) % 2 != exchanged
        return Components(
            np.where(odd, self.odd.p, self.even.p), np.where(odd, self.odd.q, self.even.q)
        )


def read_claims(
    source: Any,
    tolerance: float | None,
    topology: str | None,
    sheet: str | None,
    pattern: str | None,
    rules: tuple[Rule, ...] = (),
) -> list[Claim]:
    default, named = (
        parse_topology(topology or "linear"),
        [*map(repr, rules), *filter(None, [pattern])],
    )
    records = read_table(source, partial(naming, pattern_given=bool(named)), sheet)
    records = unfolded(records, "-or-".join(named) or None)
    if not (topology or all(each.has("topology") or each.has("system") for each in records)):
        message = "rows that name no topology were taken as linear; --topology names another"
        warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    cells = [(record, column) for record in records for column in _claiming(record)]
    printed = [_printed(record, column) for record, column in cells]
    usual, by_column = usual_unit(printed), defaultdict(list)
    places: dict[int, int] = {}
    for index, (_, column) in enumerate(cells):
        by_column[column, printed[index].complement].append(index)
    for indices in by_column.values():
        places.update(zip(indices, padded_places([printed[index] for index in indices])))
    claims = []
    for index, ((record, column), number) in enumerate(zip(cells, printed)):
        given = float(_share(record, "tolerance")) if record.has("tolerance") else tolerance
        unit = number.unit if number.place < 0 else usual
        padded = (
            float(f"1e{places[index]}")
            if given is None and places[index] < number.place < 0
            else None
        )
        claims.append(_claim(record, column, number, given, unit, padded, default, rules))
    if not claims:
        raise InputError(f"{records[0].path} claims no value")
    return claims


def passed_over(claims: list[Claim]) -> dict[str, int]:
    """For each column, how many of its numbers are no claim, and state no problem."""
    judged = {(claim.record.number, claim.record.names[claim.column]) for claim in claims}
    left: dict[tuple[int, str], None] = {}
    for record in (claim.record for claim in claims):
        stating = {own for name, own in record.names.items() if not name.startswith(CLAIMING)}
        for heading, cell in record.cells.items():
            if heading not in stating and re.match(r"\s*[<>≤≥=~≈(]*\s*[-+−]?\.?[0-9]", cell):
                left[record.number, heading] = None
    return dict(Counter(heading for number, heading in left if (number, heading) not in judged))


def _claiming(record: Record) -> list[str]:
    """The columns in which a row claims a value."""
    columns = [name for name in record.names if name.startswith(BY_METHOD) and record.has(name)]
    named = [name for name in VALUES if name in record.names]
    if "log_reliability" in record.names and record.has("reliability") and record.has("failure"):
        # mcval's own tables give R, F and log R, and the one with the most digits is judged.
        reliability = _printed(record, "reliability").value
        if (
            reliability < 1e-300
            and record.has("log_reliability")
            and "inf" not in record.text("log_reliability")
        ):
            return ["log_reliability"]
        return ["failure" if reliability > 0.5 else "reliability"]
    filled = [name for name in named if record.has(name)]
    return (filled or ([] if columns else named))[:1] + columns


def _printed(record: Record, column: str) -> Printed:
    if record.has("map") or (not record.has(column) and record.text(column)):
        return Printed(math.nan, 0, 0)
    if column == "log_reliability":
        return Printed(
            0.0, -300, 17, log=float(record.get(column, lambda text: value_of(text, None)))
        )
    return record.get(column, lambda text: Printed.of(text, record.unit(column)))


def _claim(
    record: Record,
    column: str,
    number: Printed,
    given: float | None,
    unit: float,
    padded: float | None,
    topology: str,
    rules: tuple[Rule, ...],
) -> Claim:
    system, even, odd = _system(record, topology, rules), _probability(record, ""), None
    if record.has("system_kind"):
        system = record.get("system_kind", lambda kind: varied(system, kind=kind))
    if record.has("p_odd") or record.has("q_odd"):
        odd = _probability(record, "_odd")
        limits.within(system.cells, 10**7, f"cells in the checkerboard of row {record.number}")
    method, side = _method(record, column)
    of_failure = (column == "failure" or column.endswith(OF_FAILURE)) != number.complement
    if side and column.endswith(OF_FAILURE):
        side = "lower" if side == "upper" else "upper"
    if not (
        side or column.startswith(BY_METHOD) or 0 <= number.value <= 1 or math.isnan(number.value)
    ):
        _share(record, column)
    if number.at_least is not None:  # An inequality claims a bound, with no rounding to allow for.
        above = number.at_least != number.complement
        method, side = None, "lower" if above != of_failure else "upper"
        unit, padded = 0.0, None
    elif number.log is not None:  # The tolerance is then one for log R.
        unit = max(10.0 ** (1 - number.digits), 1e-12 * -number.log)
    margin = number.margin
    if (
        margin is None
        and method in ESTIMATORS
        and record.has("reliability_low")
        and record.has("reliability_high")
    ):
        low, high = (float(_share(record, f"reliability_{end}")) for end in ("low", "high"))
        reliability = float(_share(record, "reliability"))
        margin = max(high - reliability, reliability - low) + 1e-16 * (column == "failure")
        margin = math.inf if number.log is not None else margin
    if margin is not None:
        unit, padded = unit + _MARGINS * margin, None
    elif method in ENGINES and "log_reliability" in record.names:
        unit += _ENGINE_ROUNDING * number.value
    ours = (
        method if (method in (*BOUNDS, *ALL_BOUNDS) and side) or method in APPROXIMATIONS else None
    )
    return Claim(
        record=record,
        column=column,
        written=record.cells[record.names[column]],
        system=system,
        even=even,
        odd=odd,
        value=number.value,
        log=number.log,
        of_failure=of_failure,
        tolerance=unit if given is None else given,
        padded=padded,
        method=ours,
        side=side,
        parameters=parameters_in(record, ours),
        law=record.get("dependence", as_law) if record.has("dependence") else None,
        cells=record.get("cells", _cells)
        if record.has("cells") and not record.has("map")
        else None,
    )


@lru_cache(maxsize=256)
def _made_once(shape: str | tuple[int, ...], pattern: str, topology: str) -> System:
    """A table names the same system in row after row."""
    return quiet_system(shape, pattern, topology)


def _with_rules(pattern: str, rules: tuple[Rule, ...]) -> str:
    """A table names a rule in full, or as rule:NAME."""

    def supplied(found: re.Match[str]) -> str:
        named = [rule._text for rule in rules if rule.name == (found[1] or found[2])]
        if found[0] in named or not named:
            return f"rule[{found[1]}:{'0' * 12}]" if found[1] else found[0]
        if found[2] or len(named) > 1:
            message = f"{found[0]} in the table was taken to be {named[0]}, which was given"
            warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
        return named[0]

    return re.sub(r"rule:(\w+)|rule\[(\w+)[^]]*\]", supplied, pattern)


def _system(record: Record, default: str, rules: tuple[Rule, ...]) -> System:
    if "system" in record.names:
        return record.get("system", System.parse)

    def count(name: str) -> int:
        return record.get(name, _whole)

    if "shape" in record.names:
        shape = record.get("shape", _shape)
    else:
        shape = tuple(count(name) for name in "mn" if name in record.names)
        record.get("n", lambda _: _shape(shape_text(shape)))
    topology = record.get("topology", parse_topology) if record.has("topology") else default
    if record.has("pattern") and "rule" in (text := _with_rules(record.text("pattern"), rules)):
        return record.get("pattern", lambda _: quiet_system(shape, text, topology, "F", rules))
    if "pattern" in record.names:
        return record.get("pattern", lambda pattern: _made_once(shape, pattern, topology))
    if "s" not in record.names:
        return record.get("k", lambda _: _made_once(shape, str(count("k")), topology))
    # Beside a bound's name, k is its parameter. Otherwise it is the threshold of the papers.
    bounds = (
        record.has("method")
        or record.has("quantity")
        or any(n.startswith(BY_METHOD) and " " in n[3:] for n in record.names)
    )
    pattern = f"{count('k')}-within-" if record.has("k") and not bounds else ""
    pattern += f"{count('r')}x{count('s')}"
    return record.get("s", lambda _: _made_once(shape, pattern, topology))


def _method(record: Record, column: str) -> tuple[str | None, str | None]:
    """From the column's name; or from `method` and `side`, or both in `quantity`."""
    named = [record.get(name, str.lower) for name in ("quantity", "method") if record.has(name)]
    words = " ".join([column] if column.startswith(BY_METHOD) else named).split()
    known = {*BOUNDS, *ALL_BOUNDS, *APPROXIMATIONS, *ENGINES, *ESTIMATORS}
    method = next((word for word in words if word in known), None)
    side = next((word for word in words if word in SIDES), None)
    if not column.startswith(BY_METHOD) and (record.has("side") or (method in BOUNDS and not side)):
        side = record.get("side", lambda text: one_of(text, "side", (*SIDES, "exact")))
    return method, side if side in SIDES else None


def parameters_in(record: Record, method: str | None) -> dict[str, int]:
    names = options_of(method)
    found = {name: record.get(name, _whole) for name in names if record.has(name)}
    if record.has("parameters"):
        # The depth that the bracket reached is no setting: its bound is the best of all depths.
        pairs = re.findall(r"(\w+) ?= ?([0-9]{1,18})", record.text("parameters"))
        found |= {name: int(value) for name, value in pairs if name in names and name != "depth"}
    return found


def _shape(text: str) -> tuple[int, ...]:
    return _made_once(text, "x".join("1" * len(parse_sizes(text, "shape"))), "linear").shape


def _probability(record: Record, suffix: str) -> Components:
    p, q = f"p{suffix}", f"q{suffix}"
    if record.has("map") or record.has("cells"):  # Such a row has no use for p, so any will do.
        return from_decimal("p", Fraction(1))
    name = q if record.has(q) or p not in record.names else p
    value = _share(record, name)
    if name == q and record.has(p):
        other = _share(record, p)

        def complement(_: str) -> None:
            if abs(other + value - 1) > 1e-12:
                raise InputError("p and q do not add up to 1")

        record.get(p, complement)
        name, value = (p, other) if other < value else (q, value)
    return from_decimal(name[0], value)


def _whole(cell: str) -> int:
    value = value_of(cell, None)
    return whole(int(value) if value.denominator == 1 else cell, "it")


def _share(record: Record, name: str) -> Fraction:
    def read(cell: str) -> Fraction:
        if not 0 <= (value := value_of(cell, record.unit(name))) <= 1:
            raise InputError(f"{shown(cell)} does not lie between 0 and 1")
        return value

    return record.get(name, read)


def _cells(text: str) -> Law | None:
    return as_law(text, "cells")
