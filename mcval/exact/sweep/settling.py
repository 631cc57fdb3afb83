"""Crosses many equal rows at once, when the mass has settled into a shape that a row only shrinks.

A row is a matrix A with no negative entry. If A v lies between a v and b v, state by state, then
A^n v lies between a^n v and b^n v. So once a and b agree but for rounding, the rest of the rows
are a geometric series, and its error is of the size that stepping through them would have.
"""

from typing import NamedTuple

import numpy as np


class Jump(NamedTuple):
    """Over the rows that are left, for each member of the batch."""

    log2: np.ndarray
    """Of the factor by which the mass shrinks."""
    killed: np.ndarray
    error: float


def jump(
    before: np.ndarray, after: np.ndarray, killed: np.ndarray, roundings: int, rows: int
) -> Jump | None:
    """From the mass [state, head, batch] on both sides of a row, if it has settled."""
    unit, held = float(np.finfo(after.dtype).eps) / 2, before > 0
    if ((after > 0) != held).any() or not held.any(axis=(0, 1)).all():
        return None
    ratios = after / np.where(held, before, np.nan)
    least, most = np.nanmin(ratios, axis=(0, 1)), np.nanmax(ratios, axis=(0, 1))
    # The share that is killed says how far the ratio is from 1 far better than the ratios do.
    share = killed / before.sum(axis=(0, 1))
    log = np.where(share < 0.5, np.log1p(-np.minimum(share, 0.5)), np.log(least))
    ratio = np.exp(log)
    spread = float(np.maximum(most / ratio, ratio / least).max()) - 1
    if not spread <= 2 * (roundings + 1) * unit:
        return None
    series = np.divide(np.expm1(rows * log), np.expm1(log), 0 * log + rows, where=log < 0)
    each_row = spread + (roundings + 6 - 4 * float(log.min())) * unit
    return Jump(
        rows * log / np.log(log.dtype.type(2)), killed * ratio * series, rows * each_row + 12 * unit
    )
