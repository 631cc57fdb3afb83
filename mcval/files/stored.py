"""An array as a binary file stores it, and the choice among several."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.options import advice_on


class Stored(NamedTuple):
    """An array, masked where the file says that there is nothing, and how it was read."""

    array: np.ma.MaskedArray
    notes: list[str]
    picture: bool = False
    coloured: bool = False
    """Whether each value is a colour, as 0xRRGGBB."""
    colour_of: Callable[[int], int] | None = None
    """For a picture whose values are shades or indices: the colour that one shows as."""
    top: int | None = None
    """The largest value that can be stored, if it is less than the array's type allows."""
    unit: str = ""


def check_size(shape: Sequence[int], path: Path) -> None:
    limits.within(math.prod(shape), limits.IMAGE_CELLS, f"cells in {path}")


def chosen(names: list[str], sheet: str | None, path: Path, what: str) -> str:
    if sheet and names.count(sheet) > 1:
        raise InputError(
            f"{path} holds several {what} called {shown(sheet)}; save the one that is meant"
        )
    if sheet in names or (sheet is None and len(names) == 1):
        return sheet or names[0]
    if not names:
        raise InputError(f"{path} holds no {what}")
    listed = ", ".join(map(shown, names[:10]))
    way_out = advice_on("sheet", "choose one with --sheet", "choose one with the key `sheet`")
    raise InputError(f"{path} holds the {what} {listed}; {way_out}")
