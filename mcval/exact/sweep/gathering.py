"""A quicker way across a row that comes many times: gather the mass, in place of scattering it.

After each cell the states are put in order of how many sources they have. The first sources of all
of them are then one slice of a gathered array, the second sources a shorter slice, and so on, so a
cell takes one gather and a few additions. This is the jagged diagonal form of a sparse matrix.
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
