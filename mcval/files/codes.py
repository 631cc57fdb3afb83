"""The codes of a part's cells, and the user's words for which of them have failed."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.notation import parse_sizes
from mcval.base.options import one_of, whole
from mcval.files.cells import is_blank
from mcval.files.text import tidied

Codes = int | str | Iterable[int | str] | None
NOTHING = frozenset({"", "nan"})
"""The codes of cells that hold no component, unless the user says otherwise."""
_COLOUR, _INTEGER = re.compile("#[0-9a-f]{6}"), re.compile("-?[0-9]{1,30}")
_FORMS = "a code, a range such as 2-9, bits:5, nonzero, nan, or a colour such as #ff0000"


class Placing(NamedTuple):
    """What the user said of where a file's cells lie."""

    shape: tuple[int, ...] | None = None
    origin: int | None = None
    axes: str | None = None
    repeats: str | None = None
    levels: Mapping[str, int] = {}
    """The level that each of some codes stands for."""

    @classmethod
    def of(
        cls,
        shape: Any,
        origin: Any,
        axes: str | None,
        repeats: str | None,
        levels: Mapping[Any, Any],
    ) -> "Placing":
        def level(given: Any) -> int:
            return whole(
                int(given) if str(given).isdecimal() else given, "a level", 0, limits.LEVELS - 1
            )

        return cls(
            None if shape is None else parse_sizes(shape, "shape"),
            None if origin is None else whole(origin, "origin", 0, 1),
            axes,
            repeats and one_of(repeats, "test to count", ("first", "last")),
            {code_of(str(code)): level(given) for code, given in levels.items()},
        )


class Coded(NamedTuple):
    """For each cell, the number of its code. The code of a blank is empty."""

    numbers: np.ndarray
    codes: list[str]
    notes: list[str]
    unlisted: np.ndarray | None = None
    defects_only: bool = False
    bins: bool = False
    """Whether the codes are a tester's, among which 1 often means a pass."""
    picture: bool = False
    colours: tuple[str, ...] = ()
    """In a picture, what each code shows as."""
    holds: str = "text"
    """What the file can store: text, floats, integers or colours."""
    span: tuple[int, int] = (0, 0)
    """The least and the most, for integers."""
    question: InputError | None = None
    """About something that was left off, and may mark further defects."""


class SeveralPartsError(InputError):
    """A file that holds a lot."""

    parts: list[str]

    @classmethod
    def among(cls, parts: list[str], where: str) -> "SeveralPartsError":
        listed = ", ".join(map(shown, parts[:5])) + ", ..." * (len(parts) > 5)
        error = cls(f"{where} names several parts ({listed}); choose one with --sheet")
        error.parts = parts
        return error


def code_of(cell: str) -> str:
    """One spelling for each code: `1.0`, `01` and `TRUE` are `1`."""
    text = tidied(cell).strip().lower()
    if _INTEGER.fullmatch(text):
        return str(int(text))
    with suppress(ValueError, OverflowError):
        if (number := float(re.sub(r",0+$", "", text))) == int(number) and "_" not in text:
            return str(int(number))
    if text.lstrip("+-") == "nan":
        return "nan"
    return "" if is_blank(text) else {"true": "1", "false": "0"}.get(text, text)


def words_of(given: Codes) -> list[str]:
    if given is None:
        return []
    parts = given.split(",") if isinstance(given, str) else given
    words = [code_of(str(each)) for each in (parts if isinstance(parts, Iterable) else [parts])]
    if "" in words:
        raise InputError(f"a code is empty in {shown(given)}")
    return words


def selected(words: list[str], coded: Coded, path: Path) -> set[str]:
    """The file's codes that any of the words names."""
    tests = [_test(word, coded, path) for word in words]
    return {code for code in coded.codes if any(test(code) for test in tests)}


def _number(code: str) -> float:
    with suppress(ValueError):
        return int(code, 0) if re.fullmatch("-?[0-9]+|0x[0-9a-f]+", code) else float(code)
    return np.nan


def _test(word: str, coded: Coded, path: Path) -> Callable[[str], bool]:
    def check(possible: bool) -> None:
        if not possible:
            span = " from {} to {}".format(*coded.span) * (coded.holds == "integers")
            raise InputError(
                f"{shown(word)} cannot occur in {path}, which holds {coded.holds}{span}"
            )

    (least, most), integers = coded.span, coded.holds == "integers"
    colours, numeric = dict(zip(coded.codes, coded.colours)), coded.holds != "colours"
    if word in coded.codes:
        return word.__eq__
    if word == "nonzero":
        return lambda code: code not in (*NOTHING, "0", "#000000")
    if found := re.fullmatch(r"(-?[0-9]{1,20}) ?- ?(-?[0-9]{1,20})", word):
        low, high = map(int, found.groups())
        if low > high:
            raise InputError(f"the range {shown(word)} runs backward")
        check(numeric and (not integers or (low <= most and high >= least)))
        return lambda code: low <= _number(code) <= high
    if re.fullmatch(r"bits:([1-9][0-9]{0,19}|0x0*[1-9a-f][0-9a-f]{0,15})", word):
        mask = int(word[5:], 0)
        check(numeric and (not integers or mask <= most - least))
        return lambda code: isinstance(value := _number(code), int) and bool(value & mask)
    if _COLOUR.fullmatch(word):
        check(coded.holds in ("text", "colours") or bool(colours))
        return lambda code: colours.get(code) == word
    if not np.isnan(value := _number(word)):
        shade = f"#{value * 0x010101:06x}" if isinstance(value, int) and value > 1 else None
        if shade in colours.values():  # It is no stored number, and names a shade of grey.
            return lambda code: colours.get(code) == shade
        check(numeric and (not integers or (isinstance(value, int) and least <= value <= most)))
        return lambda code: _number(code) == value
    if len(word) > 1 and not re.fullmatch(r"[^\W\d][\w ]*(-[^\W\d]+)*|[0-9][a-f]", word):
        raise InputError(f"cannot read {shown(word)}; give {_FORMS}")
    check(coded.holds == "text" or (word == "nan" and coded.holds == "floats"))
    return word.__eq__
