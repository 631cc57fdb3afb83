"""`arrange`: which component goes where."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mcval.analysis.branching import MOST_CELLS, Evaluate, Search
from mcval.analysis.importance import importance, importances
from mcval.base import clock, progress
from mcval.base.budget import Budget
from mcval.base.errors import InputError, NotApplicableError, TooLargeError
from mcval.base.options import own_arithmetic, positive, refuse_dependence
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Layout
from mcval.laws.components import Components, probabilities
from mcval.problems.law_table import problem_of
from mcval.problems.results import Interval, Result, from_log, intervals
from mcval.problems.system import System, SystemLike, as_system
from mcval.questions.bound import bound
from mcval.questions.solve import exact_values
from mcval.sampling.windows import placed, window_sums

SECONDS = 60.0
_PATIENCE = 12
_ALL_PAIRS_SECONDS = 0.2


@dataclass(frozen=True, repr=False, kw_only=True)
class Arrangement(Result):
    """A placing of components, from `arrange`.

    Attributes
    ----------
    arrangement, indices : numpy.ndarray
        At each cell, the reliability that goes there, and its place in the input.
    reliability, failure, log_reliability : float
        R, F = 1 - R and log R of the system so arranged.
    reliability_interval : (float, float)
        An interval that holds R.
    optimal : bool
        True only if no other arrangement does better.
    method : str
        The exact engine behind `reliability`, or ``lower bound`` if the system is too large.
    system : System
        What was asked.
    """

    arrangement: np.ndarray
    indices: np.ndarray = field(repr=False)
    reliability: float
    failure: float
    log_reliability: float = field(repr=False)
    reliability_interval: Interval = field(repr=False)
    optimal: bool
    method: str
    system: System = field(repr=False)


@own_arithmetic
def arrange(
    system: SystemLike,
    components: ArrayLike,
    *,
    max_seconds: float = SECONDS,
    dependence: None = None,
) -> Arrangement:
    """Find where to put independent components of given reliabilities, for the highest R.

    It takes any monotone system, by a local search that is guided by importance. For a union of
    blocks, masks or thresholds, branch and bound then tries to prove an optimum, and usually does
    for up to about 16 cells.

    Parameters
    ----------
    components : array
        One reliability for each cell, in any order.
    max_seconds : float, default 60
        When to stop, by the clock, and return the best so far.

    Returns
    -------
    Arrangement
        The best that was found, and whether it is proved optimal.

    Notes
    -----
    The pruning extends Lemmas 4.1 to 4.3 of Nakamura's thesis to every pattern.

    Examples
    --------
    >>> best = arrange(System(3, 2), [0.9, 0.5, 0.7])
    >>> float(best.arrangement[1]), best.optimal
    (0.9, True)
    """
    refuse_dependence("arrange", dependence)
    system = as_system(system)
    reduced = problem_of(system, q=0.5).reduced.system
    if not reduced.rule.monotone:
        raise NotApplicableError(
            "arrange needs a monotone system, in which a better component never does harm; if "
            "your rule of the whole lattice is one, say so with monotone=True (--monotone)"
        )
    provable = system.kind == "F" and system.rule.thresholds
    given = probabilities(components, "components").astype(float).ravel()
    if len(given) != system.cells:
        raise InputError(f"{system} takes {system.cells:,} components, not {len(given):,}")
    seconds = positive(max_seconds, "max_seconds")
    deadline, order = clock.now() + seconds, np.argsort(-given, kind="stable")
    values, layout = given[order], Layout.of(system) if provable else None

    engines = {"sweep"} if provable else set()

    def exactly(ranks: np.ndarray, budget: Budget | None = None) -> np.ndarray:
        p = values[ranks.T].reshape(*system.shape, -1)
        if layout is None:
            batch = [problem_of(system, each) for each in np.moveaxis(p, -1, 0)]
            found = exact_values(batch, "auto", budget or Budget(np.inf))
            engines.add(found[0].method)
            return np.array([each.log_reliability for each in found])
        return sweep(
            layout, np.stack([p, 1 - p], axis=-2), budget or Budget(np.inf)
        ).log_reliability

    def from_below(ranks: np.ndarray) -> np.ndarray:
        maps = values[ranks].reshape(-1, *system.shape)
        found = (
            bound(
                system,
                p=p,
                methods="esary-proschan" if provable else None,
                max_seconds=5 if provable else 1,
            )
            for p in maps
        )
        return np.array([each.log_reliability_interval[0] for each in found])

    ranks, optimal = np.arange(system.cells), bool(values[0] == values[-1]) or not system.rule.terms
    budget = Budget(granted := max(seconds / 20, 0.5))
    try:
        exactly(np.random.default_rng(0).permutation(ranks)[None], budget)
        solvable, each = True, max(granted - budget.seconds, 1e-4)
    except TooLargeError:
        solvable = False
    if not optimal:
        guide = _importance if solvable else _crowding
        guide = guide if provable or not solvable else lambda system, p: importance(system, p=p)
        ranks = _guided(system, values, exactly if solvable else from_below, guide, deadline)
    if solvable and not optimal and system.cells <= MOST_CELLS and each < _ALL_PAIRS_SECONDS:
        ranks = _swapped(ranks, exactly, max(int(2 / each), 100), deadline)
        if provable:
            search = Search(system, values, exactly, int(np.clip(4 / each, 16, 1024)))
            ranks, optimal = search.improve(ranks, exactly(ranks[None])[0], deadline)
    best = values[ranks].reshape(system.shape)
    low, high = (
        exactly(ranks[None]).repeat(2)
        if solvable
        else bound(system, p=best).log_reliability_interval
    )
    return Arrangement(
        arrangement=best,
        indices=order[ranks].reshape(system.shape),
        reliability_interval=intervals(low * (1 + 1e-9), high * (1 - 1e-9))["reliability_interval"],
        optimal=optimal,
        method=min(engines) if solvable else "lower bound",
        system=system,
        **from_log(low),
    )


def _importance(system: System, p: np.ndarray) -> np.ndarray:
    found = importances(system, Components.of(system.shape, p, None), Budget(np.inf, np.inf))[0]
    return found if found.any() else _crowding(system, p)


def _crowding(system: System, p: np.ndarray) -> np.ndarray:
    """A stand-in for importance: how near the other cells of a cell's placements are to failing."""
    total, q = np.zeros(system.shape), 1 - p
    for window in system.windows:
        exists = placed(system, window)
        count = window_sums(window, exists, 1)
        others = window_sums(window, exists * window_sums(window, q), 1) / np.maximum(count, 1) - q
        share = np.clip(others / max(window.size - 1, 1), 0, 1)
        total += count * share ** max(window.threshold - 1, 0)
    return total


def _guided(
    system: System,
    values: np.ndarray,
    evaluate: Evaluate,
    guide: Callable[[System, np.ndarray], np.ndarray],
    deadline: float,
) -> np.ndarray:
    """Among random cells, give the better components to the more important, while that helps."""
    random, cells = np.random.default_rng(0), system.cells
    weights = guide(system, np.full(system.shape, values.mean())).ravel()
    ranks = np.argsort(np.lexsort((random.random(cells), -weights.astype(np.float32))))
    log, share, misses, began = evaluate(ranks[None])[0], 0.5, 0, clock.now()
    while misses < _PATIENCE and (now := clock.now()) < deadline:
        progress.report("Searching", (now - began) / (deadline - began))
        if not misses:
            weights = guide(system, values[ranks].reshape(system.shape)).ravel()
        chosen = random.permutation(cells)[: max(int(share * cells), 3)]
        trial = ranks.copy()
        trial[chosen[np.argsort(-weights[chosen])]] = np.sort(ranks[chosen])
        found = evaluate(trial[None])[0]
        if found > log * (1 - 1e-6):
            ranks, log, share, misses = trial, found, min(1.5 * share, 1), 0
        else:
            share, misses = 0.7 * share, misses + 1
    return ranks


def _swapped(ranks: np.ndarray, evaluate: Evaluate, batch: int, deadline: float) -> np.ndarray:
    """Exchange two components for as long as any exchange helps."""
    pairs = np.array(list(itertools.combinations(range(len(ranks)), 2)))
    log, improved = evaluate(ranks[None])[0], True
    while improved:
        improved = False
        for first in range(0, len(pairs), batch):
            if clock.now() > deadline:
                return ranks
            some = pairs[first : first + batch]
            trials = np.tile(ranks, (len(some), 1))
            np.put_along_axis(trials, some, ranks[some[:, ::-1]], axis=1)
            logs = evaluate(trials)
            if logs.max() > log * (1 - 1e-12):
                ranks, log, improved = trials[logs.argmax()], logs.max(), True
    return ranks
