"""Failure patterns, as windows: a mask and how many of its cells must fail."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcval.model import limits
from mcval.model.clusters import cluster_masks
from mcval.model.errors import InputError, TooLargeError, shown
from mcval.model.options import whole

_FORMS = (
    "write a block (2x3), a mask (XX/X.), a threshold (3-within-2x2), a cluster (3-connected) or a "
    "cap (16-within-all), or join them with -or-"
)


@dataclass(frozen=True)
class Window:
    """Occurs wherever at least `threshold` of the cells under `mask` have failed.

    `extent` is the mask's bounding box, and `holes` are the flat indices of the box's cells that
    are not in the mask.
    """

    extent: tuple[int, ...]
    threshold: int
    holes: tuple[int, ...] = ()

    @classmethod
    def of(cls, mask: np.ndarray, threshold: int | None = None) -> "Window":
        """The window of a boolean mask, less its empty margins. All cells must fail by default."""
        mask = mask[tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(mask))]
        holes = tuple(np.flatnonzero(~mask).tolist())
        return cls(mask.shape, int(mask.sum()) if threshold is None else threshold, holes)

    @cached_property
    def mask(self) -> np.ndarray:
        if math.prod(self.extent) > limits.MAP_CELLS:
            raise TooLargeError(
                f"a cap on more than {limits.MAP_CELLS:,} cells is taken only by `solve`, `bound` "
                "and the estimator sparse"
            )
        mask = np.ones(self.extent, bool)
        mask.flat[list(self.holes)] = False
        mask.flags.writeable = False
        return mask

    @property
    def size(self) -> int:
        return math.prod(self.extent) - len(self.holes)

    @property
    def solid(self) -> bool:
        """Whether every cell of the mask must fail."""
        return self.threshold == self.size

    def fills(self, shape: tuple[int, ...]) -> bool:
        """Whether it covers every cell of a lattice, and so caps the number of failed cells."""
        return self.extent == shape and not self.holes

    def transposed(self, order: Sequence[int]) -> "Window":
        if not self.holes:
            return Window(tuple(self.extent[axis] for axis in order), self.threshold)
        return Window.of(self.mask.transpose(order), self.threshold)

    def __str__(self) -> str:
        if self.holes:
            rows = np.atleast_2d(self.mask)
            body = "/".join("".join("X" if cell else "." for cell in row) for row in rows)
        else:
            body = "x".join(map(str, self.extent))
        return body if self.solid else f"{self.threshold}-within-{body}"


def reach_of(windows: Iterable[Window]) -> tuple[int, ...]:
    """The longest extent of any of the windows, along each axis."""
    return tuple(map(max, zip(*(window.extent for window in windows))))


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


def parse_pattern(
    pattern: object, shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> dict[str, tuple[Window, ...]]:
    """The pattern's distinct alternatives, each in its standard spelling and with its windows."""
    if _is_mask(pattern):
        pattern = _drawing(np.array(pattern, object))
    elif not isinstance(pattern, str):
        pattern = "x".join(map(str, parse_sizes(pattern, "pattern")))
    text = re.sub("[–−_]", "-", pattern.strip().lower())
    terms = [term.strip("- ") for term in text.split("or")]
    limits.within(len(terms), limits.WINDOWS, "alternatives in one pattern")
    found = dict(_alternative(term, pattern, shape, wraps) for term in terms)
    limits.within(sum(map(len, found.values())), limits.MASKS, "masks in one pattern")
    return found


def _alternative(
    term: str, pattern: str, shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> tuple[str, tuple[Window, ...]]:
    named = re.fullmatch(r"([0-9]{1,19})[- ]*(within[- ]?all|connected([- ]diagonally)?)", term)
    if not named:
        window = _window(term, pattern, len(shape))
        return str(window), (window,)
    count = whole(int(named[1]), f"the number of cells in {shown(pattern)}")
    possible = count <= math.prod(shape)
    if named[2].startswith("within"):
        return f"{count}-within-all", (Window(shape, count),) * possible
    name = f"{count}-connected{'-diagonally' * bool(named[3])}"
    if not possible or max(shape) == math.prod(shape):  # On a line, a cluster is a run.
        limits.within(count * possible, limits.WINDOW_CELLS, "cells in one window")
        return name, (Window(tuple(count if n > 1 else 1 for n in shape), count),) * possible
    # Axes longer than the cluster are all alike, and can share their masks.
    masks = cluster_masks(count, bool(named[3]), tuple(min(n, count) for n in shape), wraps)
    return name, tuple(map(Window.of, masks))


def _window(term: str, pattern: str, axes: int) -> Window:
    threshold = None
    if match := re.fullmatch(r"([0-9]{1,18})[- ]*within[- ]?(.*)", term):
        threshold, term = int(match[1]), match[2].strip()
    if re.fullmatch(r"[x×./]+", term):
        window = _drawn(term, pattern, axes)
    elif re.fullmatch("[01]+(/[01]+)+", term):
        drawn = drawn_from_digits(term)
        raise InputError(
            f"cannot read the pattern {shown(pattern)}; draw a mask with X for a failed cell and . "
            f"for any other, as in {shown(drawn)}"
        )
    elif re.match(r"\(?[0-9]", term) and "conn" not in term:
        extent = parse_sizes(term, "pattern")
        limits.within(math.prod(extent), limits.WINDOW_CELLS, "cells in one window")
        window = Window(extent, math.prod(extent))
    else:
        raise InputError(f"cannot read the pattern {shown(pattern)}; {_FORMS}")
    if len(window.extent) != axes:
        example = "x".join("2" * axes)
        raise InputError(
            f"the pattern {shown(pattern)} has {len(window.extent)} axes and the lattice has "
            f"{axes}; give one length for each axis, as in {example}"
        )
    if threshold is None:
        return window
    whole(threshold, f"the threshold in {shown(pattern)}", 1, window.size)
    return Window(window.extent, threshold, window.holes)


def _drawn(term: str, pattern: str, axes: int) -> Window:
    limits.within(len(term) - term.count("/"), limits.DRAWN_CELLS, "cells in a drawn mask")
    rows = term.split("/")
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"the rows of the mask in {shown(pattern)} differ in length; pad with '.'")
    mask = np.array([[cell != "." for cell in row] for row in rows], bool)
    if not mask.any():
        raise InputError(f"the mask in {shown(pattern)} has no X")
    return Window.of(mask[0] if axes == 1 and len(rows) == 1 else mask)


def drawn_from_digits(digits: str) -> str:
    return digits.replace("1", "X").replace("0", ".")


def _is_mask(pattern: object) -> bool:
    """A flat list of whole numbers gives the sides of a block, and is no mask."""
    if isinstance(pattern, list | tuple) and pattern:
        return all(isinstance(row, list | tuple | np.ndarray | bool) for row in pattern)
    return isinstance(pattern, np.ndarray) and (pattern.ndim > 1 or pattern.dtype == bool)


def _drawing(mask: np.ndarray) -> str:
    if mask.ndim not in (1, 2) or not np.isin(mask, (0, 1)).all():
        raise InputError("an array as a pattern is a mask of 0s and 1s, on one or two axes")
    return "/".join("".join(".X"[int(cell)] for cell in row) for row in np.atleast_2d(mask))
