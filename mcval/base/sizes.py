"""Lengths along the axes, from text and back to it."""

import re
from collections.abc import Iterable, Sequence

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.options import whole


def parse_sizes(value: object, name: str) -> tuple[int, ...]:
    """Axis lengths, from `30x40`, `(30, 40)` or `1000`."""
    parts: list[object]
    if isinstance(value, str):
        texts = [part.strip() for part in re.split(r"[xX×*,]", value.strip().strip("()"))]
        if not all(re.fullmatch(r"[0-9]{1,30}([eE][0-9]{1,2})?", text) for text in texts):
            raise InputError(f"cannot read the {name} {shown(value)}; write it like 1000 or 30x40")
        split = [text.lower().partition("e") for text in texts]
        parts = [int(digits) * 10 ** int(power or 0) for digits, _, power in split]
    elif isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        parts = list(value)
    else:
        parts = [value]
    if not parts:
        raise InputError(f"the {name} needs at least one axis")
    limits.within(len(parts), limits.AXES, f"axes in the {name}")
    return tuple(whole(part, f"each length in the {name} {shown(value)}") for part in parts)


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))
