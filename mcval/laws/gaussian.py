"""The Gaussian copula with one common factor, and a correlation `rho` between any two components.

The latent factor t is standard normal. Given t, a component fails with probability
Φ((Φ⁻¹(q) + t √rho) / √(1 - rho)), where Φ is the normal distribution function.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mcval.laws.mixture import Library, Mixture


@dataclass(frozen=True, kw_only=True)
class Gaussian(Mixture):
    name, example = "gaussian", "gaussian:0.2"
    limits, meaning = (1e-300, 0.999999), "the correlation"

    def _scores(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(q <= p, 1, -1) * scipy.special.ndtri(np.minimum(p, q)))

    def _given(self, scores: Any, t: Any, library: Library) -> tuple[Any, Any]:
        rho = self.parameter
        score = (scores + math.sqrt(rho) * t) / math.sqrt(1 - rho)
        return library.special.ndtr(-score), library.special.ndtr(score)

    def _log_density(self, t: Any, arrays: Any) -> Any:
        return -(t**2 + math.log(2 * math.pi)) / 2

    def _log_tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return scipy.special.log_ndtr(t), scipy.special.log_ndtr(-t), 1e-13 * (1 + t**2)

    def _attempted(self, uniforms: Sequence[Any], library: Library) -> tuple[Any, Any]:
        return library.special.ndtri(uniforms[0]), uniforms[0] > 0
