"""For `bound`: certain bounds on the mean of R over the latent factor t.

R falls as t rises. So bounds on it at some values of t, the *nodes*, give one staircase that lies
above it and one that lies below, and the mean of a staircase is a finite sum. Nodes are added where
the two staircases enclose the most. docs/proofs.md has the details.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base import progress
from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import UNKNOWN, LogInterval, check_decline
from mcval.laws.mixture import Mixture

Enclosures = Callable[[np.ndarray], np.ndarray]
"""Gives [node, (low, high)] for log R. It raises `OverBudgetError` when it can give no more."""

_FARTHEST, _ROUNDING, _NARROW_ENOUGH = 1e10, 1e-11, 1e-7


class Staircase(NamedTuple):
    interval: LogInterval
    nodes: int
    wants_better_nodes: bool
    """Whether the bounds at the nodes, and not the steps between them, make up its width."""


def enclosed_mean(law: Mixture, enclose: Enclosures, most_nodes: int, at_a_time: int) -> Staircase:
    nodes, ends, wanted = np.zeros(0), np.zeros((0, 2)), np.array([0.0, -2.0, 2.0])
    found = Staircase(UNKNOWN, 0, False)
    with suppress(OverBudgetError):
        while len(nodes) < most_nodes and len(wanted) and not found.wants_better_nodes:
            progress.report("Bounding", len(nodes) / most_nodes)
            ends, nodes = np.vstack([ends, enclose(wanted)]), np.append(nodes, wanted)
            nodes, ends = np.sort(nodes), ends[np.argsort(nodes)]
            low = np.maximum.accumulate(ends[::-1, 0])[::-1]
            high = np.minimum.accumulate(ends[:, 1])
            check_decline(ends, "the bound at a node")
            below, above, error = law.log_tails(nodes)
            interval = LogInterval(
                _mean(low, np.append(-np.inf, below - error), np.append(0, above + error), -1),
                _mean(high, np.append(below + error, 0), np.append(above - error, -np.inf), 1),
            )
            masses = _masses(below, above)
            gaps = masses + _log_difference(np.append(0, high), np.append(low, -np.inf))
            doubts = _log_difference(high, low) + np.logaddexp(masses[1:], masses[:-1])
            doubt, gap = (
                scipy.special.logsumexp(doubts) - math.log(2),
                scipy.special.logsumexp(gaps),
            )
            found = Staircase(interval, len(nodes), len(nodes) > 24 and doubt > gap + math.log(0.8))
            if interval.spread < _NARROW_ENOUGH:
                break
            wanted = _next_nodes(nodes, gaps)[: min(at_a_time, most_nodes - len(nodes))]
    return found


def _mean(stairs: np.ndarray, below: np.ndarray, above: np.ndarray, outward: int) -> float:
    """log R for a staircase that runs from R = 1 through `stairs` to R = 0.

    Each drop adds its height to R if t lies below it, and to F if t lies above it.
    """
    drops = _log_difference(np.append(0, stairs), np.append(stairs, -np.inf))
    works, fails = (float(scipy.special.logsumexp(drops + tail)) for tail in (below, above))
    if fails < -1:
        failure = math.exp(fails) * (1 - outward * _ROUNDING) - outward * 1e-320 * (fails > -np.inf)
        return math.log1p(-max(failure, 0))
    return min(works * (1 - outward * _ROUNDING) + outward * _ROUNDING, 0.0)


def _log_difference(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    """log(e^larger - e^smaller), or minus infinity where that is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return larger + np.log(-np.expm1(np.fmin(smaller - larger, 0)))


def _masses(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The logarithm of the chance that t lies before the nodes, between each two, or after."""
    below, above = np.concatenate([[-np.inf], below, [0]]), np.concatenate([[0], above, [-np.inf]])
    from_below, from_above = (
        _log_difference(below[1:], below[:-1]),
        _log_difference(above[:-1], above[1:]),
    )
    return np.where(below[1:] < above[1:], from_below, from_above)


def _next_nodes(nodes: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The middles of the widest gaps, the widest first. An outer gap is cut twice as far out."""
    middles = np.concatenate([2 * nodes[:1], (nodes[1:] + nodes[:-1]) / 2, 2 * nodes[-1:]])
    gaps = np.where(np.isin(middles, nodes) | (np.abs(middles) > _FARTHEST), -np.inf, gaps)
    order = np.argsort(-gaps, kind="stable")
    return middles[order[gaps[order] > gaps.max() - math.log(3)]]
