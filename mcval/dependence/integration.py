"""For `solve`: the mean of the exact values over the common number t, by adaptive quadrature.

R and F are integrated apart and in logarithms, so each keeps its relative precision. A tiny F comes
from far out in the tail, so panels are added outward until what lies beyond them cannot matter.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mcval.bounds.bound import quick_interval
from mcval.dependence.law import Law
from mcval.exact.budget import Budget
from mcval.exact.solve import solve_batch
from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.results import log_of_failure
from mcval.model.system import System
from mcval.sampling.certainty import certain_outcome

LogReliabilities = Callable[[np.ndarray], np.ndarray]
"""Gives log R at each of some values of t."""

_TOLERANCE, _NEGLIGIBLE = math.log(1e-9), math.log(1e-12)
_LEAST_FAILURE = math.log(1e-305)
_MOST_PANELS, _FARTHEST = 2000, 1e10
_BATCH_VALUES, _VALUE_SECONDS = 10**6, 1e-7
_POINTS = -np.cos(np.pi * np.arange(17) / 16)


def _weights(points: np.ndarray) -> np.ndarray:
    """Clenshaw & Curtis's weights: those that integrate polynomials over [-1, 1] exactly."""
    degrees = np.arange(0, len(points), 2)
    integrals = np.zeros(len(points))
    integrals[::2] = 2 / (1 - degrees**2)
    return np.linalg.solve(np.polynomial.chebyshev.chebvander(points, len(points) - 1).T, integrals)


_WEIGHTS = _weights(_POINTS)
_LAST_TERMS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, 16))[-4:]
"""Turns values at the points into the last four terms of the Chebyshev series through them.

Their sizes measure the error. The difference between two rules would not do: it is one signed sum
of such terms, and passes through 0 as q varies. Four terms do not vanish together.
"""


class Panel(NamedTuple):
    """A stretch of t. Each array holds two logarithms, the first for R and the second for F."""

    low: float
    high: float
    at_low: np.ndarray
    at_high: np.ndarray
    integral: np.ndarray
    error: np.ndarray


def log_reliability(
    system: System, components: Components, law: Law, method: str, budget: Budget
) -> float:
    if (log := certain_outcome(system, components)) is not None:
        return log
    return integrated(law, exact_values(system, components, law, method, budget))


def exact_values(
    system: System, components: Components, law: Law, method: str, budget: Budget
) -> LogReliabilities:
    """The exact log R given t, from an engine for independent components.

    Where every p is next to 0 the engines are slow, and R given t adds nothing to the integral.
    """
    least_p = _negligible_p(system, components, law)

    def solved(points: np.ndarray) -> np.ndarray:
        batch = [law.components_given(components, t) for t in points]
        needed = np.array([each.p.max() >= least_p for each in batch])
        found, batch = np.full(len(points), -np.inf), list(itertools.compress(batch, needed))
        if batch:
            found[needed] = [
                each.log_reliability for each in solve_batch(system, batch, method, budget)
            ]
        return found

    def logs(points: np.ndarray) -> np.ndarray:
        budget.spend(_VALUE_SECONDS * components.q.size * len(points))
        size = max(_BATCH_VALUES // components.q.size, 1)
        return np.hstack([solved(points[at : at + size]) for at in range(0, len(points), size)])

    return logs


def _negligible_p(system: System, components: Components, law: Law) -> float:
    """R given t is at most the chance that some cell works. That is set against a bound on R."""
    points, worst = np.array([0.0, -2.0, -8.0]), components.extreme("lower")
    lows = [
        quick_interval(system, law.components_given(worst, t), "esary-proschan")[0] for t in points
    ]
    return math.exp(_NEGLIGIBLE + max(lows + law.log_tails(points)[0])) / system.cells


def integrated(law: Law, logs: LogReliabilities) -> float:
    """log R, with R and F each to a relative 1e-9."""
    panels: list[Panel] = []
    wanted = [(-4.0, -2.0), (-2.0, 0.0), (0.0, 2.0), (2.0, 4.0)]
    while wanted:
        panels = sorted([*panels, *_panels(law, logs, wanted)], key=lambda panel: panel.low)
        if len(panels) > _MOST_PANELS or max(-panels[0].low, panels[-1].high) > _FARTHEST:
            raise TooLargeError(f"the integral under {law} does not settle; use `bound` instead")
        beyond = [_beyond(law, panels[0], upward=False), _beyond(law, panels[-1], upward=True)]
        parts = [*(panel.integral for panel in panels), *(value for value, _ in beyond)]
        total = scipy.special.logsumexp(parts, axis=0)
        # R matters at any size, through its logarithm, and F down to the least float.
        size = np.maximum(total, [-np.inf, _LEAST_FAILURE])
        rough = [panel for panel in panels if (panel.error > size + _TOLERANCE).any()]
        wanted = [half for panel in rough for half in _halves(panel)]
        for (_, error), end in zip(beyond, (panels[0].low, panels[-1].high)):
            if (error > size + _NEGLIGIBLE).any():
                wanted.append((min(end, 1.5 * end), max(end, 1.5 * end)))
        panels = [panel for panel in panels if not any(panel is each for each in rough)]
    return math.log1p(-math.exp(total[1])) if total[1] < total[0] else float(total[0])


def _halves(panel: Panel) -> list[tuple[float, float]]:
    middle = (panel.low + panel.high) / 2
    return [(panel.low, middle), (middle, panel.high)]


def _beyond(law: Law, last: Panel, upward: bool) -> tuple[np.ndarray, np.ndarray]:
    """What lies past the outermost panel if R stays as it is there, and the most that can be off.

    Upward R can only fall to 0, and downward F can. The other moves by the same amount.
    """
    below, above, error = law.log_tails(last.high if upward else last.low)
    tail, values = (above, last.at_high) if upward else (below, last.at_low)
    room = values[0] if upward else values[1]
    return tail + values, tail + error + np.logaddexp(room, values + np.log(error))


def _panels(law: Law, logs: LogReliabilities, spans: list[tuple[float, float]]) -> list[Panel]:
    low, high = np.transpose(spans)
    half = (high - low)[:, None] / 2
    points = low[:, None] + half * (1 + _POINTS)
    works = logs(points.ravel()).reshape(points.shape)
    values = np.array([works, log_of_failure(works)])
    terms = values + law.log_density(points) + np.log(half)
    fine = scipy.special.logsumexp(terms, axis=-1, b=_WEIGHTS)
    # R and F are monotone, which bounds the integral. A peak between two points shows as a bound
    # far above the rule's value.
    ceilings = np.maximum(values[..., 1:], values[..., :-1]) + np.log(np.diff(points))
    ceiling = scipy.special.logsumexp(
        ceilings + law.log_peak(points[:, :-1], points[:, 1:]), axis=-1
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        # A logarithm of -1e7 or less cannot hold nine digits of its number.
        change = 2 * np.abs(np.exp(terms - fine[..., None]) @ _LAST_TERMS.T).sum(axis=-1)
        change += 1e-14 * fine
        error = np.where(ceiling > fine + 2, ceiling, fine + np.log(np.fmax(change, 0)))
    return [
        Panel(*span, values[:, i, 0], values[:, i, -1], fine[:, i], error[:, i])
        for i, span in enumerate(spans)
    ]
