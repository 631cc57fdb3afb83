"""A wide table laid out as a paper does: any keys down, any across, and the rest in a caption."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from mcval.base.errors import InputError
from mcval.base.options import one_of
from mcval.files.writing import Grid, Label

_SPEAK_FOR_THEMSELVES = ("method", "topology", "map")
_SIDES = {1: "n", 2: "mn"}


class LaidOut(NamedTuple):
    grid: Grid
    caption: str = ""


def laid_out(wide: Grid, keys: int, down: Sequence[str], across: Sequence[str]) -> LaidOut:
    """The first `keys` columns say what a line is for, and each other is a method's.

    A key that was not named goes in the caption if it is constant. Otherwise it runs down, and the
    methods run across.
    """
    header, *lines = wide
    cells = [
        (
            _keys_of(dict(zip(map(str, header[:keys]), line)), {*down, *across})
            | {"method": method},
            cell,
        )
        for line in lines
        for method, cell in zip(header[keys:], line[keys:])
    ]
    known = dict.fromkeys(name for own, _ in cells for name in own)
    down, across = ([one_of(name, "key", known) for name in names] for names in (down, across))
    if both := {*down} & {*across}:
        raise InputError(f"the key {both.pop()} is given for both the rows and the columns")
    rest = [name for name in known if name not in (*down, *across)]
    fixed = [name for name in rest if len({own.get(name) for own, _ in cells}) == 1]
    down += [name for name in rest if name not in (*fixed, "method")]
    across += ["method"] * ("method" in rest and "method" not in fixed)
    found: dict[tuple[object, ...], dict[tuple[object, ...], list[object]]] = {}
    for own, cell in cells:
        line = found.setdefault(tuple(map(own.get, down)), {})
        line.setdefault(tuple(map(own.get, across)), []).append(cell)
    columns = [*dict.fromkeys(tuple(map(own.get, across)) for own, _ in cells)]
    headings = [_heading(across, column) or "value" for column in columns]
    body = [
        [*key, *("; ".join(map(str, line.get(column, ["--"]))) for column in columns)]
        for key, line in found.items()
    ]
    constant = ((name, cells[0][0][name]) for name in fixed)
    caption = ", ".join(f"{name} = {value}" for name, value in constant if value is not None)
    return LaidOut([[*down, *headings], *body], caption)


def _keys_of(line: dict[str, object], wanted: set[str]) -> dict[str, object]:
    """With m and n in place of the shape, and p for q or q for p, where those are wanted."""
    sides = str(line["shape"]).split("x")
    if wanted & {"m", "n"} and len(sides) in _SIDES:
        line = dict(zip(_SIDES[len(sides)], sides)) | {
            k: v for k, v in line.items() if k != "shape"
        }
    for have, other in ("pq", "qp"):
        if other in wanted and have not in wanted and have in line:
            value = line.pop(have)
            line[other] = None if value is None else f"{1 - Decimal(str(value)):f}"
    return line


def _heading(keys: Sequence[str], values: Sequence[object]) -> str:
    words = (
        str(value) if key in _SPEAK_FOR_THEMSELVES else f"{key}={value}"
        for key, value in zip(keys, values)
    )
    return (Label if any(isinstance(value, Label) for value in values) else str)(" ".join(words))
