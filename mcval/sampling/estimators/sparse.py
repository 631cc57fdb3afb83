"""Plain sampling of whole lattices, each drawn as the list of its failed cells.

Its cost goes with the failed cells rather than with all of them. It shares nothing with `local`
or `crude` but the hash, so each can check the other.
"""

import numpy as np

from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.patterns import reach_of
from mcval.model.system import System
from mcval.sampling.detectors.listed import Detector
from mcval.sampling.draws.gaps import MOST_CELLS, Failures
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators.crude import UNIT, summarise
from mcval.sampling.windows import Geometry

__all__ = ["MOST_DEFAULT", "UNIT", "Sampler", "check_size", "seconds", "summarise"]

MOST_DEFAULT = 10**6
_GROUP_FAILURES, _GROUP_LATTICES = 2**19 - 2**12, 2**18
_MOST_FAILURES = 5 * 10**7


def axis_order(system: System) -> tuple[int, ...]:
    """First the axis along which the rows that a placement spans hold the fewest cells."""
    windows = [window for window in system.windows if not window.fills(system.shape)]
    first = int(np.argmin(np.divide(reach_of(windows) or 1, system.shape)))
    return (first, *(axis for axis in range(len(system.shape)) if axis != first))


def _detector(system: System, components: Components) -> Detector:
    return Detector(Geometry.of(system, axis_order(system)), float(components.q.mean()))


def seconds(system: System, components: Components) -> float:
    each_failure, rate = _detector(system, components).seconds_per_failure(), components.q.mean()
    drawing = float(components.q.max()) * (1.2e-8 if components.iid else 3e-8)
    return 2e-8 + system.cells * (drawing + float(rate) * each_failure)


def check_size(system: System, components: Components) -> None:
    failures = system.cells * float(components.q.max())
    if system.cells > MOST_CELLS or failures > _MOST_FAILURES:
        raise TooLargeError(
            f"sparse lists up to {_MOST_FAILURES:,} failed cells among up to {MOST_CELLS:.1e}, and "
            f"{system} would have {failures:.2g}; use the method local, or `bound`"
        )
    _detector(system, components).check_size()


class Sampler:
    """An outcome is 1 for a lattice that fails."""

    def __init__(self, system: System, components: Components) -> None:
        check_size(system, components)
        self.detector = _detector(system, components)
        turned = components.transposed(axis_order(system))
        self.failures = Failures(self.detector.geometry.shape, turned)
        fitting = _GROUP_FAILURES / max(system.cells * self.failures.rate, 1)
        self.group = max(min(int(fitting), _GROUP_LATTICES, MOST_CELLS // system.cells), 1)
        self.constants: Constants = {}

    def cells(self, seed: int, group: int, part: slice) -> np.ndarray:
        """The failed cells of part of a group, numbered from the group's first cell."""
        cells = self.failures.draw(seed, group, part.stop)
        return cells[np.searchsorted(cells, part.start * self.detector.geometry.cells) :]

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        return self.detector.failing(self.cells(seed, group, part), part.stop)[part]
