"""Units of probability, such as % and ppm, and the value of a cell that may have one."""

import re
from fractions import Fraction
from typing import NamedTuple

from mcval.base.errors import InputError, shown
from mcval.base.notation import parse_number
from mcval.files.text import numeral, tidied


class Unit(NamedTuple):
    """A value in this unit is to be multiplied by 10 to the `power`."""

    name: str
    power: int

    @property
    def factor(self) -> Fraction:
        return Fraction(10) ** self.power


PERCENT = Unit("percent", -2)
_WORDS = {
    Unit("parts per million", -6): "d?ppm|dpmo?|(?:parts? )?per million",
    Unit("parts per billion", -9): "d?ppb|(?:parts? )?per billion",
    Unit("per mille", -3): "‰|per ?mille?|promille|per thousand",
    PERCENT: "%|per ?cent(?:age)?s?|pct|perc|prozent|pour ?cent(?:age)?|por ?ciento|per hundred",
}
SPELLINGS = {
    unit: re.compile(rf"(?:(?<![a-z])|(?=[%‰]))(?:{words})(?:(?![a-z])|(?<=[%‰]))")
    for unit, words in _WORDS.items()
}


PLAIN = Unit("plain probabilities", 0)


def power_of_ten(power: int) -> Unit:
    return Unit(f"multiples of 1e{power}", power)


def named_unit(name: object) -> Unit:
    """A unit as the user names it: `%`, `ppm`, `1e-3`, or `1` for plain probabilities."""
    text = str(name).strip().lower()
    if text in ("1", "1.0", "none", "plain", "probability"):
        return PLAIN
    for unit, spelling in SPELLINGS.items():
        if spelling.fullmatch(text):
            return unit
    for power in range(-1, -19, -1):
        if numeral(text) and parse_number(text) == power_of_ten(power).factor:
            return power_of_ten(power)
    raise InputError(
        f"unknown unit {shown(name)}; choose from %, per mille, ppm, ppb, a power of ten such as "
        "1e-4, and 1 for plain probabilities"
    )


def without_unit(name: str) -> str:
    """A column's name without its unit: `q` for `q (ppm)` or `q_pct`."""
    for spelling in SPELLINGS.values():
        name = re.sub(rf"[\s_,/]*[(\[]?(?:in )?{spelling.pattern}[)\]]?", "", name, flags=re.I)
    return name


def split_unit(cell: str) -> tuple[str, Unit | None] | None:
    """A cell as a number that `parse_number` reads and its own unit; None if it is no number."""
    parts = re.fullmatch(r"(.*?) *(%|‰|ppm|ppb)?", tidied(cell), re.I | re.S)
    if not parts or not (text := numeral(parts[1])) or text.endswith("%"):
        return None
    return text, named_unit(parts[2]) if parts[2] else None


def value_of(cell: str, unit: Unit | None) -> Fraction:
    """A cell's value. `unit` is that of its column, which the cell may repeat."""
    if not (parts := split_unit(cell)):
        if cell.startswith("="):
            raise InputError(
                f"the formula {shown(cell)} has no stored value; open the file in a spreadsheet "
                "and save it again, so that its formulas are calculated"
            )
        raise InputError(f"{shown(cell)} is not a number")
    text, own = parts
    if own and unit and own != unit:
        raise InputError(f"{shown(cell)} is in {own.name}, and its heading says {unit.name}")
    unit = own or unit
    return parse_number(text) * (unit.factor if unit else 1)
