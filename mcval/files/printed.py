"""A claimed number as it was printed: its value, and how finely it was given."""

import math
import re
import statistics
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from mcval.base.errors import InputError, shown
from mcval.files.units import Unit, split_unit, value_of
from mcval.problems.digits import DOUBTED, RULED_OUT

_FINEST = 1e-9
_FRACTION = -15


class Printed(NamedTuple):
    """The last digit is worth 10 to the `place`, and there are `digits` significant ones."""

    value: float
    place: int
    digits: int
    ends_in_zero: bool = False
    complement: bool = False
    """Whether it was written as 1 - x. `value` is then x."""
    margin: float | None = None
    """What followed a ± sign."""
    log: float | None = None
    """The logarithm of a value below the least float."""
    at_least: bool | None = None
    """True after a > sign, and False after a < sign."""

    @property
    def unit(self) -> float:
        return float(f"1e{self.place}")

    @classmethod
    def of(cls, cell: str, unit: Unit | None) -> "Printed":
        cell = cell.removesuffix(DOUBTED).removesuffix(RULED_OUT)
        if relation := re.match(r"([>≥]|[<≤])=? ?(?=[0-9.])", cell):
            return cls.of(cell[relation.end() :], unit)._replace(at_least=relation[1] in ">≥")
        cell, sign, margin = re.sub(r"\+/?-", "±", cell).partition("±")
        complement = re.match(r"1 ?- ?(?=[0-9.])", cell)
        cell = re.sub(
            r" ?[x×*] ?10\^\(?([+-]?[0-9]+)\)?",
            r"e\1",
            cell[complement.end() if complement else 0 :],
        ).strip()
        tiny = re.fullmatch(r"([1-9](?:\.[0-9]{1,30})?)[eE](-[0-9]{3,17})", cell)
        if tiny and int(tiny[2]) < -300:
            log = math.log(float(tiny[1])) + int(tiny[2]) * math.log(10)
            return cls(0.0, -300, len(tiny[1].replace(".", "")), log=log)
        value = value_of(cell, unit)
        if abs(value) > 1e300:
            raise InputError(f"{shown(cell)} is too large")
        text, own = split_unit(cell) or (cell, None)
        reach = float(min(Fraction(1), abs(value_of(margin.strip(), unit)))) if sign else None
        if "/" in text:
            return cls(float(value), _FRACTION, -_FRACTION, True, bool(complement), reach)
        _, digits, exponent = Decimal(text).as_tuple()
        place = min(int(exponent) + (own or unit or Unit("", 0)).power, 0)
        padded = digits[-1] == 0 and "." in text
        return cls(float(value), place, len(digits), padded, bool(complement), reach)


def usual_unit(column: list[Printed]) -> float:
    """A bare 0 or 1 has lost its zeros, and is taken to be as precise as the other values."""
    return statistics.median_low([each.unit for each in column if each.place < 0] or [_FINEST])


def padded_places(column: list[Printed]) -> list[int]:
    """For each value, the place of its last digit if trailing zeros have been dropped from it.

    A column may be printed to so many decimals or to so many significant digits, so a value is
    short only if it has fewer of both. One that ends in 0 shows that its length is a real one.
    """
    decimal = [each for each in column if each.place != _FRACTION or not each.ends_in_zero]
    places, digits = _usual([-each.place for each in decimal]), _usual([e.digits for e in decimal])
    real = {each.place for each in column if each.ends_in_zero and each.value not in (0, 1)}
    return [
        each.place
        if each.place in real
        else min(max(-places, each.place + each.digits - digits), each.place)
        for each in column
    ]


def _usual(lengths: list[int]) -> int:
    """The length that most values have, or else the longest."""
    ((commonest, count),) = Counter(lengths or [0]).most_common(1)
    return commonest if count > max(len(lengths) / 2, 2) else max(lengths, default=0)
