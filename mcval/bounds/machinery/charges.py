"""The predicted time and memory of the bounds' own steps, kept apart from their mathematics.

Solving a strip or a box is charged by the sweep.
"""

from mcval.base import costs
from mcval.base.budget import Budget


def array_calls(budget: Budget, calls: float, numbers: float) -> None:
    """That many calls of NumPy, each on that many numbers."""
    budget.spend(calls * (costs.CALL + costs.NUMBER * numbers), 80 * numbers)


def keeping_bands(budget: Budget, bands: int) -> None:
    budget.allow(400 * costs.NUMBER * bands, 500 * bands)


def narrowing_hazards(budget: Budget, depth: int, bands: int) -> None:
    budget.spend((depth + 2) * (1.5 * costs.CALL + 6 * costs.NUMBER * bands))


def comparing_rows(budget: Budget, rows: int, values: int) -> None:
    """Finding which rows of a map are equal."""
    budget.spend(80 * costs.NUMBER * rows + 8 * costs.NUMBER * values, 48 * values)


def comparing_runs(budget: Budget, rows: int) -> None:
    """Finding which runs of rows are equal, for that many rows in all."""
    budget.spend(25 * costs.CALL + 40 * costs.NUMBER * rows, 32 * rows)


def cutting_out(budget: Budget, values: float) -> None:
    """Copying pieces of a map, for the sweep."""
    budget.spend(8 * costs.NUMBER * values, 64 * values)


def preparing_map(budget: Budget, values: int) -> None:
    """Taking the logarithms of a map, and padding them."""
    array_calls(budget, 20, values)


def binomial_terms(budget: Budget, cells: int) -> None:
    array_calls(budget, 10, 50 * cells)


def counting_failures(budget: Budget, cells: int, most: int, starts: int) -> None:
    """The law of the failed cells under a window, up to `most`, at every start on a map."""
    array_calls(budget, 3 * cells, (most + 8) * starts)


def visiting_overlaps(budget: Budget, shifts: float, cells: int) -> None:
    """Comparing the cells of two windows, at each shift of one against the other."""
    array_calls(budget, 25 * shifts, 3 * cells)


def joint_chances(budget: Budget, starts: int) -> None:
    array_calls(budget, 12, starts)


def laying_out(budget: Budget, numbers: float) -> None:
    """Setting up an array of anchors, or of the cells round a window."""
    array_calls(budget, 10, numbers)


def applying_guard(budget: Budget, anchors: int) -> None:
    array_calls(budget, 4, anchors)


def listing_shifts(budget: Budget, own_cells: int, other_cells: int) -> None:
    array_calls(budget, 1, 400 * own_cells * other_cells)


def listing_rivals(budget: Budget, shifts: int, anchors: float, cells: int) -> None:
    array_calls(budget, 20 * shifts, anchors / 5 + 60 * cells)


def choosing_guard(budget: Budget, rivals: int, cells: int) -> None:
    array_calls(budget, rivals, 500 * cells)


def splitting_on_a_cell(budget: Budget, states: int, anchors: int) -> None:
    array_calls(budget, 4 * states, anchors)
    budget.allow(0, 24 * states * anchors)


def joint_counts(budget: Budget, predecessors: int, threshold: int) -> None:
    """The joint law of the failed cells that a placement shares with each predecessor."""
    counts = threshold + 1.0
    array_calls(budget, 4 * 2**predecessors * counts, counts ** (predecessors + 1))


def stencil(budget: Budget, operations: float, starts: float, tiles: int) -> None:
    """So many operations at each start, on tiles that stay in the cache."""
    budget.spend(operations * (costs.STENCIL_CALL * tiles + costs.STENCIL_NUMBER * starts))
