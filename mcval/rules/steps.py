"""Placements with a step: how they are spelt, and what they are on one lattice."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.rules.criterion import Event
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
    window, found = _without_margins_on_rings(window, shape, wraps), []
    for (first, step), extent, n, ring in zip(window.steps, window.extent, shape, wraps):
        if ring and n % step:
            raise UnevenRingError(
                f"a ring of {n} cells is no whole number of steps of {step}, so its placements "
                f"would not meet at the seam; make it {n - n % step + step} cells long"
            )
        first = first % step if ring else first
        alone = extent == n and (not window.rotations_are_distinct if ring else not first)
        found.append((0, 1) if alone else (first, step))
    # With a margin, even a step of 1 leaves out some of the positions at which its cells would fit.
    everywhere = {*found} == {(0, 1)} and not any(last_margins(window))
    offset, every = ((), ()) if everywhere else zip(*found)
    return replace(window, every=every, offset=offset)


def last_margins(window: Window) -> Sizes:
    """Along each axis, the empty lines at the end of its mask. They keep its cells from an edge."""
    if not window.holes:
        return (0,) * len(window.extent)
    return tuple(n - 1 - int(at.max()) for at, n in zip(np.nonzero(window.mask), window.extent))


def _without_margins_on_rings(window: Window, shape: Sizes, wraps: Sequence[bool]) -> Window:
    """A drawn mask's last margins keep it from an edge, and a ring that holds it has none."""
    if not window.holes or any(e > n for e, n in zip(window.extent, shape)):
        return window
    ends = (
        slice(at.max() + 1 if ring else None) for at, ring in zip(np.nonzero(window.mask), wraps)
    )
    mask = window.mask[tuple(ends)]
    return replace(window, extent=mask.shape, holes=tuple(np.flatnonzero(~mask).tolist()))


def alike(first: Window, second: Window) -> bool:
    """Whether they differ at most in their steps and their last margins."""
    same_cells = (first.extent, first.holes) == (second.extent, second.holes) or (
        first.size == second.size
        and np.array_equal(np.argwhere(first.mask), np.argwhere(second.mask))
    )
    return same_cells and first.condition() == second.condition()


def without_contained(terms: Sequence[tuple[Event, ...]]) -> Iterator[tuple[Event, ...]]:
    """Alternatives lose each window with a step whose placements are all those of another."""
    lone = [term[0] for term in terms if len(term) == 1 and term[0].simple]
    windows = [*dict.fromkeys(window for event in lone for window in event.windows)]
    steps = defaultdict(list)
    for window in windows:
        steps[window.extent, window.holes].append(window)

    def is_contained(window: Window) -> bool:
        return bool(window.every) and any(
            all(
                s % t == 0 and a in range(b, a + 1, t)
                for (a, s), (b, t) in zip(window.steps, other.steps)
            )
            and other.steps != window.steps
            and alike(window, other)
            for other in steps[window.extent, window.holes]
        )

    for term in terms:
        if len(term) > 1 or not term[0].simple:
            yield term
        elif kept := tuple(itertools.filterfalse(is_contained, term[0].windows)):
            yield (replace(term[0], windows=kept),)


def refuse_shared_placements(windows: Sequence[Window], pattern: str) -> None:
    """In a count, one placement must not belong to two steps of one window."""
    stepped = any(window.every for window in windows)
    for first, second in itertools.combinations(windows if stepped else (), 2):
        along = zip(first.steps, second.steps)
        if all((a - b) % math.gcd(s, t) == 0 for (a, s), (b, t) in along) and alike(first, second):
            raise InputError(
                f"in {shown(pattern)}, two steps of {first} share placements, which would be "
                "counted twice; give steps and offsets that share none"
            )
