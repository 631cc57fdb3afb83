"""How much each cell's state changes R: one walk forward, and one back.

The forward walk gives the mass of each state, and the backward one its *fate*, the chance that the
system works from there. The difference is taken in F when that is the smaller, so a tiny F loses
nothing. Nothing is divided by p or q, so either may be 0.
"""

import numpy as np

from mcval.exact.sweep.automaton import Automaton, Seam, Stage, Step
from mcval.exact.sweep.propagation import advance
from mcval.exact.sweep.walking import Accumulator, walk

_KEPT_BYTES = 2e8


def stored_bytes(automaton: Automaton) -> float:
    return 8.0 * automaton.heads * sum(len(stage.rows) * stage.states for stage in automaton.stages)


def differences(automaton: Automaton, weights: np.ndarray) -> np.ndarray:
    """[(difference, size of its terms), row, cell], from weights [row, cell, (p, q), 1]."""
    forward = _Forward(weights, stored_bytes(automaton) < _KEPT_BYTES)
    walk(automaton, forward)
    seam, mass = automaton.seam, forward.mass
    works = ~seam.occurs() if seam else np.ones(mass.shape[:2], bool)
    in_failure = bool(weights.dtype != "O" and mass[works].sum() > 0.5)
    walk(automaton, back := _Backward(forward, works != in_failure, in_failure))
    back.found[0] *= -1 if in_failure else 1
    return back.found


class _Forward(Accumulator):
    """If all the masses would not fit, only each row's first is kept, and the row is run again."""

    doing = "Sweeping forward"

    def __init__(self, weights: np.ndarray, keeps_all: bool) -> None:
        self.weights, self.keeps_all = weights, keeps_all
        self.mass = np.ones((1, 1, 1), weights.dtype)
        self.kept: list[list[np.ndarray]] = []

    def row(self, stage: Stage, row: int) -> None:
        *masses, self.mass = self.across(stage, row, self.mass)
        self.kept.append(masses if self.keeps_all else masses[:1])

    def across(self, stage: Stage, row: int, mass: np.ndarray) -> list[np.ndarray]:
        """The mass before each cell of a row, and after the last."""
        masses = [mass]
        for step, pair in zip(stage.steps, self.weights[row]):
            masses.append(advance(step, masses[-1], pair)[:-1])
        return masses


class _Backward(Accumulator):
    doing, backward = "Sweeping back", True

    def __init__(self, forward: _Forward, fate: np.ndarray, fate_if_killed: bool) -> None:
        self.forward, kind = forward, forward.weights.dtype
        self.fate = fate.astype(int).astype(kind)
        self.killed = np.full((1, fate.shape[1]), int(fate_if_killed), kind)
        self.found = np.zeros((2, *forward.weights.shape[:2]), kind)

    def seam(self, seam: Seam) -> None:
        self.fate, self.killed = self.fate[seam.state, seam.head][:, None], self.killed[:, :1]

    def row(self, stage: Stage, row: int) -> None:
        kept = self.forward.kept.pop()
        self.mass = kept if self.forward.keeps_all else self.forward.across(stage, row, kept[0])
        super().row(stage, row)

    def cell(self, step: Step, row: int, cell: int) -> None:
        (p, q), mass = self.forward.weights[row, cell, :, 0], self.mass[cell].ravel()
        working, failed = np.concatenate([self.fate, self.killed]).take(step.targets, axis=0)
        self.found[0, row, cell] = mass @ (working - failed).ravel()
        if self.found.dtype != "O":
            matters = (step.targets[0] != step.targets[1])[:, None]
            self.found[1, row, cell] = mass @ (working * matters).ravel()
        self.fate = p * working + q * failed
