"""Recognises the layouts that have a shortcut."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.exact.shortcuts import runs
from mcval.exact.shortcuts.naus import scan
from mcval.exact.shortcuts.tails import Solution, tail
from mcval.exact.sweep.layout import Layout, log_states_on_a_line


class Shortcut(NamedTuple):
    name: str
    solve: Callable[[np.ndarray, np.ndarray, Budget], Solution]
    """Solves the layout for one map, given as flat arrays of p and q."""


_FEW_CELLS, _SHORT_RUN, _FEW_STATES, _LONGEST_SCAN = 256, 24, 3000, 12


def shortcut(layout: Layout, p: np.ndarray, q: np.ndarray) -> Shortcut | None:
    """The shortcut for a layout, if it beats the sweep. p and q end in a batch axis."""
    cells, windows = math.prod(layout.shape), [family.window for family in layout.families]
    if all(window.fills(layout.shape) for window in windows):
        least = min(window.threshold for window in windows)
        return (
            Shortcut("a tail of the count", partial(tail, cells, least))
            if cells > _FEW_CELLS
            else None
        )
    if len(windows) > 1 or windows[0].holes or max(layout.shape) != cells:
        return None
    w, k, alike = windows[0].size, windows[0].threshold, q.size == q.shape[-1]
    placements = math.prod(map(len, layout.families[0].starts))
    if placements not in (cells, cells - w + 1):
        return None
    ring = placements == cells
    if k == w >= _SHORT_RUN and ((p == 0) | (p >= runs.LEAST_P)).all():
        rows = min(cells, 8 * k) if alike else cells  # Alike rows are crossed by a matrix power.
        sweeping = rows * (costs.LINE_SWEEP_ROW + costs.LINE_SWEEP_STATE * k ** (1 + ring))
        sweeping += alike * 1e-9 * k**3
        if runs.seconds(cells, k, ring) < sweeping:
            return Shortcut("running sums", partial(runs.runs, cells, k, ring))
    log_states = log_states_on_a_line(windows[0])
    if alike and not ring and log_states > math.log(_FEW_STATES) and p.all() and q.all():
        blocks = -(-cells // w)
        if blocks <= _LONGEST_SCAN and blocks * math.log(2 * k) < log_states + math.log(20 * cells):
            return Shortcut(
                "Naus's determinants",
                lambda p, q, budget: scan(cells, w, k, p.item(), q.item(), budget),
            )
    return None
