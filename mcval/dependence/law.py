"""A law with its parameter, as users write it: `gaussian:0.2` or `clayton:0.5`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcval.dependence.laws.table import LAWS
from mcval.model.components import Components
from mcval.model.errors import InputError, shown
from mcval.model.notation import parse_number
from mcval.model.options import one_of


@dataclass(frozen=True)
class Law:
    name: str
    parameter: float

    def __str__(self) -> str:
        return f"{self.name}:{self.parameter!r}".removesuffix(".0")

    def given(self, p: ArrayLike, q: ArrayLike, t: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """p and q given the common number t."""
        return LAWS[self.name].given(self.parameter, np.asarray(p), np.asarray(q), np.asarray(t))

    def components_given(self, components: Components, t: float) -> Components:
        return Components(*self.given(components.p, components.q, t))

    def log_density(self, t: ArrayLike) -> np.ndarray:
        return LAWS[self.name].log_density(self.parameter, np.asarray(t, float))

    def log_peak(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The logarithm of the highest density between two values of t."""
        return self.log_density(np.clip(0, low, high))

    def log_tails(self, t: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The logarithms of the chances below and above t, and a bound on the error of each."""
        return LAWS[self.name].log_tails(self.parameter, np.asarray(t, float))

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        return LAWS[self.name].draw(self.parameter, random, count)


Dependence = str | Law | None


def as_law(dependence: object) -> Law | None:
    """The `dependence` argument of a public function. None stands for independent components."""
    if dependence is None or isinstance(dependence, Law):
        return dependence
    name, colon, text = str(dependence).partition(":")
    if isinstance(dependence, str) and dependence.strip().lower() in ("none", "independent"):
        return None
    if not (isinstance(dependence, str) and colon):
        raise InputError(
            f"cannot read the dependence {shown(dependence)}; write a law and its parameter, as in "
            "gaussian:0.2 or clayton:0.5"
        )
    name = one_of(name, "law of dependence", LAWS)
    try:
        parameter = parse_number(text)
    except InputError as error:
        raise InputError(f"in the dependence {shown(dependence)}: {error}") from None
    least, most = LAWS[name].RANGE
    if parameter and not (0 < parameter < 2 * most and least <= float(parameter) <= most):
        span = f"0, or lie from {least:g} to" if least > 1e-100 else "between 0 and"
        raise InputError(
            f"in the dependence {shown(dependence)}, {LAWS[name].MEANING} must be {span} {most:g}"
        )
    return Law(name, float(parameter)) if parameter else None


def text_of(law: Law | None) -> str | None:
    """The `dependence` field of a result."""
    return None if law is None else str(law)
