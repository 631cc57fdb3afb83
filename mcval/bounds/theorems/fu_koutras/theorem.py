"""Fu & Koutras's upper bound (1994), and its grouped form (Boutsikas & Koutras, 2000).

R is at most the product, over cuts, of 1 - P(the cut's guards work) P(the cut fails). The grouped
form takes the cuts that share an anchor as one. Leaving placements out can only raise R, so each
window is also bounded by itself, in two ways that need no search for guards.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import CERTAIN
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.placements import Chance, Placements, cells, unwrapped
from mcval.bounds.machinery.products import most_disjoint_product
from mcval.bounds.method import Attempt, Rank, Side, Theorem
from mcval.bounds.theorems.fu_koutras.guards import Anchors, anchored
from mcval.problems.methods import INDEPENDENT, THRESHOLDS
from mcval.rules.windows import Window


def bounds(attempt: Attempt) -> list[Side]:
    return [Side("upper", _least(attempt, grouped=False), {})]


def grouped_bounds(attempt: Attempt) -> list[Side]:
    return [Side("upper", _least(attempt, grouped=True), {})]


def _least(attempt: Attempt, grouped: bool) -> float:
    found: list[float] = []
    with suppress(OverBudgetError):
        found.extend(_products(Placements(attempt), grouped))
    if found:
        return min(found)
    return min(most_disjoint_product(attempt, window) for window in attempt.system.windows[:4])


def _products(placements: Placements, grouped: bool) -> Iterator[float]:
    """Upper bounds, the cheapest first."""
    for window in placements.system.windows:
        yield _disjoint(placements, window)
    if solid := [family for family in placements.families if family.window.solid]:
        anchors, total = Anchors(placements, solid), CERTAIN
        for group in [range(len(solid))] if grouped else [[index] for index in range(len(solid))]:
            chance = _guarded(anchors.log_guarded(group), _any_of(anchors, group))
            total = total.times(placements.product(chance, anchors.times))
        yield total.high
    for window in placements.system.windows:
        if not window.solid:
            yield _just_reached(placements, window)


def _guarded(log_works: np.ndarray, cut: Chance) -> Chance:
    works = np.exp(log_works)
    return Chance(works * cut.occurs, works * cut.avoided - np.expm1(log_works))


def _any_of(anchors: Anchors, group: Sequence[int]) -> Chance:
    """That one of the cuts at an anchor fails, by splitting on one cell after another."""
    placements, shape = anchors.placements, np.array(anchors.system.shape)
    holders: dict[tuple[int, ...], set[int]] = defaultdict(set)
    offsets = {}
    for index in group:
        for offset in anchored(anchors.families[index]):
            key = tuple(np.where(anchors.system.wraps, offset % shape, offset).tolist())
            holders[key].add(index)
            offsets[key] = offset
    # Cells that belong to the same cuts act as one, and so does a cut's having no room.
    merged = defaultdict(list)
    for key, indices in holders.items():
        merged[frozenset(indices)].append(offsets[key])
    logs = [
        (cuts, placements.total(placements.log_q, np.array(at), anchors.starts))
        for cuts, at in merged.items()
    ]
    splits = [(cuts, np.exp(log), -np.expm1(log)) for cuts, log in logs]
    for index in group:
        exists = anchors.exists(index)
        splits.append((frozenset([index]), exists, ~exists))
    states = {frozenset(group): np.ones(())}
    for cuts, failed, spared in splits:
        charges.splitting_on_a_cell(placements.budget, len(states), anchors.size)
        after: dict[frozenset[int], np.ndarray] = defaultdict(lambda: np.zeros(()))
        for alive, mass in states.items():
            after[alive] = after[alive] + mass * failed
            after[alive - cuts] = after[alive - cuts] + mass * spared
        states = after
    avoided = states.pop(frozenset())
    return Chance(np.asarray(sum(states.values())), avoided)


def _disjoint(placements: Placements, window: Window) -> float:
    """Placements that tile the lattice need no guards."""
    if not all(starts := unwrapped(placements.system, window, apart=True)):
        return 0.0
    return placements.product(placements.chance(window, starts), placements.alike(starts)).high


def _just_reached(placements: Placements, window: Window) -> float:
    """For a threshold k: exactly k cells fail, the last among them, and the surroundings work.

    No earlier placement that stays clear of a seam holds the last cell, so none of them occurs.
    """
    if not all(starts := unwrapped(placements.system, window)):
        return 0.0
    offsets, extent = cells(window), np.array(window.extent)
    charges.laying_out(placements.budget, 10 * np.prod(3.0 * extent - 2))
    around = np.zeros(3 * extent - 2, bool)
    for axis, length in enumerate(extent):
        # The placements level with this one along the axes before, and earlier along this.
        level = (slice(e - 1, 2 * e - 1) for e in extent[:axis])
        around[(*level, slice(2 * length - 2))] |= length > 1
    around[tuple((offsets + extent - 1).T)] = False
    log = placements.total(placements.log_p, np.argwhere(around) - (extent - 1), starts)
    log += placements.total(placements.log_q, offsets[-1:], starts)
    counts = placements.counts(offsets[:-1], starts, window.threshold)
    others = Chance(counts[-2], counts[:-2].sum(axis=0) + counts[-1])
    return placements.product(_guarded(log, others), placements.alike(starts)).high


THEOREM = Theorem(
    name="fu-koutras",
    summary="an upper bound, in a pass over the map",
    needs=(THRESHOLDS, INDEPENDENT),
    bounds=bounds,
    share=0.15,
    rank=Rank.CLASSICAL | Rank.QUICK,
)


GROUPED = Theorem(
    name="fu-koutras-grouped",
    summary="the same, with the cuts at one cell taken as one",
    needs=(THRESHOLDS, INDEPENDENT),
    bounds=grouped_bounds,
    share=0.15,
    rank=Rank.CLASSICAL | Rank.TIGHT,
)
