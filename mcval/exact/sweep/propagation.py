"""Carries probability mass through an automaton, in floating point.

Only products and sums of positive numbers are formed, so R and F keep their relative precision,
and counting the roundings bounds the error. Arrays of mass are indexed [state, head, batch].
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mcval.base import progress
from mcval.base.budget import check_the_clock
from mcval.exact.sweep.automaton import Automaton, Seam, Stage, Step
from mcval.exact.sweep.gathering import RowPlan, jump, planned
from mcval.exact.sweep.planning import Job, by_power
from mcval.exact.sweep.walking import Accumulator, split, walk

_SMALL_MATRIX = 48
_MANY_STATES, _ROWS_BETWEEN_LOOKS = 1024, 32
_CHUNK = 32_768  # States at a time, so that no large temporary is made.


@dataclass
class Mass:
    """`alive * 2**exponent` is the mass of each state, and `failure` what has been killed."""

    alive: np.ndarray
    exponent: np.ndarray
    failure: np.ndarray
    error: float = 0.0
    """A bound on the relative error of all of these."""
    steepest: float = 0.0
    """The most binary orders of magnitude that the mass has lost in one row."""

    def rescale(self) -> np.ndarray:
        shift = np.frexp(self.alive.sum(axis=(0, 1)))[1]
        if shift.any():
            self.alive = np.ldexp(self.alive, -shift)
            self.exponent = self.exponent + shift
        return shift

    def kill(self, mass: np.ndarray) -> None:
        self.failure = self.failure + scaled(mass, self.exponent)


def scaled(mass: np.ndarray, exponent: np.ndarray | float) -> np.ndarray:
    return np.ldexp(mass, np.maximum(exponent, -40_000).astype(np.int32))


def advance(step: Step, mass: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mass after one cell, with what was killed as its last state. `weights` is the cell's."""
    if mass.size == len(mass) > _CHUNK and mass.dtype == np.float64 and step.memory is None:
        total = np.zeros(step.size + 1)
        for first in range(0, len(mass), _CHUNK):
            part = slice(first, first + _CHUNK)
            for targets, weight in zip(step.targets, weights[:, 0]):
                np.add.at(total, targets[part], weight * mass[part, 0, 0])
        return total[:, None, None]
    moving, targets = step.chances(weights)[:, :, None] * mass, step.targets.ravel()
    shape = (step.size + 1, *moving.shape[2:])
    columns = moving.size // targets.size
    # Small jobs are done before SciPy's sparse matrices could even be imported.
    middling = targets.size > 2 * _SMALL_MATRIX and moving.size < _CHUNK // 2
    if moving.dtype == np.float64 and (columns == 1 or middling):
        spread = (
            targets if columns == 1 else (targets[:, None] * columns + np.arange(columns)).ravel()
        )
        return np.bincount(spread, moving.ravel(), shape[0] * columns).reshape(shape)
    if moving.dtype == "O" or (moving.dtype != np.float64 and moving.size < 5000):
        total = np.zeros(shape, moving.dtype)
        np.add.at(total, targets, moving.reshape(-1, *shape[1:]))
        return total
    matrix = (_kept_matrix if targets.size < _CHUNK // 4 else _matrix)(step)
    return (matrix @ moving.reshape(targets.size, -1)).reshape(shape)


def _matrix(step: Step) -> "np.ndarray | scipy.sparse.csc_array":
    count = step.targets.size
    if count <= 2 * _SMALL_MATRIX:
        return (np.arange(step.size + 1)[:, None] == step.targets.ravel()).astype(float)
    parts = (np.ones(count), step.targets.ravel(), np.arange(count + 1, dtype=np.int32))
    return scipy.sparse.csc_array(parts, (step.size + 1, count))


_kept_matrix = functools.lru_cache(maxsize=256)(_matrix)


class _Floats(Accumulator):
    def __init__(self, mass: Mass, weights: np.ndarray, job: Job) -> None:
        self.mass, self.weights, self.job = mass, weights, job
        self.plan: RowPlan | None = None
        self.crossed = 0
        """The row up to which a jump has gone."""

    def rows(self, stage: Stage) -> range:
        rows, period = stage.rows, self.job.period
        if period and by_power(stage, self.mass.alive.shape[1], self.job):
            _power(stage, self.mass, self.weights, rows[:period], len(rows) // period)
            self.plan = None
            return rows[len(rows) // period * period :]
        self.plan = planned(stage, self.mass.alive)
        return rows

    def row(self, stage: Stage, row: int) -> None:
        if row < self.crossed:
            return
        mass, weights = self.mass, self.weights[row % len(self.weights)]
        before, left = mass.alive, stage.rows.stop - row - 1
        killed = _row(stage, mass, weights, self.plan).sum(axis=0)
        mass.kill(killed)
        worth_a_look = self.job.period == 1 and left and not left % _ROWS_BETWEEN_LOOKS
        if (
            worth_a_look
            and len(before) > _MANY_STATES
            and (found := jump(before, mass.alive, killed, stage.roundings, left))
        ):
            mass.kill(found.killed)
            whole = np.ceil(found.log2)
            mass.alive, mass.error = (
                mass.alive * np.exp2(found.log2 - whole),
                mass.error + found.error,
            )
            mass.exponent, self.crossed = mass.exponent + whole.astype(float), stage.rows.stop
        mass.steepest = max(mass.steepest, -mass.rescale().min())

    def seam(self, seam: Seam) -> None:
        self.mass.alive = split(seam, self.mass.alive)


def propagate(automaton: Automaton, weights: np.ndarray, job: Job) -> Mass:
    """Run the whole lattice. `weights` is [row, cell, (memory, level), batch]; its rows repeat.

    The result's `alive` has one state and one head.
    """
    mass = Mass(
        np.ones((1, 1, job.batch), weights.dtype),
        np.zeros(job.batch),
        np.zeros(job.batch, weights.dtype),
    )
    walk(automaton, _Floats(mass, weights, job))
    if seam := automaton.seam:
        occurs = seam.occurs()[:, :, None]
        mass.kill((mass.alive * occurs).sum(axis=0).sum(axis=0))
        mass.alive = mass.alive * ~occurs
    terms = (
        min(automaton.peak, _MANY_STATES)
        if not seam and _summed_in_pairs(mass.alive)
        else automaton.peak
    )
    mass.alive = mass.alive.sum(axis=0, keepdims=True).sum(axis=1, keepdims=True)
    # The sums over states and heads, of the killed mass and of the last, are not carried forward.
    mass.error += (terms + automaton.heads + 4) * _unit(weights)
    return mass


def _summed_in_pairs(mass: np.ndarray) -> bool:
    """Whether NumPy sums over the states pairwise, with far under `_MANY_STATES` roundings."""
    return mass.size == len(mass)


def _unit(array: np.ndarray) -> float:
    return float(np.finfo(array.dtype).eps) / 2


def _row(stage: Stage, mass: Mass, weights: np.ndarray, plan: RowPlan | None = None) -> np.ndarray:
    """Cross one row; return the mass killed in it, by head and batch."""
    mass.error += (stage.roundings + 1) * _unit(mass.alive)
    if plan:
        mass.alive, killed = plan.crossed(mass.alive, weights)
        return killed
    alive, killed = mass.alive, np.zeros(mass.alive.shape[1:], mass.alive.dtype)
    for step, pair in zip(stage.steps, weights):
        after = advance(step, alive, pair)
        if _summed_in_pairs(alive) and len(alive) > _MANY_STATES:
            after[-1] = _killed_in_pairs(step, alive.ravel(), pair)
        alive = after[:-1]
        killed += after[-1]
    mass.alive = alive
    return killed


def _killed_in_pairs(step: Step, alive: np.ndarray, weights: np.ndarray) -> Any:
    levels = zip(step.fatal, step.chances(weights)[..., 0])
    if step.memory is None:
        return sum(alive[fatal].sum() * chance[0] for fatal, chance in levels if len(fatal))
    return sum((alive[fatal] * chances[fatal]).sum() for fatal, chances in levels)


def precise(weights: np.ndarray, levels: int) -> np.ndarray:
    """Weights in extended precision, with the likeliest level made anew from the others."""
    wide = weights.astype(np.longdouble).reshape(*weights.shape[:-2], -1, levels, weights.shape[-1])
    likeliest = np.arange(levels)[:, None] == wide.argmax(axis=-2, keepdims=True)
    others = np.where(likeliest, 0, wide).sum(axis=-2, keepdims=True)
    return np.where(likeliest, 1 - others, wide).reshape(weights.shape)


def _power(stage: Stage, mass: Mass, weights: np.ndarray, period: range, repeats: int) -> None:
    """Cross `repeats` periods by repeated squaring, for one member of the batch at a time."""
    size, error = len(mass.alive), 0.0
    weights = weights[[row % len(weights) for row in period]]
    # Each squaring doubles the error, so spend on precision where that costs nothing.
    weights = precise(weights, len(stage.steps[0].targets)) if size <= _SMALL_MATRIX else weights
    for item in range(mass.alive.shape[2]):
        identity = np.eye(size, dtype=weights.dtype)[:, :, None]
        power = Mass(identity, np.zeros(1), np.zeros(size, weights.dtype))
        for row in weights[..., item : item + 1]:
            power.kill(_row(stage, power, row)[:, 0])
            mass.steepest = max(mass.steepest, -power.rescale().min())
        power.error += max(step.size for step in stage.steps) * _unit(weights)
        vector = Mass(
            mass.alive[:, :, item : item + 1].astype(weights.dtype),
            mass.exponent[item : item + 1],
            mass.failure[item : item + 1],
        )
        for bit in range(repeats.bit_length()):
            check_the_clock()
            progress.report("Raising the transfer matrix", bit / repeats.bit_length())
            if bit:
                _square(power)
            if repeats >> bit & 1:
                vector.kill(power.failure @ vector.alive.sum(axis=1))
                _multiply(power, vector)
        # A power's luckiest column may lose nothing in a row, while the mass itself falls steeply.
        fall = (mass.exponent[item] - vector.exponent[0]) / (repeats * len(period))
        mass.steepest = max(mass.steepest, fall)
        mass.alive[:, :, item] = vector.alive[:, :, 0]
        mass.exponent[item], mass.failure[item] = vector.exponent[0], vector.failure[0]
        error = max(error, vector.error + 2 * _unit(mass.alive))
    mass.error += error


def _multiply(power: Mass, mass: Mass) -> None:
    mass.alive = (power.alive[:, :, 0] @ mass.alive[:, :, 0])[:, :, None]
    mass.exponent = mass.exponent + power.exponent
    mass.error += power.error + (len(power.alive) + 2) * _unit(power.alive)
    mass.rescale()


def _square(power: Mass) -> None:
    power.kill(power.failure @ power.alive[:, :, 0])
    _multiply(power, power)
    # Every column, with its failure, sums to 1. Restoring that keeps the rounding of the early
    # squarings from compounding over a billion rows; the bound takes in the correction.
    mostly_alive = power.failure < 0.5
    totals = scaled(power.alive[:, :, 0].sum(axis=0), power.exponent)
    factor = np.divide(1 - power.failure, totals, np.ones_like(totals), where=mostly_alive)
    power.alive *= factor[:, None]
    power.error += float(np.abs(factor - 1).max()) + _unit(factor)


def log_reliability(mass: Mass) -> np.ndarray:
    with np.errstate(divide="ignore"):
        direct = np.log(mass.alive[0, 0]) + mass.exponent * math.log(2)
    small = mass.failure < 0.5
    return np.where(small, np.log1p(-mass.failure * small), direct).astype(float)
