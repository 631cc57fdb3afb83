"""Numbers, ranges and lengths along the axes, as they are typed in a command or a study file."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.options import UNITS, whole

_DECIMAL = r"[+-]?(?:[0-9]{1,400}\.?[0-9]{0,400}|\.[0-9]{1,400})(?:[eE][+-]?[0-9]{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:/([0-9]{{1,400}}))?\s*(%|ppm|ppb|)")


def is_numeric(text: str) -> bool:
    """Whether the text is a number or a range, rather than, say, a file's name."""
    return all(_NUMBER.fullmatch(part.strip()) for part in re.split("[:,]", text))


def is_split_number(text: str) -> bool:
    """Whether the text after a comma can only be the rest of a number, as in 50,000."""
    return bool(re.fullmatch(r"0[0-9]{2}(\.[0-9]*)?", text))


def parse_numbers(text: str) -> list[Fraction]:
    """The exact values of some numbers with commas between them."""
    parts = text.split(",")
    if any(map(is_split_number, parts[1:])):
        raise InputError(
            f"in {shown(text)}, a comma separates two numbers; write each with none, as in 50000"
        )
    return [parse_number(part) for part in parts]


def parse_number(text: str) -> Fraction:
    """The exact value of `0.95`, `1e-30`, `1/2`, `95%` or `240ppm`."""
    match = _NUMBER.fullmatch(text.strip())
    if not match or not int(match[2] or 1):
        raise InputError(f"cannot read {shown(text)} as a number, such as 0.95, 1e-6 or 1/2")
    return Fraction(match[1]) / int(match[2] or 1) / UNITS[match[3]]


def parse_probabilities(text: str) -> list[Fraction]:
    """One probability, or `start:stop:step` with both ends included; or several, by commas."""
    if "," in text:
        if re.fullmatch(r"\s*0,[0-9]+\s*", text) or any(map(is_split_number, text.split(",")[1:])):
            raise InputError(
                f"in {shown(text)}, a comma separates two numbers; write a decimal as 0.95"
            )
        return [value for part in text.split(",") for value in parse_probabilities(part)]
    numbers = [parse_number(part) for part in text.split(":")]
    if len(numbers) not in (1, 3):
        raise InputError(f"cannot read the range {shown(text)}; write start:stop:step")
    if not all(0 <= number <= 1 for number in numbers[:2]):
        raise InputError(f"a probability must lie between 0 and 1, not {shown(text)}")
    if any(number and not float(number) for number in numbers[:2]):
        raise InputError(f"{shown(text)} is too small for a float; the least is about 1e-308")
    if len(numbers) == 1:
        return numbers
    start, stop, step = numbers
    if step == 0 or (stop - start) * step < 0:
        raise InputError(f"the step of the range {shown(text)} does not lead from start to stop")
    count = (stop - start) // step + 1
    limits.within(count, limits.RANGE_VALUES, "values in one range", "take a larger step")
    return [start + index * step for index in range(count)]


def number_text(value: Fraction) -> str:
    """The shortest text that `parse_number` reads as that very value."""
    decimal = repr(float(value)).removesuffix(".0")
    return decimal if Fraction(decimal) == value else str(value)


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
