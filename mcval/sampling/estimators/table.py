"""The table of estimators, and what each of them provides."""

import importlib
from typing import Protocol

import numpy as np

from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.estimate import Constants, Summary, Tally

ESTIMATORS = ("crude", "convolution", "union", "sequential", "permutation", "local", "sparse")
"""Each is a module here that fits `Estimator`. It is imported on first use, with JAX."""


class Sampler(Protocol):
    group: int
    """How many outcomes one call of the kernel gives."""
    constants: Constants

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        """Part of a group's outcomes, as integers. Each depends on the seed and its place alone."""


class Estimator(Protocol):
    UNIT: int
    """How many samples make one outcome."""
    MOST_DEFAULT: int
    """The most samples in a run whose length the user left open."""

    def check_size(self, system: System, components: Components) -> None:
        """Raise `TooLargeError` or `NotApplicableError` if it cannot take the system."""

    def seconds(self, system: System, components: Components) -> float:
        """Roughly what a sample costs on one core."""

    def Sampler(self, system: System, components: Components) -> Sampler: ...

    def summarise(self, tally: Tally, constants: Constants, alpha: float) -> Summary: ...


def estimator(method: str) -> Estimator:
    return importlib.import_module(f"mcval.sampling.estimators.{method}")
