"""The Clayton copula with parameter `theta`, which gives the negative binomial yield model.

G has the gamma law of shape 1 / theta, and given G a component works with probability
exp(-G (p^-theta - 1)). The latent factor is t = log(G theta) / s. With s = √min(theta, 1), it has
its mode at 0 and a spread near 1, however weak the dependence.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mcval.laws.gaussian import Gaussian
from mcval.laws.mixture import Library, Mixture

_NORMAL = Gaussian(parameter=0)
_LARGEST_SUMMED_SHAPE = 1e5  # Past this, SciPy's series for the gamma law's tails is cut short.


def _spread(theta: float) -> float:
    return math.sqrt(min(theta, 1))


def _fall(theta: float, t: Any, arrays: Any = np) -> Any:
    """How far the logarithm of the density lies below its peak."""
    log = arrays.minimum(_spread(theta) * t, 600)
    return (arrays.expm1(log) - log) / theta


@dataclass(frozen=True, kw_only=True)
class Clayton(Mixture):
    name, example = "clayton", "clayton:0.5"
    limits, meaning = (1e-12, 100.0), "theta"
    attempts = 15

    def _scores(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """log((p^-theta - 1) / theta), in a form that neither overflows nor cancels."""
        theta = self.parameter
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            hazard = np.where(q <= p, -np.log1p(-q), -np.log(p))
            log = theta * hazard + np.log(hazard * scipy.special.exprel(-theta * hazard))
        return np.where(p > 0, log, np.inf)

    def _given(self, scores: Any, t: Any, library: Library) -> tuple[Any, Any]:
        with np.errstate(over="ignore", invalid="ignore"):
            hazard = library.arrays.exp(scores + _spread(self.parameter) * t)
        return library.arrays.exp(-hazard), -library.arrays.expm1(-hazard)

    def _log_density(self, t: Any, arrays: Any) -> Any:
        theta = self.parameter
        shape = 1 / theta
        peak = shape * math.log(shape) - shape - math.lgamma(shape)
        if shape > 1000:  # That difference cancels, and Stirling's series does not.
            peak = math.log(shape / (2 * math.pi)) / 2 - theta / 12
        return peak + math.log(_spread(theta)) - _fall(theta, t, arrays)

    def _log_tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From SciPy where it is accurate, and elsewhere from Temme's uniform expansion (1979)."""
        theta = self.parameter
        shape, log_g = 1 / theta, np.minimum(_spread(theta) * t, 600) - math.log(theta)
        score = np.sign(t) * np.sqrt(2 * _fall(theta, t))
        below, above, error = _NORMAL.log_tails(score)
        error = error + (np.abs(score) + 1) * math.sqrt(theta)
        if shape > _LARGEST_SUMMED_SHAPE:
            return below, above, error
        tails = (
            scipy.special.gammainc(shape, np.exp(log_g)),
            scipy.special.gammaincc(shape, np.exp(log_g)),
        )
        summed, tiny = np.minimum(*tails) > 1e-290, log_g < -100
        below, above = np.where(summed, np.log(np.maximum(tails, 1e-290)), (below, above))
        first_term = shape * np.minimum(log_g, -100) - math.lgamma(shape + 1)
        below = np.where(tiny, first_term, below)
        above = np.where(tiny, np.log1p(-np.exp(first_term)), above)
        return below, above, np.where(summed | tiny, 1e-8 - 1e-14 * below, error)

    def _attempted(self, uniforms: Sequence[Any], library: Library) -> tuple[Any, Any]:
        """By Marsaglia & Tsang (2000), for the shape 1 / theta + 1. It takes 95% or more."""
        theta, arrays = self.parameter, library.arrays
        d, normal = 1 / theta + 2 / 3, library.special.ndtri(uniforms[0])
        log = 3 * arrays.log1p(arrays.maximum(normal / math.sqrt(9 * d), 1e-15 - 1))
        taken = arrays.log(uniforms[1]) < normal**2 / 2 - d * (arrays.expm1(log) - log)
        lowered = theta * arrays.log(uniforms[2])
        t = (log + math.log1p(2 * theta / 3) + lowered) / _spread(theta)
        return t, taken & (normal > -math.sqrt(9 * d))
