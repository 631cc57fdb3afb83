"""Placements with a step: how they are spelt, and what they are on one lattice."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.rules.windows import Window

Sizes = tuple[int, ...]


class UnevenRingError(InputError):
    """A ring that is no whole number of steps."""


def read_steps(every: object, offset: object, axes: int) -> tuple[Sizes, Sizes]:
    """From text or numbers, of which either may be None."""

    def read(given: object, name: str, least: int) -> Sizes:
        words = (
            given
            if isinstance(given, list | tuple)
            else str(given).lower().replace("×", "x").split("x")
        )
        texts = [str(least)] * axes if given is None else [str(word).strip() for word in words]
        if len(texts) != axes or not all(
            t.isdecimal() and len(t) < 16 and int(t) >= least for t in texts
        ):
            example = shape_text((least + 1, *[least] * (axes - 1)))
            raise InputError(
                f"the {name} {shown(given)} must have a whole number of {least} or more for each "
                f"of the window's {axes} axes, as in {example}"
            )
        return tuple(map(int, texts))

    return read(every, "step", 1), read(offset, "offset", 0)


def steps_text(every: Sizes, offset: Sizes) -> str:
    """What follows a window in a pattern."""
    text = f"-every-{shape_text(every)}" * (max(every, default=1) > 1)
    return text + f"-offset-{shape_text(offset)}" * any(offset)


def on_lattice(window: Window, shape: Sizes, wraps: Sequence[bool]) -> Window:
    """With its steps in their simplest form there. Round a ring, they go all the way."""
    if not window.every:
        return window
    found = []
    for (first, step), extent, n, ring in zip(window.steps, window.extent, shape, wraps):
        if ring and n % step:
            raise UnevenRingError(
                f"a ring of {n} cells is no whole number of steps of {step}, so its placements "
                f"would not meet at the seam; make it {n - n % step + step} cells long"
            )
        first = first % step if ring else first
        alone = extent == n and (not window.rotations_are_distinct if ring else not first)
        found.append((0, 1) if alone else (first, step))
    offset, every = zip(*found) if {*found} != {(0, 1)} else ((), ())
    return replace(window, every=every, offset=offset)


def refuse_shared_placements(windows: Sequence[Window], pattern: str) -> None:
    """In a count, one placement must not belong to two steps of one window."""
    for first, second in itertools.combinations(
        windows if any(w.every for w in windows) else (), 2
    ):
        meet = all(
            (a - b) % math.gcd(s, t) == 0 for (a, s), (b, t) in zip(first.steps, second.steps)
        )
        alike = (first.extent, first.holes) == (second.extent, second.holes)
        if meet and alike and first.condition() == second.condition():
            raise InputError(
                f"in {shown(pattern)}, two steps of {first} share placements, which would be "
                "counted twice; give steps and offsets that share none"
            )
