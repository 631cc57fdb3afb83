"""A window with too many states for a table, which is given by its decision diagram."""

import functools
import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcval.base import limits
from mcval.base.budget import Budget, OverBudgetError
from mcval.base.errors import InputError, TooLargeError
from mcval.rules.decision_diagrams import Diagram, closed, mending, occurs_in
from mcval.rules.truth_tables import Source, Tabulated
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.user.symbolic.execution import diagram_of
from mcval.rules.user.symbolic.spaces import reordered

_SECONDS, _MOST_NODES = 10.0, 10**5
_ASKED = 8


@dataclass(frozen=True, kw_only=True)
class Diagrammed(Tabulated):
    """`table` is a hash of the diagram, which is the same for all functions that agree."""

    layers: Diagram = field(compare=False, repr=False)
    source: Source = field(compare=False, repr=False)

    @classmethod
    def of_function(cls, evaluator: RuleEvaluator, mask: np.ndarray, levels: int) -> "Diagrammed":
        try:
            places = np.arange(mask.size).reshape(mask.shape)
            layers = diagram_of(evaluator, places, levels, Budget(_SECONDS, 1))
            if sum(layer.size for layer in layers) > _MOST_NODES * levels:
                raise TooLargeError(f"its decision diagram has over {_MOST_NODES:,} nodes")
        except TooLargeError as error:
            over = isinstance(error, OverBudgetError)
            cause = f"its decision diagram would take {error.estimate}" if over else error  # type: ignore[attr-defined]
            raise InputError(
                f"the window of {evaluator.name} has {levels}^{mask.size} states, past the limit "
                f"of {limits.TABLE_STATES:,} for a table, and {cause}. Or take a smaller window or "
                "fewer levels, or leave the window out, and write the rule for the whole lattice"
            ) from None
        return cls._of(layers, mask.shape, Source(evaluator, tuple(range(mask.ndim))), "")

    @classmethod
    def _of(
        cls,
        layers: Diagram,
        extent: tuple[int, ...],
        source: Source,
        name: str,
    ) -> "Diagrammed":
        fewest = np.array([len(layers) + 1, 0])  # The fewest failures still needed, from each node.
        for layer in (closed(each, len(each)) for each in layers[::-1]):
            fewest = (fewest[layer] + np.arange(len(layer)).clip(max=1)[:, None]).min(axis=0)
        digest = hashlib.sha256(repr([layer.tolist() for layer in layers]).encode()).digest()
        levels, threshold = len(layers[0]), int(fewest[1])
        return cls(
            extent, threshold, table=digest, levels=levels, layers=layers, source=source, name=name
        )

    @property
    def largest_cut(self) -> int:
        return self.size

    @property
    def can_occur(self) -> bool:
        return self.threshold <= self.size

    @property
    def truths(self) -> np.ndarray:
        raise TooLargeError(
            f"the window of {self.source.evaluator.name} has too many states for a table"
        )

    kernel = truths

    @cached_property
    def monotone(self) -> bool:
        with suppress(TooLargeError):
            return mending(self.layers, Budget(_SECONDS, 1)) is None
        return False

    def condition(self, order: Sequence[int] | None = None) -> object:
        return self.table, order and tuple(order)

    def diagram(self, order: tuple[int, ...] | None = None, early: bool = True) -> Diagram:
        if order is None or order == tuple(range(self.size)):
            return self.layers
        return _reordered(self, order)

    def transposed(self, order: Sequence[int]) -> "Diagrammed":
        numbers = np.arange(self.size).reshape(self.extent).transpose(order)
        layers = self.diagram(tuple(numbers.ravel().tolist()))
        return self._of(layers, numbers.shape, self.source.transposed(order), self.name)

    def found_in(self, states: np.ndarray) -> np.ndarray:
        """Where it occurs in [*axes, sample], by the diagram. The function is asked about a few."""
        windows: Any = sliding_window_view(states, self.extent, tuple(range(len(self.extent))))
        found = occurs_in(self.layers, (windows[(..., *at)] for at in np.ndindex(self.extent)))
        evaluator = self.source.evaluator
        for side in (
            np.flatnonzero(found),
            np.flatnonzero(~found & (windows[(..., *[0] * len(self.extent))] > 0)),
        ):
            some = np.unravel_index(side[:: len(side) // _ASKED + 1], found.shape)
            states = self.source.turned(windows[some].astype(int).clip(max=self.top))
            evaluator.require_agreement(states, evaluator.plain_answers(states), found[some])
        return found


@functools.lru_cache(maxsize=256)
def _reordered(window: Diagrammed, order: tuple[int, ...]) -> Diagram:
    return reordered(window.layers, order, Budget(_SECONDS, 1))
