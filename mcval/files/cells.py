"""What a cell of a map can be: a probability, a blank, a label, or a number gone wrong."""

import itertools
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.base.options import advice_on
from mcval.files.grids import Line, place
from mcval.files.headings import RateError, heading_of, quantity_in, unit_in
from mcval.files.text import tidied
from mcval.files.units import Unit, split_unit, value_of

_BLANK = re.compile(r"|[-+]?nan|#?n/?a", re.I)
_WHOLE = re.compile(r"-?[0-9]{1,9}([.,]0+)?|[0-9]([.,][0-9]+)?[eE]\+?0?[0-8]")
_MISTYPED = re.compile(
    r"[-+]?(inf|null|none|true|false)|#[a-z].*[!?a]|=.*|[\W_]+|[^\w#]{1,2}[0-9].*"
    r"|\W{0,2}([oil]|[a-z](?=0))?[0-9o]*[.,]+[0-9oil]*[0-9]\S*( .*)?|[0-9][.,]\S*|[0-9oil]+e-\S*",
    re.I,
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3}){1,6}(\.[0-9]+)? ?(pp[mb])?", re.I)


class ThousandsError(InputError):
    """A number that would be a probability if its comma or point set thousands apart."""


Texts = list[tuple[int, str]]
"""Pieces of text, each with the number of its row."""


class PossibleMap(NamedTuple):
    """One way to read a file as a map, and what that drops or changes, in words."""

    array: np.ndarray
    notes: list[str]


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is surely text, and so can be a label."""
    plain = tidied(cell)
    if plain in ("%", "(%)", "[%]", "‰"):
        return True
    return not (is_blank(plain) or split_unit(plain) or _MISTYPED.fullmatch(plain))


def is_grouped(cell: str) -> bool:
    """Whether a cell is a number with commas between its thousands, such as 1,200.5."""
    return bool(_GROUPED.fullmatch(tidied(cell)))


def whole_numbers(cells: list[str]) -> list[int] | None:
    found = [re.fullmatch(_WHOLE, tidied(cell)) for cell in cells]
    numbers = [float(each[0].replace(",", ".")) for each in found if each]
    whole = all(found) and all(number.is_integer() for number in numbers)
    return [int(number) for number in numbers] if whole else None


def counts(cells: list[str], fewest: int = 2, either_way: bool = False) -> bool:
    """Whether the cells could be numbered labels."""
    numbers = whole_numbers(cells) or []
    rising = {a < b if a != b else None for a, b in itertools.pairwise(numbers)}
    return len(numbers) >= fewest and (rising <= {True} or (either_way and rising == {False}))


@dataclass(frozen=True)
class Converter:
    """Turns cells into probabilities. `absent` is the value of a blank, if blanks are allowed.

    `name` is `p` or `q` if the map was given as one of them. `stated` is a unit that the user gave,
    and `unit` the one in force. `marks` are the decimal marks that the file clearly uses.
    """

    path: Path
    rational: bool
    absent: float | None
    name: str | None = None
    stated: Unit | None = None
    unit: Unit | None = None
    marks: str = ""
    rates: str | None = None
    """`FIT` or `1` if the values are rates in that unit, and no probabilities."""
    blanks: list[int] = field(default_factory=list, init=False)

    def under(self, titles: Texts, labels: Texts) -> "Converter":
        """A converter with the unit that any of these titles or labels gives."""
        units = {}
        for texts, are_titles in ((titles, True), (labels, False)):
            for number, text in texts:
                units[self.unit_in(number, text, are_titles)] = number
        named = [unit for unit in dict.fromkeys([self.stated, *units]) if unit]
        if len(named) > 1:
            raise InputError(
                f"{self.path}, row {units[named[1]]}: both {named[0].name} and {named[1].name} are "
                "named; give all the values in one unit"
            )
        return replace(self, unit=named[0] if named else None)

    def unit_in(self, number: int, text: str, title: bool = False) -> Unit | None:
        """The unit of a heading in that row. A stated unit settles one that is not understood."""
        try:
            return unit_in(text, title)
        except RateError as error:
            if not self.rates:
                raise InputError(f"{self.path}, row {number}: {error}") from None
            if (in_fit := bool(re.search(r"(?i)(?<![a-z])fits?(?![a-z])", text))) != (
                self.rates == "FIT"
            ):
                raise InputError(
                    f"{self.path}, row {number}: {shown(text)} is {'in' if in_fit else 'not in'} "
                    f"FIT; give the file as {'--fit' if in_fit else '--rate'}"
                ) from None
            if in_fit:
                return None
            if re.search(r"(?i)[0-9]|illion|thousand|fpmh", text):
                raise InputError(
                    f"{self.path}, row {number}: cannot tell the scale of {shown(text)}; give "
                    "plain failures in one unit of time, or FIT"
                ) from None
            return heading_of(text, title).unit
        except InputError as error:
            if self.stated:
                return None
            way_out = advice_on("unit", ", or settle it with --unit (1 for plain probabilities)")
            raise InputError(f"{self.path}, row {number}: {error}{way_out}") from None

    def check_name(self, number: int, column: str) -> None:
        """A column's name must agree with the option that the file was given to."""
        if self.name and (said := quantity_in(column)) not in (None, self.name):
            meaning = "fails" if said == "q" else "works"
            raise InputError(
                f"{self.path}, row {number}: the column {shown(column)} says {said}, the chance "
                f"that a component {meaning}, but the file was given as {self.name}; give it as "
                f"--{said}, or rename the column"
            )

    def _check_for_thousands(self, cell: str, value: Fraction) -> None:
        """In ppm, 1,200 may be a thousand times what a decimal comma makes of it."""
        found = re.match(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(?![0-9eEdD])", tidied(cell))
        if found and 1000 * value <= 1 and found[1] != (self.marks or "."):
            mark = "comma" if found[1] == "," else "point"
            raise ThousandsError(
                f"the {mark} in {shown(cell)} may set thousands apart, or begin the decimals; "
                "write it with no separator for thousands, or with a fourth decimal"
            )

    def notes(self) -> list[str]:
        notes = [f"taking the values as {self.unit.name}"] if self.unit else []
        return notes + [f"with no component in {len(self.blanks):,} cells"] * bool(self.blanks)

    def row(self, line: Line, first: int, stop: int) -> Any:
        cells = line.cells[first:stop] + [""] * (stop - max(len(line.cells), first))
        joined = "," + ",".join(cells)
        if not (self.rational or self.unit or "_" in joined or re.search(",0[0-9]+(,|$)", joined)):
            with suppress(ValueError):
                quick = np.array([cell.replace(",", ".") for cell in cells], float)
                if ((quick >= 0) & (quick <= 1)).all():
                    return quick
        return [
            self.value(cell, line.number, column) for column, cell in enumerate(cells, first + 1)
        ]

    def value(self, cell: str, row: int, column: int) -> Fraction:
        try:
            return self._value(cell)
        except InputError as error:
            raise type(error)(f"{place(self.path, row, column)}: {error}") from None

    def _value(self, cell: str) -> Fraction:
        if is_blank(cell):
            if self.absent is None:
                raise InputError(
                    f"it is {shown(cell) if cell else 'empty'}; if such cells hold no component, "
                    f"as off the edge of a wafer, {for_absent_cells()}"
                )
            self.blanks.append(1)
            return Fraction(self.absent)
        if re.fullmatch("0[0-9]+", cell):
            raise InputError(
                f"{shown(cell)} looks like a bin code, and codes are not probabilities"
            )
        grouped = is_grouped(cell) and not split_unit(cell)
        if grouped and value_of(cell.replace(",", ""), self.unit) <= 1:
            raise ThousandsError(
                f"the commas in {shown(cell)} may set thousands apart, or cells; write no "
                "separator for thousands, or put semicolons between the cells"
            )
        value = value_of(cell, self.unit)
        self._check_for_thousands(cell, value)
        if not 0 <= value <= 1:
            hint = "; if it is a percentage, add a % sign" + advice_on("unit", ", or give --unit")
            hint *= 1 < value <= 100 and not self.unit
            raise InputError(f"{shown(cell)} does not lie between 0 and 1{hint}")
        return value

    def array(self, values: Any) -> np.ndarray:
        return np.array(values, object if self.rational else float)


def decimal_marks(lines: list[Line], separator: str) -> str:
    """The marks in numbers that cannot be grouped in thousands, such as 0,5 or 12.25.

    With no such number, semicolons leave it open, and anything else suggests a point.
    """
    text = " ".join(" ".join(line.cells) for line in lines[:10_000])
    sure = r"(?<![0-9.,])(?:0{0}[0-9]+|[0-9]{{4,}}{0}[0-9]|[0-9]+{0}(?:[0-9]{{1,2}}\b|[0-9]{{4}}))"
    present = (mark for mark in ".," if mark in text)  # Far quicker than a search that fails.
    marks = "".join(mark for mark in present if re.search(sure.format(re.escape(mark)), text))
    return marks or (".," if separator == "semicolons" else ".")


def for_absent_cells() -> str:
    """The advice for cells of a map that hold no component."""
    return advice_on("absent", "say so with --absent", "give them a value at which they never fail")
