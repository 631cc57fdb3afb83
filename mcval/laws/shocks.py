"""Shocks, each of which fails all the cells under a mask: Marshall & Olkin's model (1967).

A cell's hazard is h = -log p. A kind of shock has a mask M and a share s. It may strike wherever M
meets the lattice, with the hazard s h / |M|; on a map, h is the least among the cells that it would
fail. A cell's own failure takes the rest of its hazard. These *causes* are independent.

A cause is placed at the last corner of its mask's box. So the causes have a lattice of their own,
which reaches a little past each plain edge.
"""

import functools
import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, TooLargeError, shown
from mcval.base.notation import number_text, parse_number
from mcval.laws.capabilities import HasLists
from mcval.laws.components import Components, compressed
from mcval.laws.law import Law
from mcval.rules.patterns import Reader

Mask = tuple[tuple[int, ...], ...]
"""Its cells, each by how far it lies before the last corner of the mask's box."""

_MOST_KINDS = 16


class ShortRingError(InputError):
    """A ring that a shock would go round more than once."""


class Cause(NamedTuple):
    cells: Mask
    chances: Components
    """That it does not strike, and that it does, on the lattice of the causes."""


def cells_of(text: str, shape: tuple[int, ...], wraps: tuple[bool, ...]) -> Mask:
    """From a block or a drawn mask."""
    try:
        (window,) = Reader(text, shape, wraps).windows(text.strip().lower())[1]
        plain = window.solid and window.outline == str(window) and "-" not in text
    except (InputError, ValueError) as error:
        if "axes" in str(error):
            raise InputError(str(error).replace("the pattern", "the shock")) from None
        plain = False
    if not plain:
        raise InputError(
            f"a shock is a block such as 1x2 or a mask such as XX/X., not {shown(text)}"
        )
    for length, n, ring in zip(window.extent, shape, wraps):
        if ring and length > n:
            raise ShortRingError(f"the shock {text} is {length} long, on a ring of only {n} cells")
    return tuple(map(tuple, np.argwhere(np.flip(window.mask)).tolist()))


def masks_of(texts: list[str], shape: tuple[int, ...], wraps: tuple[bool, ...]) -> list[Mask]:
    limits.within(len(texts), _MOST_KINDS, "kinds of shock")
    masks = [cells_of(text, shape, wraps) for text in texts]
    for at, mask in enumerate(masks):
        if (first := masks.index(mask)) < at:
            raise InputError(
                f"the shocks {texts[first]} and {texts[at]} are one mask; give it once"
            )
    return masks


@dataclass(frozen=True, kw_only=True)
class Shocks(HasLists):
    """`shares` has each mask as it was written. `mirror` exchanges working and failed."""

    name, example = "shocks", "shocks:1x2=0.1"

    shares: tuple[tuple[str, Fraction], ...]
    mirror: bool = False
    wraps: tuple[bool, ...] = field(default=(), compare=False)

    @classmethod
    def read(cls, text: str) -> Law | None:
        shares = []
        for mask, equals, number in (part.partition("=") for part in text.split(",")):
            if not (equals and (mask := "".join(mask.split()))):
                raise InputError("write each mask with its share, as in shocks:1x2=0.1,XX/X.=0.02")
            if (share := parse_number(number)) < 0:
                raise InputError(f"the share of {mask} cannot be negative")
            shares.append((mask.lower() if mask[0].isdigit() else mask.upper(), share))
        if (total := sum(share for _, share in shares)) > 1:
            raise InputError(f"the shares add up to {float(total):.10g}, and may be 1 at most")
        return cls(shares=tuple(shares)) if total else None

    def __str__(self) -> str:
        return f"{self.name}:" + ",".join(f"{mask}={number_text(x)}" for mask, x in self.shares)

    def around(self, wraps: tuple[bool, ...]) -> Law:
        masks_of([mask for mask, _ in self.shares], self.shape, wraps)
        return self if wraps == self.wraps else replace(self, wraps=wraps)

    @property
    def associated(self) -> bool:
        return True

    @property
    def rises_with_each_q(self) -> bool:
        return True

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.components.p == 0, self.components.q > 0

    def mirrored(self) -> Law:
        return replace(self, components=self.components.swapped(), mirror=not self.mirror)

    @functools.cached_property
    def kinds(self) -> list[tuple[Mask, Fraction]]:
        """The masks that have a share."""
        masks = masks_of([mask for mask, _ in self.shares], self.shape, self.wraps)
        return [(mask, share) for mask, (_, share) in zip(masks, self.shares) if share]

    @property
    def overhang(self) -> tuple[int, ...]:
        """Along each axis, how far from a cell its furthest cause lies."""
        return tuple(np.vstack([mask for mask, _ in self.kinds]).max(axis=0).tolist())

    @property
    def shape_of_the_causes(self) -> tuple[int, ...]:
        spans = zip(self.shape, self.overhang, self.wraps)
        return tuple(n if ring else n + more for n, more, ring in spans)

    @functools.cached_property
    def causes(self) -> list[Cause]:
        """The cells' own failures, and then each kind of shock."""
        h = -self.components.logs[self.mirror]
        if h.size > 1 and any(len(m) < np.prod(np.max(m, axis=0) + 1) for m, _ in self.kinds):
            # At an edge, a mask with holes meets only some of its rows.
            limits.within(
                math.prod(self.shape), limits.MAP_CELLS, "cells of a map under such a mask"
            )
            h = np.broadcast_to(h, self.shape)
        margins = [
            (0, (whole - n) * (own > 1))
            for whole, n, own in zip(self.shape_of_the_causes, self.shape, h.shape)
        ]
        beyond, axes = np.pad(h, margins, constant_values=np.nan), tuple(range(h.ndim))
        own, shocks = np.where(h < np.inf, h, 0) * float(1 - sum(x for _, x in self.kinds)), []
        lattice = tuple(map(slice, h.shape))
        for mask, share in self.kinds:
            part = float(share / len(mask))
            least = functools.reduce(np.fmin, (np.roll(beyond, cell, axes) for cell in mask))
            least = np.where(np.isnan(least), h.min(), least)  # There it misses the lattice.
            for cell in mask if h.size > 1 else ():  # What a shock leaves of a cell's hazard.
                own += part * _excess(h, np.roll(least, np.negative(cell), axes)[lattice])
            shocks.append((mask, part * least))
        own = np.pad(np.where(h < np.inf, own, h), margins, "edge")
        hazards = [(((0,) * h.ndim,), own), *shocks]
        return [Cause(mask, _striking(compressed(each, h.ndim))) for mask, each in hazards]

    def chances(self, states: np.ndarray) -> np.ndarray:
        levels = states.reshape(-1, states.shape[-1]) ^ self.mirror
        return np.asarray(self._of_each_state[tuple(levels.astype(int))])

    @functools.cached_property
    def _of_each_state(self) -> np.ndarray:
        """With an axis for each cell. The causes strike one after another, and nothing cancels."""
        if (cells := math.prod(self.shape)) > limits.STRUCK_CELLS:
            raise TooLargeError(
                f"under shocks, it takes up to {limits.STRUCK_CELLS} cells; use `simulate`"
            )
        table = np.zeros((2,) * cells, np.longdouble)
        table.flat[0] = 1
        for mask, chances in self.causes:
            p, q = (np.broadcast_to(x, self.shape_of_the_causes) for x in (chances.p, chances.q))
            for place in np.ndindex(p.shape):
                at = np.subtract(place, mask)
                at = np.where(self.wraps, at % self.shape, at)
                at = at[((at >= 0) & (at < self.shape)).all(axis=1)]
                if len(struck := np.ravel_multi_index(tuple(at.T), self.shape)):
                    moved = q[place] * table.sum(axis=tuple(struck))
                    table *= p[place]
                    failed = tuple(1 if cell in struck else slice(None) for cell in range(cells))
                    table[failed] += moved
        return table


def _excess(hazard: np.ndarray, least: np.ndarray) -> np.ndarray:
    return np.asarray(np.subtract(hazard, least, np.zeros(hazard.shape), where=hazard < np.inf))


def _striking(hazard: np.ndarray) -> Components:
    return Components(np.exp(-hazard), -np.expm1(-hazard))
