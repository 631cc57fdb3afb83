"""Units of probability, such as % and ppm, in cells, column names and titles."""

import re
from fractions import Fraction
from typing import NamedTuple

from mcval.files.text import numeral, tidied
from mcval.model.errors import InputError, shown
from mcval.model.notation import parse_number


class Unit(NamedTuple):
    """A value in this unit is to be multiplied by 10 to the `power`."""

    name: str
    power: int

    @property
    def factor(self) -> Fraction:
        return Fraction(10) ** self.power


PERCENT = Unit("percent", -2)
_SPELLINGS = {
    Unit("parts per million", -6): "d?ppm|dpmo?|(?:parts? )?per million",
    Unit("parts per billion", -9): "d?ppb|(?:parts? )?per billion",
    Unit("per mille", -3): "‰|per ?mille?|promille|per thousand",
    PERCENT: "%|per ?cent(?:age)?s?|pct|perc|prozent|pour ?cent(?:age)?|por ?ciento|per hundred",
}
_UNITS = {
    unit: re.compile(rf"(?:(?<![a-z])|(?=[%‰]))(?:{words})(?:(?![a-z])|(?<=[%‰]))")
    for unit, words in _SPELLINGS.items()
}
_UNCLEAR = re.compile(
    r"(?<![a-z])(ppt|bps?|basis points?|units? of)(?![a-z])|[(\[] *(fits? *[)\]]|1e|10 ?\^)"
    r"|(?<![a-z0-9])(per 1[0,. ]*0(?![0,. ]*h)|[x×*] ?(10 ?\^|10[-⁻]|1e))"
)
_MATLAB_SCALE = re.compile(r"1\.0+e([+-][0-9]{2,3}) *\*")


def unit_in(text: str) -> Unit | None:
    """The unit that a title or a column's name gives to the values under it."""
    plain = re.sub(r"^[%#\s]+(?=[^\s%#])", "", tidied(text)).lower()
    if scale := _MATLAB_SCALE.fullmatch(plain):
        return Unit(f"multiples of 1e{int(scale[1])}", int(scale[1]))
    # In "at 95% load", the sign belongs to its own number.
    plain = re.sub(r"(?<![\w.])[0-9]{1,2}([.,][0-9]+)? ?%", " ", plain)
    found = [unit for unit, spelling in _UNITS.items() if spelling.search(plain)]
    if len(found) > 1 or _UNCLEAR.search(plain) or re.search(r"(?<![\w.])[0-9.]+ ?d?pp[mb]", plain):
        raise InputError(
            f"cannot tell what unit {shown(text)} gives the values; write plain probabilities, or "
            "name one of %, per mille, ppm and ppb"
        )
    return found[0] if found else None


def without_unit(name: str) -> str:
    """A column's name without its unit: `q` for `q (ppm)` or `q_pct`."""
    for spelling in _UNITS.values():
        name = re.sub(rf"[\s_,/]*[(\[]?(?:in )?{spelling.pattern}[)\]]?", "", name, flags=re.I)
    return name


def split_unit(cell: str) -> tuple[str, Unit | None] | None:
    """A cell as a number that `parse_number` reads and its own unit; None if it is no number."""
    parts = re.fullmatch(r"(.*?) *(%|‰|ppm|ppb)?", tidied(cell), re.I | re.S)
    if not parts or not (text := numeral(parts[1])) or text.endswith("%"):
        return None
    return text, unit_in(parts[2]) if parts[2] else None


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
