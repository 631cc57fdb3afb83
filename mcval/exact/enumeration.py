"""Every state of a small lattice, tested against every placement. The plainest route there is."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from mcval.exact.budget import Budget
from mcval.exact.outcomes import (
    answer,
    cell_weights,
    guarded_against_underflow,
    outcome_weights,
    slowdown,
)
from mcval.model import progress
from mcval.model.components import Components
from mcval.model.system import System

_LOW_BITS = 16


@guarded_against_underflow
def solve(
    system: System, batch: Sequence[Components], budget: Budget
) -> Sequence[float | Fraction]:
    """Takes every system, up to about 30 cells."""
    states = 2.0 ** min(system.cells, 900)
    each = 1e-9 * system.cells * len(system.windows) + 8e-9 * len(batch) * slowdown(batch)
    budget.spend(states * each)
    placements = _placements(system)
    low = min(system.cells, _LOW_BITS)
    low_states = np.arange(2**low, dtype=np.uint64)
    weights = [cell_weights(system, components).reshape(-1, 2) for components in batch]
    tables = [(outcome_weights(w[:low]), outcome_weights(w[low:])) for w in weights]
    totals = [[0, 0] for _ in batch]
    for high in range(2 ** (system.cells - low)):
        progress.report("Enumerating", high * 2**low / states)
        failed = np.zeros(2**low, bool)
        for cells, threshold in placements:
            needed = threshold - (cells >> low & high).bit_count()
            failed |= np.bitwise_count(low_states & np.uint64(cells % 2**low)) >= needed
        for total, (low_weights, high_weights) in zip(totals, tables):
            total[0] += high_weights[high] * low_weights[~failed].sum()
            total[1] += high_weights[high] * low_weights[failed].sum()
    return [answer(*total) for total in totals]


def _placements(system: System) -> set[tuple[int, int]]:
    """Each placement's cells, as the bits of an integer, and its threshold."""
    found = set()
    for window, start in itertools.product(system.windows, np.ndindex(system.shape)):
        cells = np.argwhere(window.mask) + start
        if ((cells < system.shape) | system.wraps).all():
            bits = np.ravel_multi_index(tuple(cells.T), system.shape, mode="wrap")
            found.add((sum(1 << int(bit) for bit in bits), window.threshold))
    return found
