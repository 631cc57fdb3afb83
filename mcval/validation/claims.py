"""Reads a table of claimed values. docs/checking.md lists its columns."""

import statistics
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from mcval.bounds.families.table import FAMILIES
from mcval.files.paths import PathLike
from mcval.files.tables import Record, read_table
from mcval.files.text import numeral
from mcval.model import limits
from mcval.model.components import Components, from_decimal
from mcval.model.errors import InputError, shown
from mcval.model.notation import parse_number
from mcval.model.options import one_of, whole
from mcval.model.patterns import parse_sizes
from mcval.model.system import System, parse_topology, quiet_system

_VALUES = ("reliability", "printed", "failure")
_NEEDED = [("shape",), ("pattern",), ("topology",), ("p", "q"), _VALUES]
_OPTIONAL = ("tolerance", "p_odd", "q_odd", "method", "side", "quantity")
_SIDES = ("lower", "upper")
_FINEST = 1e-9


@dataclass(frozen=True)
class Claim:
    """`value` is R, or F if `of_failure`. With a `side`, it is a bound: `method`'s, if ours."""

    record: Record
    system: System
    even: Components
    odd: Components | None
    value: float
    of_failure: bool
    tolerance: float
    method: str | None
    side: str | None
    parameters: dict[str, int]

    def components(self, exchanged: bool = False) -> Components:
        if self.odd is None:
            return Components.of(self.system, self.even, None)
        odd = sum(np.indices(self.system.shape, sparse=True)) % 2 != exchanged
        return Components(
            np.where(odd, self.odd.p, self.even.p), np.where(odd, self.odd.q, self.even.q)
        )


def read_claims(path: PathLike, tolerance: float | None) -> list[Claim]:
    records = read_table(
        path, _NEEDED, [*_OPTIONAL, *(name for names in _NEEDED for name in names)]
    )
    columns = [next((name for name in _VALUES if r.has(name)), _VALUES[0]) for r in records]
    units = [record.get(column, _unit) for record, column in zip(records, columns)]
    # A bare 0 or 1 has lost its zeros, and is taken to be as precise as the table's other values.
    usual = statistics.median_low([unit for unit in units if unit < 1] or [_FINEST])
    return [
        _claim(record, column, tolerance or (unit if unit < 1 else usual))
        for record, column, unit in zip(records, columns, units)
    ]


def _claim(record: Record, column: str, tolerance: float) -> Claim:
    shape, topology = record.get("shape", _shape), record.get("topology", parse_topology)
    system = record.get("pattern", lambda pattern: quiet_system(shape, pattern, topology))
    even, odd = _probability(record, ""), None
    if record.has("p_odd") or record.has("q_odd"):
        odd = _probability(record, "_odd")
        record.get("shape", lambda _: limits.within(system.cells, 10**7, "cells in a checkerboard"))
    method, side = _bound(record)
    names = [name for name in (FAMILIES[method].parameters if method else ()) if record.has(name)]
    return Claim(
        record=record,
        system=system,
        even=even,
        odd=odd,
        value=float(record.get(column, _number if side else _share)),
        of_failure=column == "failure",
        tolerance=float(record.get("tolerance", _share)) if record.has("tolerance") else tolerance,
        method=method,
        side=side,
        parameters={
            n: record.get(n, lambda text: whole(float(_number(text)), "it")) for n in names
        },
    )


def _bound(record: Record) -> tuple[str | None, str | None]:
    """From `method` and `side`, or from both in `quantity`, such as "janson upper"."""
    words = [
        w
        for name in ("quantity", "method")
        if record.has(name)
        for w in record.get(name, str.lower).split()
    ]
    method = next((word for word in words if word in FAMILIES), None)
    side = next((word for word in words if word in _SIDES), None)
    if record.has("side") or (method and not side):
        side = record.get("side", lambda text: one_of(text, "side", (*_SIDES, "exact")))
    return (method, side) if side in _SIDES else (None, None)


def _shape(text: str) -> tuple[int, ...]:
    return quiet_system(text, "x".join("1" * len(parse_sizes(text, "shape"))), "linear").shape


def _probability(record: Record, suffix: str) -> Components:
    name = "q" if record.has(f"q{suffix}") or f"p{suffix}" not in record.names else "p"
    value = record.get(name + suffix, _share)

    def complement(text: str) -> None:
        if abs(_share(text) + value - 1) > 1e-12:
            raise InputError("p and q do not add up to 1")

    if name == "q" and record.has(f"p{suffix}"):
        record.get(f"p{suffix}", complement)
    return from_decimal(name, value)


def _number(cell: str) -> Fraction:
    value = parse_number(numeral(cell) or cell)
    if abs(value) > 1e300:
        raise InputError(f"{shown(cell)} is too large")
    return value


def _share(cell: str) -> Fraction:
    if not 0 <= (value := _number(cell)) <= 1:
        raise InputError(f"{shown(cell)} does not lie between 0 and 1")
    return value


def _unit(cell: str) -> float:
    """One unit in the last printed digit."""
    _number(cell)
    text = numeral(cell) or cell
    if "/" in text:
        return 1e-15
    exponent = int(Decimal(text.rstrip("% ")).as_tuple().exponent)
    return float(f"1e{min(exponent - 2 * text.endswith('%'), 0)}")
