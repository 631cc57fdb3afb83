"""Arithmetic for the engines that check the sweep; the sweep itself uses none of it.

They work in `Fraction`s or in extended precision, whose range spares them most rescaling.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from mcval.model.components import Components
from mcval.model.errors import NotApplicableError
from mcval.model.system import System


def cell_weights(system: System, components: Components) -> np.ndarray:
    """(p, q) for every cell, as a last axis."""
    if components.rational is not None:
        p, q = 1 - components.rational, components.rational
    else:
        p, q = components.p.astype(np.longdouble), components.q.astype(np.longdouble)
        p, q = np.where(p > q, 1 - q, p), np.where(q > p, 1 - p, q)
    return np.broadcast_to(np.stack([p, q], axis=-1), (*system.shape, 2))


def outcome_weights(cells: np.ndarray) -> np.ndarray:
    """The probability of each outcome of some cells; bit i of an outcome is set if cell i fails."""
    weights = np.ones(1, cells.dtype)
    for p, q in cells:
        weights = np.concatenate([weights * p, weights * q])
    return weights


def slowdown(batch: Sequence[Components]) -> int:
    return 1 if batch[0].rational is None else 1000


def rescaled(mass: np.ndarray, scale: Any) -> tuple[np.ndarray, Any]:
    """Move a floating-point mass's size into `scale`, a logarithm."""
    total = mass.sum()
    return (
        (mass, scale) if mass.dtype == "O" or not total else (mass / total, scale + np.log(total))
    )


def unscaled(mass: Any, scale: Any) -> Any:
    return mass * np.exp(scale) if scale else mass


def answer(reliability: Any, failure: Any, scale: Any = 0) -> float | Fraction:
    """What an engine returns, when R is `reliability * exp(scale)`."""
    if not isinstance(reliability + failure, np.floating):
        return Fraction(reliability)
    if failure < 0.5:
        return float(np.log1p(-failure))
    return float(np.log(reliability) + scale) if reliability else -math.inf


def as_plane(system: System, engine: str) -> tuple[tuple[int, ...], tuple[bool, ...]]:
    """The shape and wraps of a system with one or two axes; a line becomes a single column."""
    if len(system.shape) > 2:
        raise NotApplicableError(f"`{engine}` takes lattices of one or two axes; use `sweep`")
    return (*system.shape, 1)[:2], (*system.wraps, False)[:2]
