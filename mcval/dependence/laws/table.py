"""The table of laws, and what each of them provides."""

from typing import Protocol

import numpy as np

from mcval.dependence.laws import clayton, gaussian


class Copula(Protocol):
    """A module. Each function takes the law's parameter first, and arrays that broadcast."""

    RANGE: tuple[float, float]
    """The least and the greatest parameter, apart from 0, which always means independence."""
    MEANING: str

    def given(
        self, parameter: float, p: np.ndarray, q: np.ndarray, t: np.ndarray, /
    ) -> tuple[np.ndarray, np.ndarray]:
        """p and q given the common number t, each to a relative 1e-8. q must rise with t."""

    def log_density(self, parameter: float, t: np.ndarray, /) -> np.ndarray:
        """The logarithm of t's density. It must be concave, with its peak at 0."""

    def log_tails(
        self, parameter: float, t: np.ndarray, /
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The logarithms of the chances below and above t, and a bound on the error of each."""

    def draw(self, parameter: float, random: np.random.Generator, count: int, /) -> np.ndarray:
        """Values of t. Only `random.random` may be used, as its stream never changes."""


LAWS: dict[str, Copula] = {
    "gaussian": gaussian,
    "clayton": clayton,
}
