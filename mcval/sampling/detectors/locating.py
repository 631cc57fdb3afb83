"""Where placements occur in one given state."""

import numpy as np

from mcval.model.system import System
from mcval.model.windows import Window
from mcval.sampling.detectors import summing
from mcval.sampling.windows import Geometry

_DENSE_WORK, _SPARSE = 3e8, 0.02


def located(system: System, state: np.ndarray) -> dict[Window, np.ndarray]:
    """For each window that occurs, the starts [axis, placement] at which it does."""
    geometry, windows = Geometry(system.shape, system.wraps, system.windows), system.windows
    work = system.cells * sum(w.size if w.turns else sum(w.extent) for w in windows)
    if work > _DENSE_WORK and state.mean() < _SPARSE and all(w.threshold for w in windows):
        from mcval.sampling.detectors.listed import Detector

        listed = Detector(geometry, float(state.mean())).each_once(np.flatnonzero(state) * 1.0, 1)
        found = {windows[each.window]: each.start for each in listed}
    else:
        occurring = summing.occurring(geometry, state[..., None])
        found = {w: np.array(np.nonzero(each[..., 0])) for w, each in zip(windows, occurring)}
    return {window: found[window] for window in windows if window in found and found[window].size}


def covered_cells(system: System, window: Window, starts: np.ndarray) -> np.ndarray:
    """[placement, cell]: the flat numbers of the cells under some placements."""
    places = starts[:, :, None] + np.argwhere(window.mask).T[:, None]
    return np.ravel_multi_index(tuple(places), system.shape, "wrap")
