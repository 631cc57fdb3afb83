"""The engines under a latent factor: the mean of their values over it, by adaptive quadrature.

R and F are integrated apart and in logarithms, so each keeps its relative precision. A tiny F comes
from far out in the tail, so panels are added outward until what lies beyond them cannot matter.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.base.errors import InputError, TooLargeError
from mcval.exact.method import Engine, Exact
from mcval.laws.graded import Graded
from mcval.laws.law import Law
from mcval.laws.mixture import Mixture
from mcval.problems import reliance
from mcval.problems.methods import LATENT_FACTOR, Need
from mcval.problems.problem import Problem
from mcval.problems.results import log_of_failure
from mcval.problems.system import System

LogReliabilities = Callable[[np.ndarray], np.ndarray]
"""Gives log R at each of some values of t."""

_TOLERANCE, _NEGLIGIBLE = math.log(1e-9), math.log(1e-12)
_LEAST_FAILURE = math.log(1e-305)
_MOST_PANELS, _FARTHEST = 2000, 1e10
_BATCH_VALUES = 10**6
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


def integrating(engine: Engine) -> Engine:
    """The variant of an engine for a latent factor. It needs the same, given the factor."""

    def given(problem: Problem) -> Problem:
        law = problem.law
        return Problem(problem.system, law.at(0)) if isinstance(law, Mixture | Graded) else problem

    def lifted(need: Need) -> Need:
        return Need(lambda problem: need.holds(given(problem)), need.what)

    def solve(system: System, laws: Sequence[Law], budget: Budget) -> list[Exact]:
        return [Exact(_log_reliability(system, law, engine, budget)) for law in laws]

    needs = (
        Need(lambda problem: given(problem) is not problem, LATENT_FACTOR.what),
        *map(lifted, engine.needs),
    )
    relies_on = engine.relies_on | {reliance.QUADRATURE}
    return replace(engine, needs=needs, solve=solve, integrates=True, relies_on=relies_on)


def _least_p(system: System, law: Mixture) -> float:
    """Where every p is under this, the engines are slow, and R given t can be taken to be 0.

    R given t is at most the chance that some cell works. That is set against Esary & Proschan's
    bound on R, for cells that are all as poor as the worst.
    """
    if not system.rule.catalogue:
        return 0.0
    points, worst = np.array([0.0, -2.0, -8.0]), law.components.extreme("lower")
    p = law.given(worst.p.item(), worst.q.item(), points)[0]
    avoided = (
        scipy.special.betainc(w.size - w.threshold + 1, w.threshold, p) for w in system.windows
    )
    with np.errstate(divide="ignore"):
        lows = system.cells * sum(map(np.log, avoided))
    return 1e-12 * math.exp(max(lows + law.log_tails(points)[0])) / system.cells


def _log_reliability(system: System, law: Law, engine: Engine, budget: Budget) -> float:
    assert isinstance(law, Mixture | Graded)
    factor = law.ungraded if isinstance(law, Graded) else law
    if law.components.rational is not None:
        raise InputError(f"under {law}, R is an integral and no fraction; give p or q as floats")
    values, least_p = law.components.q.size, _least_p(system, factor)

    def solved(points: np.ndarray) -> np.ndarray:
        laws = [law.at(t) for t in points]
        needed = np.array([each.components.p.max() >= least_p for each in laws])
        found, laws = np.full(len(points), -np.inf), list(itertools.compress(laws, needed))
        if laws:
            found[needed] = [answer.value for answer in engine.solve(system, laws, budget)]
        return np.minimum(found, 0)

    def logs(points: np.ndarray) -> np.ndarray:
        budget.spend(costs.INTEGRAL_VALUE * values * len(points))
        size = max(_BATCH_VALUES // values, 1)
        return np.hstack([solved(points[at : at + size]) for at in range(0, len(points), size)])

    return integrated(factor, logs, system.rule.monotone)


def integrated(law: Mixture, logs: LogReliabilities, monotone: bool) -> float:
    """log R, with R and F each to a relative 1e-9."""
    panels: list[Panel] = []
    wanted = [(-4.0, -2.0), (-2.0, 0.0), (0.0, 2.0), (2.0, 4.0)]
    while wanted:
        panels = sorted([*panels, *_panels(law, logs, wanted)], key=lambda panel: panel.low)
        if len(panels) > _MOST_PANELS or max(-panels[0].low, panels[-1].high) > _FARTHEST:
            raise TooLargeError(f"the integral under {law} does not settle; use `bound` instead")
        beyond = [
            _beyond(law, panels[0], False, monotone),
            _beyond(law, panels[-1], True, monotone),
        ]
        parts = [*(panel.integral for panel in panels), *(value for value, _ in beyond)]
        total = scipy.special.logsumexp(parts, axis=0)
        # R matters at any size, through its logarithm, and F down to the least float.
        size = np.maximum(total, [-np.inf if monotone else _LEAST_FAILURE, _LEAST_FAILURE])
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


def _beyond(
    law: Mixture, last: Panel, upward: bool, monotone: bool
) -> tuple[np.ndarray, np.ndarray]:
    """What lies past the outermost panel if R stays as it is there, and the most that can be off.

    Upward R can only fall to 0, and downward F can. The other moves by the same amount. Under a
    rule that is not monotone, either can be anything.
    """
    below, above, error = law.log_tails(last.high if upward else last.low)
    tail, values = (above, last.at_high) if upward else (below, last.at_low)
    room = (values[0] if upward else values[1]) if monotone else 0.0
    return tail + values, tail + error + np.logaddexp(room, values + np.log(error))


def _panels(law: Mixture, logs: LogReliabilities, spans: list[tuple[float, float]]) -> list[Panel]:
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
