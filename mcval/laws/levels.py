"""Independent cells with several levels: by their chances, or as Poisson or binomial counts."""

import itertools
import operator
from dataclasses import dataclass, replace
from decimal import MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError
from mcval.base.notation import number_text, shape_text
from mcval.laws.components import Components, compressed, probabilities
from mcval.laws.independent import Independent
from mcval.laws.law import Law

_LEAST = 1e-300  # A level that is less likely than this is taken with the one below it.


@dataclass(frozen=True, kw_only=True)
class Levels(Independent):
    """With no `parameters`, each cell has chances of its own."""

    name, example, option = "levels", "levels:0.7,0.2,0.1", "cells"

    parameters: tuple[Fraction, ...] = ()

    @classmethod
    def parse(cls, parameters: list[Fraction]) -> Law:
        chances = cls._chances(parameters)
        return cls(parameters=tuple(parameters), components=_checked(chances))

    @classmethod
    def _chances(cls, parameters: list[Fraction]) -> np.ndarray:
        return probabilities(parameters, "each chance").astype(float)

    @classmethod
    def of_array(cls, chances: object) -> Law:
        return cls(
            components=_checked(probabilities(chances, "each chance in cells").astype(float))
        )

    def __str__(self) -> str:
        return f"{self.name}:{','.join(map(number_text, self.parameters)) or 'map'}"

    def on(self, shape: tuple[int, ...], components: Components | None) -> Law:
        chances = self.components.chances
        own = (1,) * (len(shape) + 1 - chances.ndim) + chances.shape[:-1]
        if len(own) > len(shape) or any(a not in (1, n) for a, n in zip(own, shape)):
            raise InputError(
                f"cells has the shape {shape_text(chances.shape)}; its last axis runs over the "
                f"levels, and the others must broadcast to the {shape_text(shape)} lattice"
            )
        fitted = compressed(chances.reshape(*own, -1), len(shape))
        named = replace(Components.of_levels(fitted), file=self.components.file)
        return replace(self, shape=shape, components=named)


@dataclass(frozen=True, kw_only=True)
class Poisson(Levels):
    name, example = "poisson", "poisson:0.05"

    @classmethod
    def _chances(cls, parameters: list[Fraction]) -> np.ndarray:
        if len(parameters) > 1 or not 0 <= parameters[0] <= 1000:
            raise InputError(f"write a mean from 0 to 1000, as in {cls.example}")
        with localcontext(Context(40)):
            mean = Decimal(parameters[0].numerator) / parameters[0].denominator
            terms = [(-mean).exp()]
            while len(terms) <= mean + 1 or terms[-1] > _LEAST:
                terms.append(terms[-1] * mean / len(terms))
        return np.array(terms, float)


@dataclass(frozen=True, kw_only=True)
class Binomial(Levels):
    name, example = "binomial", "binomial:5,0.01"

    @classmethod
    def _chances(cls, parameters: list[Fraction]) -> np.ndarray:
        trials, q = (*parameters, Fraction(-1))[:2]
        if len(parameters) > 2 or trials not in range(1, limits.LEVELS) or not 0 <= q <= 1:
            raise InputError(
                f"write a number of trials under {limits.LEVELS:,} and a chance, as in "
                f"{cls.example}"
            )
        n = int(trials)
        # These digits hold any tie between two floats, so each chance is correctly rounded.
        with localcontext(Context(1200, Emin=MIN_EMIN)):
            fails, works = (Decimal(x.numerator) / x.denominator for x in (q, 1 - q))
            ups, downs = (
                list(itertools.accumulate([x] * n, operator.mul, initial=Decimal(1)))
                for x in (fails, works)
            )
            ways = itertools.accumulate(
                range(n), lambda w, k: w * (n - k) / (k + 1), initial=ups[0]
            )
            return np.array([w * up * down for w, up, down in zip(ways, ups, downs[::-1])], float)


def _checked(chances: np.ndarray) -> Components:
    if not chances.ndim or chances.shape[-1] < 2:
        raise InputError("give a chance for each of two levels or more, from level 0 up")
    limits.within(chances.shape[-1], limits.LEVELS, "levels")
    totals = chances.sum(axis=-1, keepdims=True)
    if (wrong := np.abs(totals - 1) > 1e-9).any():
        at = f" at index {tuple(np.argwhere(wrong)[0, :-1].tolist())}" * (chances.ndim > 1)
        raise InputError(
            f"the chances of the levels add up to {totals[wrong][0]:.10g}{at}, not to 1"
        )
    return Components.of_levels(chances / totals)
