"""Where placements occur in one given state."""

import numpy as np
import scipy

from mcval.base.errors import TooLargeError
from mcval.problems.repeats import distinct_starts
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling.detectors import summing
from mcval.sampling.detectors.events import is_counted
from mcval.sampling.windows import Geometry

Placements = dict[Window, np.ndarray]
"""For each window that occurs, the starts [axis, placement] at which it does."""
_DENSE_WORK, _SPARSE, _MOST_COVERED = 3e8, 0.02, 10**8


def located(system: System, state: np.ndarray) -> Placements:
    geometry, windows = Geometry(system.shape, system.wraps, system.windows), system.windows
    work = system.cells * sum(
        w.size if w.rotations_are_distinct else sum(w.extent) for w in windows
    )
    if work > _DENSE_WORK and state.mean() < _SPARSE and all(w.counts_failures for w in windows):
        from mcval.sampling.detectors.given_lists import GivenLists

        listed = GivenLists(system).placements(np.flatnonzero(state), 1)
        found = {windows[each.window]: each.start for each in listed}
    else:
        occurring = summing.occurring(geometry, state[..., None])
        found = {w: np.array(np.nonzero(each[..., 0])) for w, each in zip(windows, occurring)}
    return {window: found[window] for window in windows if window in found and found[window].size}


def covered_cells(system: System, window: Window, starts: np.ndarray) -> np.ndarray:
    """[placement, cell]: the flat numbers of the cells under some placements."""
    places = starts[:, :, None] + np.argwhere(window.mask).T[:, None]
    return np.ravel_multi_index(tuple(places), system.shape, "wrap")


def distinct_placements(system: System, state: np.ndarray) -> Placements:
    """Without the starts that repeat another placement."""
    found, unrepeated = located(system, state), dict(zip(system.windows, distinct_starts(system)))
    for window, starts in found.items():
        found[window] = starts[:, is_counted(unrepeated[window], starts)]
    return {window: starts for window, starts in found.items() if starts.size}


def happens(system: System, found: Placements, state: np.ndarray) -> bool:
    """Whether a system fails, given the placements of one that has all its windows."""
    if system.rule.union and not any(system.wraps):
        return any(window in found for window in system.windows)
    return bool(system.rule.terms and summing.failing(system, state[..., None])[0])


def clusters_of(
    system: System, found: Placements, state: np.ndarray
) -> list[tuple[np.ndarray, set[Window]]]:
    """The failed cells [cell, axis] that placements join, with those windows; the largest first."""
    local = {w: s for w, s in found.items() if not (w.counts_failures and w.fills(system.shape))}
    if sum(window.size * starts.shape[1] for window, starts in local.items()) > _MOST_COVERED:
        raise TooLargeError("too many placements occur to join into clusters; `fails` judges it")
    pairs, owners = [np.zeros((2, 0), int)], []
    for window, starts in local.items():
        cells = covered_cells(system, window, starts)
        failed = state.flat[cells]
        firsts = cells[np.arange(len(cells)), failed.argmax(axis=1)]
        pairs.append(np.array([np.repeat(firsts, failed.sum(axis=1)), cells[failed]]))
        owners.append((window, firsts[failed.any(axis=1)]))
    nodes, ends = np.unique(np.hstack(pairs), return_inverse=True)
    if not len(nodes):
        return []
    graph = scipy.sparse.coo_array(
        (np.ones(ends.size // 2), tuple(ends.reshape(2, -1))), (len(nodes),) * 2
    )
    count, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    windows: list[set[Window]] = [set() for _ in range(count)]
    for window, firsts in owners:
        for label in np.unique(labels[np.searchsorted(nodes, firsts)]):
            windows[label].add(window)
    places = np.transpose(np.unravel_index(nodes[np.argsort(labels, kind="stable")], system.shape))
    members = np.split(places, np.bincount(labels).cumsum()[:-1])
    return sorted(zip(members, windows), key=lambda cluster: -len(cluster[0]))
