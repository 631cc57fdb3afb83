"""Laws under which the components are independent given one *latent factor* t.

Every component is likelier to fail as t rises. So R is the mean over t of what the methods for
independent components give.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcval.base.errors import InputError
from mcval.laws.capabilities import HasLists
from mcval.laws.components import Components
from mcval.laws.independent import Independent
from mcval.laws.law import Law


class Library(NamedTuple):
    """NumPy's and SciPy's functions, or JAX's. So one formula serves the host and a device."""

    arrays: Any
    special: Any


def _on_the_host() -> Library:
    return Library(np, scipy.special)


@dataclass(frozen=True, kw_only=True)
class Mixture(HasLists):
    """A subclass gives the five functions at the end. `mirror` exchanges working and failed."""

    limits: ClassVar[tuple[float, float]]
    """The least and the greatest parameter, apart from 0, which always means independence."""
    meaning: ClassVar[str]
    attempts: ClassVar[int] = 1
    """So many attempts at a factor are all refused with a chance under 2^-64."""
    has_latent_factor = True

    parameter: float
    mirror: bool = False

    @classmethod
    def parse(cls, parameters: list[Fraction]) -> Law | None:
        (least, most), value = cls.limits, parameters[0]
        if len(parameters) > 1:
            raise InputError(f"{cls.name} takes one number, as in {cls.example}")
        if value and not (0 < value < 2 * most and least <= float(value) <= most):
            span = f"0, or lie from {least:g} to" if least > 1e-100 else "between 0 and"
            raise InputError(f"{cls.meaning} must be {span} {most:g}")
        return cls(parameter=float(value)) if value else None

    def __str__(self) -> str:
        return f"{self.name}:{self.parameter!r}".removesuffix(".0")

    @property
    def associated(self) -> bool:
        return True

    def mirrored(self) -> Law:
        return replace(self, components=self.components.swapped(), mirror=not self.mirror)

    def at(self, t: float) -> Independent:
        """The law given the latent factor."""
        components = Components(*self.given(self.components.p, self.components.q, t))
        return Independent(shape=self.shape, components=components)

    def given(self, p: ArrayLike, q: ArrayLike, t: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """p and q given t."""
        return self.given_scores(self.scores(p, q), np.asarray(t), _on_the_host())

    def scores(self, p: ArrayLike, q: ArrayLike) -> np.ndarray:
        """All that the law needs to know of some cells, as one number for each."""
        pair = np.asarray(p), np.asarray(q)
        return self._scores(*(pair[::-1] if self.mirror else pair))

    def given_scores(self, scores: Any, t: Any, library: Library) -> tuple[Any, Any]:
        if self.mirror:
            return self._given(scores, -t, library)[::-1]
        return self._given(scores, t, library)

    def log_density(self, t: Any, arrays: Any = np) -> Any:
        return self._log_density(arrays.asarray(t, float) * (-1 if self.mirror else 1), arrays)

    def log_peak(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The logarithm of the highest density between two values of t."""
        return self.log_density(np.clip(0, low, high))

    def log_tails(self, t: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The logarithms of the chances below and above t, and a bound on the error of each."""
        if not self.mirror:
            return self._log_tails(np.asarray(t, float))
        above, below, error = self._log_tails(-np.asarray(t, float))
        return below, above, error

    def attempted(self, uniforms: Sequence[Any], library: Library) -> tuple[Any, Any]:
        """From three arrays of uniform numbers: values of t, and which of them may be taken."""
        t, taken = self._attempted(uniforms, library)
        return -t if self.mirror else t, taken

    def latent_factors(self, random: np.random.Generator, count: int) -> np.ndarray:
        factors, left = np.empty(count), np.arange(count)
        while len(left):
            uniforms = (np.floor(random.random((3, len(left))) * 2**52) + 0.5) / 2**52
            factors[left], taken = self.attempted([*uniforms], _on_the_host())
            left = left[~taken]
        return factors

    def _scores(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _given(self, scores: Any, t: Any, library: Library) -> tuple[Any, Any]:
        """p and q, each to a relative 1e-8. q must rise with t."""
        raise NotImplementedError

    def _log_density(self, t: Any, arrays: Any) -> Any:
        """It must be concave, with its peak at 0."""
        raise NotImplementedError

    def _log_tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        raise NotImplementedError

    def _attempted(self, uniforms: Sequence[Any], library: Library) -> tuple[Any, Any]:
        raise NotImplementedError
