"""Along the last axis, each row is a Markov chain in which neighbours' failures are correlated."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from mcval.base.errors import InputError
from mcval.base.notation import number_text
from mcval.laws.capabilities import ForcesPlacements
from mcval.laws.components import Components
from mcval.laws.law import CellLaws, Law, Memory
from mcval.laws.markov_links import Chain

_ROUNDING = 1e-12
_LONGEST_LISTED_ROW = 10**7


@dataclass(frozen=True, kw_only=True)
class Markov(ForcesPlacements):
    """Each component keeps its own q. With a `first`, a row begins with that chance of failing."""

    name, example = "markov", "markov:0.4"

    correlation: Fraction
    first: Fraction | None = None

    @classmethod
    def parse(cls, parameters: list[Fraction]) -> Law | None:
        correlation, *first = parameters
        if len(first) > 1 or not -1 <= correlation <= 1 or not all(0 <= x <= 1 for x in first):
            raise InputError(
                "write a correlation from -1 to 1, and after it, if you like, the chance that the "
                "first cell fails, as in markov:0.4 or markov:0.4,0.9"
            )
        law = cls(correlation=correlation, first=first[0] if first else None)
        return law if correlation or first else None

    def __str__(self) -> str:
        numbers = [self.correlation, *([] if self.first is None else [self.first])]
        return f"markov:{','.join(map(number_text, numbers))}"

    def on(self, shape: tuple[int, ...], components: Components | None) -> Law:
        law = replace(self, shape=shape, components=components or self.components)
        impossible = law._transitions(law.components.p, law.components.q) < -_ROUNDING
        if shape[-1] > 1 and impossible.any():
            *cell, _, _ = np.argwhere(impossible)[0].tolist()
            q = law.components.q[tuple(cell)]
            before = law.components.q[(*cell[:-1], max(cell[-1] - 1, 0))]
            odds = before / (1 - before), q / (1 - q)
            least = -math.sqrt(min(odds[0] * odds[1], 1 / (odds[0] * odds[1])))
            raise InputError(
                f"neighbours with q = {before:g} and q = {q:g} cannot have the correlation "
                f"{float(self.correlation):g}; theirs must lie from {least:.4g} to "
                f"{math.sqrt(min(odds) / max(odds)):.4g}"
            )
        return law

    def _transitions(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """[*axes, (first cell, after one that works, after one that has failed), level]."""
        exact = q.dtype == "O"
        rho = self.correlation if exact else float(self.correlation)
        if q.shape[-1] == 1:
            possible = (p > 0) & (q > 0) | (rho > 0)  # A sure cell cannot shun its neighbour.
            falls, rises = np.where(possible, rho * q, 0 * q), np.where(possible, rho * p, 0 * q)
        else:  # A sure cell has no correlation with anything.
            earlier = np.maximum(np.arange(q.shape[-1]) - 1, 0)
            p_before, q_before = p[..., earlier], q[..., earlier]
            covariance = rho * np.sqrt(p * q) * np.sqrt(p_before * q_before)
            covariance[..., 0] = 0
            falls, rises = (covariance / np.where(x > 0, x, 1) for x in (p_before, q_before))
        first: tuple[Any, Any] = (p, q)
        if self.first is not None:
            first = tuple(0 * q + (x if exact else float(x)) for x in (1 - self.first, self.first))
        pairs = (first, (p + falls, q - falls), (p - rises, q + rises))
        return np.stack([np.stack(pair, axis=-1) for pair in pairs], axis=-2)

    @cached_property
    def transitions(self) -> np.ndarray:
        return self._transitions(self.components.p, self.components.q).clip(0, 1)

    @property
    def associated(self) -> bool:
        return self.correlation >= 0

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray] | None:
        """A row's first cell may be sure to fail. Each of the others is taken to be in doubt."""
        if self.first != 1 or self.shape[-1] > _LONGEST_LISTED_ROW:
            return None
        ones = (1,) * (len(self.shape) - 1)
        return (np.arange(self.shape[-1]) == 0).reshape(*ones, -1), np.ones((*ones, 1), bool)

    def mirrored(self) -> Law:
        first = None if self.first is None else 1 - self.first
        return replace(self, components=self.components.swapped(), first=first)

    @property
    def memory(self) -> Memory:
        return Memory(len(self.shape) - 1, ((1, 2),) * 3)

    def weights(self, order: tuple[int, ...]) -> np.ndarray:
        return self.transitions.reshape(*self.transitions.shape[:-2], -1)

    def rational_weights(self) -> np.ndarray:
        q = self.components.exact_q()
        if q.shape[-1] > 1:  # The transitions then hold square roots.
            return super().rational_weights()
        return self._transitions(1 - q, q).reshape(*q.shape, -1)

    def chances(self, states: np.ndarray) -> np.ndarray:
        exact = self.components.rational is not None
        weights = self.rational_weights() if exact else self.weights(()).astype(np.longdouble)
        memory = np.roll(states.astype(int), 1, axis=-2) + 1
        memory[..., 0, :] = 0
        each = np.take_along_axis(weights, 2 * memory + states, axis=-1)
        return each.reshape(-1, states.shape[-1]).prod(axis=0)

    @cached_property
    def chain(self) -> Chain:
        first = None if self.first is None else float(self.first)
        return Chain.of(self.components, float(self.correlation), self.transitions, first)

    def along(self, cells: np.ndarray) -> CellLaws:
        return self.chain.along(cells)

    def varying_axes(self, wraps: tuple[bool, ...]) -> tuple[bool, ...]:
        """A chain has no seam, and need not begin as it goes on."""
        *others, last = super().varying_axes(wraps)
        return (*others, self.shape[-1] > 1 and (last or wraps[-1] or self.first is not None))

    def coupling(self, tolerance: float) -> tuple[int, float] | None:
        return self.chain.coupling(tolerance, self.shape[-1])
