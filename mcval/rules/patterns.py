"""Reads the windows that a pattern names, and spells what was given as a pattern as text."""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.notation import parse_sizes, shape_text
from mcval.base.options import whole
from mcval.rules import rotations
from mcval.rules.criterion import Event
from mcval.rules.rule import Rule, event_of
from mcval.rules.steps import Sizes, steps_text
from mcval.rules.sums import Threshold, Total
from mcval.rules.truth_tables import Tabulated
from mcval.rules.windows import Window, drawing

KINDS: dict[str, type[Window]] = {"within": Threshold, "total-in": Total}
"""The windows that are spelt as a number, a word and an outline."""

_HEXAGONALLY = "-hexagonally"
FORMS = (
    "write a block (2x3), a mask (XX/X.), a threshold (3-within-2x2), a cluster (3-connected), a "
    "cap (16-within-all), a total (9-total-in-3x3) or a count (3-times-2x2), or join them with "
    "-or- and -and-"
)
Named = tuple[tuple[str, tuple[Window, ...]], ...]
"""Windows that mcval has made, each set with the text that stands for it in a pattern."""


def spelt(pattern: object) -> tuple[str, tuple[Rule, ...]]:
    """Whatever was given as a pattern as text, and the rules that the text names."""
    if isinstance(pattern, str):
        return pattern, ()
    if isinstance(pattern, Rule):
        return repr(pattern), (pattern,)
    if callable(pattern):
        raise InputError("wrap a function as mcval.Rule(function, window=...) to use it as a rule")
    listed = isinstance(pattern, list | tuple)
    if listed and any(isinstance(each, Rule | str) for each in pattern):  # type: ignore[attr-defined]
        texts, rules = zip(*map(spelt, pattern))  # type: ignore[call-overload]
        return "-or-".join(texts), sum(rules, ())
    if _is_mask(pattern):
        mask = np.array(pattern, object)
        if mask.ndim > 3 or not all(np.ndim(cell) == 0 and cell in (0, 1) for cell in mask.flat):
            raise InputError("an array as a pattern is a mask of 0s and 1s, on up to three axes")
        return drawing(np.where(mask.astype(bool), "X", ".")), ()
    return shape_text(parse_sizes(pattern, "pattern")), ()


def _is_mask(pattern: object) -> bool:
    """A flat list of whole numbers gives the sides of a block, and is no mask."""
    if isinstance(pattern, list | tuple) and pattern:
        return all(isinstance(row, list | tuple | np.ndarray | bool) for row in pattern)
    return isinstance(pattern, np.ndarray) and (pattern.ndim > 1 or pattern.dtype == bool)


def drawn_from_digits(digits: str) -> str:
    return digits.replace("1", "X").replace("0", ".")


@dataclass(frozen=True)
class Reader:
    """Reads the leaves of one pattern. `levels` is how many a user's rule is tabulated for."""

    pattern: str
    shape: tuple[int, ...]
    wraps: tuple[bool, ...]
    rules: tuple[Rule, ...] = ()
    levels: int = 2
    named: Named = ()

    def rule(self, text: str, every: Sizes = (), offset: Sizes = ()) -> Event:
        """The event of the user's rule that goes by that text."""
        if text in dict(self.named):
            return Event(dict(self.named)[text])
        event = event_of(text, self.rules, self.shape, self.levels)
        if every and text.count(":") < 2:
            raise InputError(f"in {shown(self.pattern)}, a rule needs a window to have a step")
        return replace(
            event, windows=tuple(replace(w, every=every, offset=offset) for w in event.windows)
        )

    def windows(
        self, text: str, every: Sizes = (), offset: Sizes = ()
    ) -> tuple[str, tuple[Window, ...]]:
        """The standard spelling of a window or a cluster, and its windows."""
        shape, cells = self.shape, math.prod(self.shape)
        if turned := re.fullmatch("(.+?)[- ]turned([- ]hexagonally)?", text):
            if every or len(shape) != 2:
                raise InputError(f"in {shown(self.pattern)}, -turned needs two axes, and no step")
            return self._turned(self._window(turned[1], False), bool(turned[2]))
        ways = "connected([- ](?:diagonally|hexagonally))?"
        if not (
            named := re.fullmatch(
                rf"([0-9]{{1,19}})[- ]*(within[- ]?all|total[- ]in[- ]all|{ways})", text
            )
        ):
            window = self._window(text, bool(every))
            # A drawn mask has lost its first margins, and with a step it must stay where it was.
            offset = tuple(map(sum, zip(offset, window.offset or [0] * len(offset))))
            window = replace(window, every=every, offset=offset)
            steps = steps_text(every, offset)
            if every and not steps and str(window) != str(self._window(text, False)):
                steps = f"-every-{shape_text(every)}"  # Read again, it must keep its margins.
            return f"{window}{steps}", (window,)
        if every:
            raise InputError(
                f"in {shown(self.pattern)}, {text} is no single window, and takes no step"
            )
        count = whole(int(named[1]), f"the number of cells in {shown(self.pattern)}")
        if named[2].startswith("total"):
            return f"{count}-total-in-all", (Total(shape, count),)
        possible = count <= cells
        if named[2].startswith("within"):
            return f"{count}-within-all", (Threshold(shape, count),) * possible
        way = f"-{named[3][1:]}" if named[3] else ""
        name = f"{count}-connected{way}"
        if way == _HEXAGONALLY and len(shape) != 2:
            raise InputError(f"{name} is for a lattice with two axes")
        if not possible or max(shape) == cells:  # On a line, a cluster is a run.
            limits.within(count * possible, limits.WINDOW_CELLS, "cells in one window")
            return name, (Threshold(tuple(count if n > 1 else 1 for n in shape), count),) * possible
        # Axes longer than the cluster are all alike, and can share their masks.
        room = tuple(min(n, count + (way == _HEXAGONALLY) * (2 - count % 2)) for n in shape)
        masks = cluster_masks(count, way, room, self.wraps)
        if way != _HEXAGONALLY:
            return name, tuple(map(Threshold.of, masks))
        tops = (tuple(int(at.min()) for at in np.nonzero(mask)) for mask in masks)
        return name, tuple(
            replace(Threshold.of(mask), every=(2, 1), offset=(top, 0))
            for mask, (top, _) in zip(masks, tops)
        )

    def _turned(self, window: Window, hexagonally: bool) -> tuple[str, tuple[Window, ...]]:
        name = f"{window}-turned{_HEXAGONALLY * hexagonally}"
        before, dash, outline = str(window).rpartition("-")
        marks = np.where(window.mask, "X", ".")
        if "O" in outline:
            marks = np.array([list(row) for row in outline.split("/")])

        def read(own: np.ndarray, every: Sizes = (), offset: Sizes = ()) -> Window:
            found = self._window(f"{before}{dash}{drawing(own).lower()}", False)
            return replace(found, every=every, offset=offset)

        if not hexagonally:
            return name, tuple(dict.fromkeys(map(read, rotations.on_a_square_grid(marks))))
        each = (read(own, (2, 1), (top, 0)) for own, top in rotations.on_a_hexagonal_grid(marks))
        return name, tuple(dict.fromkeys(each))

    def _window(self, text: str, stepped: bool) -> Window:
        pattern, axes = shown(self.pattern), len(self.shape)
        words = "|".join(word.replace("-", "[- ]") for word in KINDS)
        counted = re.fullmatch(rf"([0-9]{{1,18}})[- ]*({words})[- ]?(.*)", text)
        window = self._outline(counted[3].strip() if counted else text, stepped)
        if len(window.extent) != axes:
            raise InputError(
                f"the pattern {pattern} has {len(window.extent)} axes and the lattice has {axes}; "
                f"give one length for each axis, as in {'x'.join('2' * axes)}"
            )
        if not counted:
            return window
        if not window.counts_failures:
            raise InputError(f"in {pattern}, a mask with O cannot have a threshold; write a Rule")
        kind = KINDS[counted[2].replace(" ", "-")]
        most = window.size if kind.counts_failures else None
        threshold = whole(int(counted[1]), f"the threshold in {pattern}", 1, most)
        return kind(window.extent, threshold, window.holes, offset=window.offset)

    def _outline(self, text: str, stepped: bool) -> Window:
        if re.fullmatch(r"[x×o./]+", text):
            return self._drawn(text, stepped)
        if re.fullmatch("[01]+(/+[01]+)+", text):
            raise InputError(
                f"cannot read the pattern {shown(self.pattern)}; draw a mask with X for a failed "
                f"cell and . for any other, as in {shown(drawn_from_digits(text))}"
            )
        if not re.match(r"\(?[0-9]", text) or re.search("[a-df-wyz]", text):
            raise InputError(f"cannot read the pattern {shown(self.pattern)}; {FORMS}")
        extent = parse_sizes(text, "pattern")
        limits.within(math.prod(extent), limits.WINDOW_CELLS, "cells in one window")
        return Threshold(extent, math.prod(extent))

    def _drawn(self, text: str, stepped: bool) -> Window:
        """With a step, the whole drawing must lie on the lattice, so its last margins stay."""
        limits.within(len(text) - text.count("/"), limits.DRAWN_CELLS, "cells in a drawn mask")
        layers = [layer.split("/") for layer in text.upper().replace("×", "X").split("//")]
        if len({(len(layer), len(row)) for layer in layers for row in layer}) > 1:
            raise InputError(
                f"the rows of the mask in {shown(self.pattern)} differ in length; pad with '.'"
            )
        marks = np.array([[list(row) for row in layer] for layer in layers], str)
        while marks.ndim > len(self.shape) and len(marks) == 1:
            marks = marks[0]
        if not (marks != ".").any():
            raise InputError(f"the mask in {shown(self.pattern)} has no X")
        margin = tuple(int(at.min()) for at in np.nonzero(marks != "."))
        marks = marks[
            tuple(
                slice(at.min(), None if stepped else at.max() + 1)
                for at in np.nonzero(marks != ".")
            )
        ]
        if "O" not in marks:
            holes = tuple(np.flatnonzero(marks == ".").tolist())
            return Threshold(marks.shape, marks.size - len(holes), holes, offset=margin)
        wanted = marks[marks != "."] == "X"
        limits.within(len(wanted), limits.TABLE_STATES.bit_length() - 1, "cells in a mask with O")
        truths = np.zeros((2,) * len(wanted), bool)
        truths[tuple(wanted.astype(int))] = True
        return replace(Tabulated.of_truths(marks != ".", truths, drawing(marks)), offset=margin)


Cell = tuple[int, ...]


@functools.lru_cache(maxsize=32)
def cluster_masks(
    size: int, way: str, shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> tuple[np.ndarray, ...]:
    """The fixed polyominoes (polyplets, if corners join) of that size that the lattice can hold.

    A larger cluster always holds one of them. One that is longer than a ring can still wind round
    it, as long as it does not meet itself, and is then folded to the ring's length.
    On a hexagonal grid, a cluster whose top row is odd keeps an empty row above it.
    """
    steps = [
        step
        for step in itertools.product(*((-1, 0, 1) if n > 1 else (0,) for n in shape))
        if any(step) and (way or sum(map(abs, step)) == 1)
    ]
    period = 2 if way == _HEXAGONALLY else 1

    def neighbours(cell: Cell) -> Iterator[Cell]:
        """Odd rows lie half a cell to the right, so two of the corners do not touch."""
        for step in steps:
            if period == 1 or not step[0] or step[1] != 1 - 2 * (cell[0] % 2):
                yield tuple(map(sum, zip(cell, step)))

    def folded(cluster: tuple[Cell, ...]) -> set[Cell]:
        return {tuple(at % n for at, n in zip(cell, shape)) for cell in cluster}

    def fits(cluster: tuple[Cell, ...]) -> bool:
        ends = [max(along) for along in zip(*cluster)]
        inside = all(wrap or end < n for end, n, wrap in zip(ends, shape, wraps))
        return inside and len(folded(cluster)) == len(cluster)

    clusters: set[tuple[Cell, ...]] = {((row, *[0] * (len(shape) - 1)),) for row in range(period)}
    for _ in range(size - 1):
        smaller, clusters = clusters, set()
        for cluster in smaller:
            beside = {other for cell in cluster for other in neighbours(cell)}
            clusters.update(
                filter(fits, (_at_origin((*cluster, c), period) for c in beside - {*cluster}))
            )
            if len(clusters) > limits.MASKS:
                name = f"{size}-connected{way}"
                raise InputError(
                    f"{name} takes more than the limit of {limits.MASKS:,} masks; on a plane, up "
                    "to 7-connected, and 5 in the other two ways, fit. A smaller cluster gives a "
                    "lower bound on R, and so does a threshold window that holds the cluster"
                )
    masks = []
    for cluster in sorted(clusters):
        cells = np.array(sorted(folded(cluster)))
        masks.append(np.zeros(cells.max(axis=0) + 1, bool))
        masks[-1][tuple(cells.T)] = True
    return tuple(masks)


def _at_origin(cluster: tuple[Cell, ...], period: int) -> tuple[Cell, ...]:
    corner = [min(along) for along in zip(*cluster)]
    corner[0] -= corner[0] % period
    return tuple(sorted(tuple(at - least for at, least in zip(cell, corner)) for cell in cluster))
