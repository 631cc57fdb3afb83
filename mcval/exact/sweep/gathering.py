"""Two quicker ways across a row that comes many times: gather its mass, or jump once it settles.

After each cell the states are put in order of how many sources they have. The first sources of all
of them are then one slice of a gathered array, the second sources a shorter slice, and so on, so a
cell takes one gather and a few additions. This is the jagged diagonal form of a sparse matrix.

A row is a matrix A with no negative entry. If A v lies between a v and b v, state by state, then
A^n v lies between a^n v and b^n v. So once a and b agree but for rounding, the rest of the rows
are a geometric series, and its error is of the size that stepping through them would have.
"""

from typing import NamedTuple

import numpy as np

from mcval.exact.sweep.automaton import Stage, Step

_FEWEST_ROWS, _MOST_NUMBERS, _MOST_SOURCES = 12, 2**16, 12


class Gather(NamedTuple):
    sources: np.ndarray
    """Places in [outcome of the cell, state], layer after layer, and then those that are fatal."""
    layers: list[tuple[slice, slice]]
    """For each further layer: the states that have such a source, and where it was gathered."""
    size: int
    fatal: int
    picks: np.ndarray | None
    """Under a law with a memory, each source's weight; `sources` are then states alone."""


class RowPlan(NamedTuple):
    gathers: list[Gather]
    places: np.ndarray
    """Where each state lies at the end of the row."""

    def crossed(self, mass: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mass [state, head, batch] after the row, and the mass that was killed in it."""
        columns, killed = mass.shape[1:], np.zeros(mass.shape[1:], mass.dtype)
        if mass.size == len(mass):  # NumPy is quickest with the fewest axes.
            mass, weights = mass.ravel(), weights.reshape(len(weights), -1, 1)
        else:
            weights = weights[:, :, None, None]
        flat = (-1, *mass.shape[1:])
        for (sources, layers, size, fatal, picks), pair in zip(self.gathers, weights):
            if picks is None:
                gathered = (pair * mass).reshape(flat).take(sources, 0, None, "clip")
            else:
                gathered = mass.take(sources, 0, None, "clip")
                gathered *= pair[:, 0].take(picks, 0, None, "clip")
            for states, layer in layers:
                part = gathered[states]
                part += gathered[layer]
            if fatal < len(sources):
                killed += np.add.reduce(gathered[fatal:])
            mass = gathered[:size]
        return mass.take(self.places, 0).reshape(-1, *columns), killed


def planned(stage: Stage, mass: np.ndarray) -> RowPlan | None:
    """The row of a stage, if the plan will pay for itself and the mass stays in the cache."""
    numbers = max(step.size for step in stage.steps) * mass[0].size
    if len(stage.rows) < _FEWEST_ROWS or numbers > _MOST_NUMBERS:
        return None
    gathers, places = [], np.arange(len(mass))
    for step in stage.steps:
        counts = np.bincount(step.targets.ravel())[: step.size]
        if not 0 < counts.max(initial=0) <= _MOST_SOURCES:
            return None
        gather, places = _gather(step, counts, places)
        gathers.append(gather)
    return RowPlan(gathers, places)


def _gather(step: Step, counts: np.ndarray, before: np.ndarray) -> tuple[Gather, np.ndarray]:
    """`counts` are the sources of each state, and `before` the places of the states so far."""
    ranked = np.argsort((_MOST_SOURCES - counts).astype(np.uint8), kind="stable")
    by_target = np.argsort(
        step.targets.ravel().astype(np.min_scalar_type(step.size)), kind="stable"
    )
    sources = (before + len(before) * np.arange(len(step.targets))[:, None]).ravel()[by_target]
    firsts = (counts.cumsum() - counts)[ranked]
    lengths = [int(np.count_nonzero(counts > layer)) for layer in range(counts.max())]
    parts = [sources[firsts[:length] + layer] for layer, length in enumerate(lengths)]
    ends = np.cumsum(lengths).tolist()
    layers = [(slice(n), slice(end - n, end)) for n, end in zip(lengths[1:], ends[1:])]
    places = np.empty(step.size, np.intp)
    places[ranked] = np.arange(step.size)
    gathered, picks = np.concatenate([*parts, sources[ends[-1] :]]), None
    if step.memory is not None:
        level, gathered = np.divmod(gathered, len(before))
        picks = step.memory[np.argsort(before)[gathered]] * len(step.targets) + level
    return Gather(gathered, layers, step.size, ends[-1], picks), places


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
