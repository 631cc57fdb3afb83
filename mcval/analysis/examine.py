"""`examine`: whether a real part passes, where it does not, and whether its defects cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mcval.analysis.clustering import PValue, p_value
from mcval.analysis.yields import WithShocks, fit_of_shocks, mask_counts
from mcval.base import limits
from mcval.base.errors import InputError
from mcval.base.notation import shape_text
from mcval.base.options import own_arithmetic, positive, whole
from mcval.problems.repeats import distinct_starts
from mcval.problems.results import Interval
from mcval.problems.system import System, SystemLike, as_system, varied
from mcval.rules.pattern_tree import parts_of
from mcval.rules.steps import alike
from mcval.rules.windows import Window
from mcval.sampling.detectors import summing
from mcval.sampling.detectors.locating import clusters_of, distinct_placements, happens
from mcval.sampling.intervals import binomial
from mcval.sampling.states import checked_seed, fails
from mcval.sampling.windows import Geometry, begins

Cluster = list[tuple[int, ...]]


@dataclass(frozen=True, repr=False, kw_only=True)
class Examination(WithShocks):
    """What `examine` found in one part.

    Attributes
    ----------
    fails : bool
        Whether the part breaks the rule.
    broken : tuple of str
        The alternatives of the pattern that occur.
    failed_cells, present_cells : int
        How many components have failed, and how many there are.
    placements : int or None
        How many placements occur. A rule of the whole lattice has none to count.
    clusters : list of lists of tuples
        The indices of the failed cells in those placements, from 0, the largest cluster first.
        Placements that share a failed cell are one cluster. A cap on the total makes none.
    cluster_patterns : list of tuples of str
        For each cluster, the alternatives that its placements belong to.
    p_value : float
        The chance that as many placements occur, or more, when as many cells fail at random.
        It is None where there are none to count, or where the state has levels.
    p_value_interval : (low, high)
        For a sampled p-value, an interval with that `confidence`. For an exact one, itself twice.
    method : str
        ``exact``, ``sampled`` or ``none``. A sampled p-value counts the part among the samples, so
        that it is under any level at most that often.
    samples, seed, confidence
        Of the sampling; None if there was none.
    system : System
        What was asked. In a G system it is the working cells that make placements and clusters.
    """

    fails: bool
    broken: tuple[str, ...]
    failed_cells: int
    present_cells: int
    placements: int | None
    clusters: list[Cluster] = field(repr=False)
    cluster_patterns: list[tuple[str, ...]] = field(repr=False)
    p_value: float | None
    p_value_interval: Interval | None
    method: str
    samples: int | None
    seed: int | None
    confidence: float | None
    system: System


@own_arithmetic
def examine(
    system: SystemLike,
    state: ArrayLike,
    *,
    samples: int | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    shocks: str | Sequence[str] | None = None,
) -> Examination:
    """Say whether a part passes, where it breaks the rule, and whether its defects cluster.

    Parameters
    ----------
    state : array
        In the system's shape, as `read_state` gives it. 1 or True marks a failed component, and
        more a higher level, for a rule that tells levels apart. A
        masked cell is absent: it never fails, in the part or in the random states.
    samples : int, optional
        Sample the p-value from that many states. By default it is exact if that takes a second or
        so, and otherwise comes from up to 99,999 states, in a few seconds.
    seed : int, optional
        Makes the sampling repeatable. By default one is drawn, and reported in the result.
    confidence : float, default 0.95
        How often the interval of a sampled p-value covers, and each of a fit.
    shocks : sequence of str, optional
        Masks, such as ``["1x2", "2x1"]``. Fit the shares of those kinds of shock, and give the
        yield that follows.

    Returns
    -------
    Examination
        The verdict, the clusters and the p-value.

    Examples
    --------
    >>> part = examine(System("2x3", "1x2"), [[0, 1, 1], [0, 0, 0]])
    >>> part.fails, part.clusters, round(part.p_value, 6)
    (True, [[(0, 1), (0, 2)]], 0.266667)
    """
    system = as_system(system)
    failed, present = checked_state(system, state)
    count = None if samples is None else whole(samples, "samples")
    confidence = positive(confidence, "confidence", 1)
    levels, failed, seed, fit = failed, failed > 0, checked_seed(seed), {}
    if counts := mask_counts(system, shocks):
        counts.add(levels, present)
        low, high = map(float, binomial(int(failed.sum()), int(present.sum()), 1 - confidence))
        fit = fit_of_shocks(system, counts, present, (low, high), 0, 1 - confidence, seed)
    plain, marked = counted_cells(system, failed, present)
    graded = system.kind == "F" and levels.max(initial=0) > 1
    plain = varied(plain, levels=int(levels.max()) + 1) if graded else plain
    parts = {str(part): varied(plain, pattern=str(part)) for part in parts_of(plain.tree)}
    if graded:
        found = _with_levels(plain, levels)
        broken = tuple(
            name for name, part in parts.items() if part.rule.terms and fails(part, levels)
        )
    else:
        found = distinct_placements(plain, marked)
        broken = tuple(name for name, part in parts.items() if happens(part, found, marked))
    clusters, test = clusters_of(plain, found, marked), PValue(None, None, "none")
    if plain.rule.local and not graded:
        test = p_value(plain, marked, present, found, count, seed, confidence)
    counted = plain.rule.local or plain.windows
    return Examination(
        fails=bool(broken) != (system.kind == "G"),
        broken=broken,
        failed_cells=int(failed.sum()),
        present_cells=int(present.sum()),
        placements=_counted_once(system, found) if counted else None,
        clusters=[[*map(tuple, cells.tolist())] for cells, _ in clusters],
        cluster_patterns=[
            tuple(name for name, part in parts.items() if not windows.isdisjoint(part.windows))
            for _, windows in clusters
        ],
        system=system,
        **(test._replace(seed=seed, confidence=confidence) if fit else test)._asdict(),
        **fit,
    )


def _counted_once(system: System, found: dict[Window, np.ndarray]) -> int:
    """Two steps of one window may share a placement."""
    count, windows = 0, [*found]
    for at, (window, starts) in enumerate(found.items()):
        for other in (each for each in windows[:at] if each.every or window.every):
            if alike(window, other):
                starts = starts[:, ~begins(system, other, [*starts])]
        count += starts.shape[1]
    return count


def _with_levels(system: System, levels: np.ndarray) -> dict[Window, np.ndarray]:
    """The starts of the placements that occur, as [axis, placement]."""
    geometry = Geometry(system.shape, system.wraps, system.windows)
    occurring = summing.occurring(geometry, levels[..., None].astype(np.uint16))
    return {
        window: np.array(np.nonzero(occurs[..., 0] & own))
        for window, occurs, own in zip(system.windows, occurring, distinct_starts(system))
    }


def tells_levels_apart(system: System) -> bool:
    return system.rule.top > 1 or bool(system.own_rules)


def checked_state(system: System, state: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Which cells have failed, or their levels if any is above 1; and which are present."""
    try:
        given: np.ma.MaskedArray = np.ma.asarray(state)
    except ValueError:
        raise InputError("the rows of the state differ in length") from None
    if given.shape != system.shape:
        raise InputError(
            f"the state's shape is {given.shape}, and {system} needs {shape_text(system.shape)}"
        )
    array = np.asarray(given.filled(0))
    top = limits.LEVELS - 1 if tells_levels_apart(system) else 1
    if (
        array.dtype.kind not in "biuf"
        or ((array < 0) | (array > top) | (array != array.astype(float).round())).any()
    ):
        levels = (
            ", or a higher level" if top > 1 else f", as {system.pattern} tells no levels apart"
        )
        raise InputError(
            f"a state must hold only 0 (working) and 1 (failed){levels}; "
            "`read_state` reads bin codes"
        )
    return array.astype(np.int16 if array.max() > 1 else bool), ~np.ma.getmaskarray(given)


def counted_cells(
    system: System, failed: np.ndarray, present: np.ndarray
) -> tuple[System, np.ndarray]:
    """The F system of the same pattern, and the cells that count toward its placements."""
    return varied(system, kind="F", levels=2), ~failed & present if system.kind == "G" else failed
