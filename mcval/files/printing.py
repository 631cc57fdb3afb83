"""How the user wants a figure printed."""

import re
from dataclasses import dataclass

from mcval.base.errors import InputError, shown
from mcval.base.options import one_of

SCALES = ("linear", "log")


@dataclass(frozen=True)
class Printing:
    """None leaves the figure's own choice. `math` lets a title have mathematics between $ signs."""

    size: tuple[float, float] | None = None
    xscale: str | None = None
    yscale: str | None = None
    title: str | None = None
    math: bool = False


def parse_size(text: object) -> tuple[float, float]:
    """In inches, from `3.4x3` or `8.5x7cm`."""
    found = re.fullmatch(r"(\d*\.?\d+) ?x ?(\d*\.?\d+) ?(in|cm|)", str(text).strip().lower())
    if found:
        width, height = (float(found[i]) / (2.54 if found[3] == "cm" else 1) for i in (1, 2))
        if 2 <= min(width, height) <= max(width, height) <= 40:
            return width, height
    raise InputError(
        f"a figure's size is its width and height, from 2 to 40 inches, as in 3.4x4 or 8.5x10cm, "
        f"not {shown(text)}"
    )


def parse_scale(text: object) -> str:
    return one_of(text, "scale", SCALES)
