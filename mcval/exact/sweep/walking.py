"""The one walk through an automaton. What is carried along it is the `Accumulator`'s business."""

from typing import Any

import numpy as np

from mcval.base import progress
from mcval.base.budget import check_the_clock
from mcval.exact.sweep.automaton import Automaton, Seam, Stage, Step


class Accumulator:
    """Holds an array `mass` that is indexed [state, head, ...], and moves it a cell at a time.

    A cargo with a quicker way across a row, or across many, replaces `row` or `rows`.
    """

    doing = "Sweeping"
    backward = False
    mass: Any

    def rows(self, stage: Stage) -> range:
        """The rows of a stage that are to be crossed one by one."""
        return stage.rows

    def row(self, stage: Stage, row: int) -> None:
        for cell, step in [*enumerate(stage.steps)][:: -1 if self.backward else 1]:
            self.cell(step, row, cell)

    def cell(self, step: Step, row: int, cell: int) -> None:
        raise NotImplementedError

    def seam(self, seam: Seam) -> None:
        self.mass = split(seam, self.mass)


def walk(automaton: Automaton, cargo: Accumulator) -> None:
    seam, length, way = automaton.seam, automaton.layout.shape[0], -1 if cargo.backward else 1
    for stage in automaton.stages[::way]:
        if seam and seam.row == stage.rows.stop and cargo.backward:
            cargo.seam(seam)
        for row in cargo.rows(stage)[::way]:
            check_the_clock()
            progress.report(cargo.doing, 1 - row / length if cargo.backward else row / length)
            cargo.row(stage, row)
        if seam and seam.row == stage.rows.stop and not cargo.backward:
            cargo.seam(seam)


def split(seam: Seam, mass: np.ndarray) -> np.ndarray:
    """Give each head a column of its own."""
    columns = np.zeros((seam.state.max() + 1, seam.counts.shape[1], mass.shape[2]), mass.dtype)
    columns[seam.state, seam.head] = mass[:, 0]
    return columns
