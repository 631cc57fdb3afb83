"""The foreseen time and memory of the bounds' own steps, kept apart from their mathematics.

The constants were fitted on a modest machine. Solving a strip or a box is charged by the sweep.
"""

from mcval.exact.budget import Budget

_CALL_SECONDS, _NUMBER_SECONDS = 8e-6, 2.5e-9


def array_calls(budget: Budget, calls: float, numbers: float) -> None:
    """That many calls of NumPy, each on that many numbers."""
    budget.spend(calls * (_CALL_SECONDS + _NUMBER_SECONDS * numbers), 80 * numbers)


def keeping_bands(budget: Budget, bands: int) -> None:
    budget.allow(1e-6 * bands, 500 * bands)


def narrowing_hazards(budget: Budget, depth: int, bands: int) -> None:
    budget.spend((depth + 2) * (1.2e-5 + 1.5e-8 * bands))


def comparing_rows(budget: Budget, rows: int, values: int) -> None:
    """Finding which rows of a map are equal."""
    budget.spend(2e-7 * rows + 2e-8 * values, 48 * values)


def comparing_runs(budget: Budget, rows: int) -> None:
    """Finding which runs of rows are equal, for that many rows in all."""
    budget.spend(2e-4 + 1e-7 * rows, 32 * rows)


def cutting_out(budget: Budget, values: float) -> None:
    """Copying pieces of a map, for the sweep."""
    budget.spend(2e-8 * values, 64 * values)
