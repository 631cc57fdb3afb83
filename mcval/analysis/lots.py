"""`examine_lot`: a lot's yield, and whether a rate and a clustering fitted to it explain that."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcval.analysis.examine import checked_state, examine
from mcval.analysis.yields import WithShocks, fit_of_shocks, mask_counts, yield_of
from mcval.base.errors import InputError
from mcval.base.options import own_arithmetic, positive
from mcval.problems.law_table import problem_of
from mcval.problems.results import Interval
from mcval.problems.system import System, SystemLike, as_system
from mcval.sampling.intervals import binomial
from mcval.sampling.states import checked_seed

_THETAS = (1e-6, 100.0)
"""The least stands for no clustering, and the most is the limit of `clayton`."""


@dataclass(frozen=True, repr=False, kw_only=True)
class Lot(WithShocks):
    """What `examine_lot` found.

    Attributes
    ----------
    passed, parts : int
        How many parts pass, and how many there are.
    yield_interval : (float, float)
        Clopper and Pearson's interval for the share that pass.
    q, theta : float
        The defect rate, and the parameter of ``clayton``, fitted to the parts' numbers of defects.
    q_interval, theta_interval : (float, float)
        From the profile likelihood, and so approximate.
    predicted_interval : (float, float)
        The yield under that fit, over the corners of those two intervals.
    agrees : bool
        False if it does not meet `yield_interval`. Defects then cluster in a way that their
        numbers do not show.
    confidence, seed, system
        What was asked.
    """

    passed: int
    parts: int
    yield_interval: Interval
    q: float
    q_interval: Interval
    theta: float
    theta_interval: Interval
    predicted_interval: Interval
    agrees: bool
    confidence: float
    seed: int
    system: System = field(repr=False)


@own_arithmetic
def examine_lot(
    system: SystemLike,
    states: Iterable[ArrayLike],
    *,
    confidence: float = 0.95,
    seed: int | None = None,
    shocks: str | Sequence[str] | None = None,
) -> Lot:
    """Give a lot's yield, fit a defect rate and a clustering to it, and test the two on each other.

    Parameters
    ----------
    states : iterable of arrays
        One for each part, as for `examine`. Those with no defect count too.
    shocks : sequence of str, optional
        Masks, such as ``["1x2", "2x1"]``. Fit the shares of those kinds of shock, and give the
        yield that follows.

    Returns
    -------
    Lot
        The yield that was seen, the fit, and the yield that the fit predicts.

    Examples
    --------
    >>> examine_lot(System(4, 2), [[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0]], seed=1).passed
    2
    """
    tally = LotTally(as_system(system), shocks)
    for state in states:
        tally.add(state, examine(tally.system, state, samples=1, seed=0).fails)
    return tally.lot(confidence, seed)


class LotTally:
    """Takes the parts one at a time, so that a lot of large ones is never held."""

    def __init__(self, system: System, shocks: str | Sequence[str] | None = None) -> None:
        self.masks = mask_counts(system, shocks)
        self.system, self.passed, self.counts = system, 0, list[tuple[int, int]]()
        self.levels, self.present = np.zeros(2, int), np.zeros(system.shape, bool)

    def add(self, state: ArrayLike, fails: bool, copies: int = 1) -> None:
        levels, present = checked_state(self.system, state)
        if self.masks:
            self.masks.add(levels, present, copies)
        own = np.bincount(levels[levels > 0].astype(int), minlength=len(self.levels))
        self.levels = copies * own + np.pad(self.levels, (0, len(own) - len(self.levels)))
        self.counts += [(int(own.sum()), int(present.sum()))] * copies
        self.passed += copies * (not fails)
        self.present |= present & bool(copies)

    def lot(self, confidence: float, seed: int | None) -> Lot:
        alpha, seed, parts = (
            1 - positive(confidence, "confidence", 1),
            checked_seed(seed),
            len(self.counts),
        )
        if parts < 2:
            raise InputError("a lot needs two parts or more; `examine` takes one")
        defects, cells = np.transpose(self.counts)
        (q, q_interval), (theta, theta_interval) = fitted(defects, cells, alpha)
        ends = [
            end
            for each in product(q_interval, theta_interval)
            for end in self._yield(*each, alpha, seed)
        ]
        low, high = map(float, binomial(self.passed, parts, alpha))
        fit = {}
        if self.masks:
            spread = theta if theta_interval[0] else 0
            fit = fit_of_shocks(
                self.system, self.masks, self.present, q_interval, spread, alpha, seed
            )
        return Lot(
            **fit,
            passed=self.passed,
            parts=parts,
            yield_interval=(low, high),
            q=q,
            q_interval=q_interval,
            theta=theta,
            theta_interval=theta_interval,
            predicted_interval=(min(ends), max(ends)),
            agrees=low <= max(ends) and min(ends) <= high,
            confidence=1 - alpha,
            seed=seed,
            system=self.system,
        )

    def _yield(self, q: float, theta: float, alpha: float, seed: int) -> Interval:
        rates = q * self.present if not self.present.all() else np.array(q)
        given: dict[str, Any] = {"q": rates}
        if len(self.levels) > 2:
            shares = rates[..., None] * self.levels[1:] / self.levels.sum()
            given = {"cells": np.concatenate([1 - rates[..., None], shares], axis=-1)}
        problem = problem_of(self.system, dependence=f"clayton:{theta:.6g}", **given)
        return yield_of(problem, alpha, seed)


def fitted(defects: np.ndarray, cells: np.ndarray, alpha: float) -> list[tuple[float, Interval]]:
    """q and theta, each with its interval.

    A part's count is taken as beta-binomial, with the mean and the variance that it has under
    `clayton`. As q gets small, both tend to the negative binomial law.
    """

    def rising(base: float, steps: np.ndarray) -> np.ndarray:
        some = np.maximum(steps, 1)
        return np.where(steps, scipy.special.gammaln(some) - scipy.special.betaln(base, some), 0)

    def likelihood(log_odds: float, log_theta: float) -> float:
        (p, q), theta = scipy.special.expit([-log_odds, log_odds]), math.exp(log_theta)
        log_p = float(scipy.special.log_expit(-log_odds))
        excess = -math.log1p(-min(math.expm1(theta * log_p) ** 2, 1 - 1e-16)) / theta
        size = 1 / min(max(math.expm1(excess) * p / q, 1e-300), 1 - 1e-9) - 1
        return float(
            (
                rising(q * size, defects) + rising(p * size, cells - defects) - rising(size, cells)
            ).sum()
        )

    def peak(function: Callable[[float], float], ends: Interval) -> tuple[float, float]:
        found = scipy.optimize.minimize_scalar(
            lambda x: -function(x), bounds=ends, options={"xatol": 1e-4}
        )
        return float(found.x), -float(found.fun)

    def profiled(profile: Callable[[float], float], ends: Interval) -> list[float]:
        best, height = peak(profile, ends)
        level = height - scipy.special.stdtrit(len(cells) - 1, alpha / 2) ** 2 / 2
        edges = (
            end
            if profile(end) >= level
            else scipy.optimize.brentq(lambda x: profile(x) - level, best, end, xtol=1e-4)
            for end in ends
        )
        return [best, *edges]

    odds, thetas = (-math.log(cells.sum()) - 12, 12.0), (math.log(_THETAS[0]), math.log(_THETAS[1]))
    q = scipy.special.expit(profiled(lambda x: peak(lambda t: likelihood(x, t), thetas)[1], odds))
    theta = np.exp(profiled(lambda t: peak(lambda x: likelihood(x, t), odds)[1], thetas)).clip(
        max=_THETAS[1]
    )
    q, theta = q * ([defects.any()] * 2 + [1]), np.where(theta < 1.1 * _THETAS[0], 0, theta)
    return [(best, (low, high)) for best, low, high in (q.tolist(), theta.tolist())]
