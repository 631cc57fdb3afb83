"""A window with too many states for a table, which is given by its decision diagram."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mcval.base import limits
from mcval.base.budget import Budget, OverBudgetError
from mcval.base.errors import InputError, TooLargeError
from mcval.rules.decision_diagrams import Diagram, fewest_failures
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.user.symbolic.execution import diagram_of
from mcval.rules.windows import DIAGRAM_SECONDS, Source, Window

_MOST_NODES = 10**5


@dataclass(frozen=True, kw_only=True)
class Diagrammed(Window):
    """`table` is a hash of the diagram, which is the same for all functions that agree."""

    table: bytes = field(repr=False)
    name: str = field(compare=False)
    nodes: Diagram = field(compare=False, repr=False)
    source: Source = field(compare=False, repr=False)

    @classmethod
    def of_function(cls, evaluator: RuleEvaluator, mask: np.ndarray, levels: int) -> "Diagrammed":
        try:
            places = np.arange(mask.size).reshape(mask.shape)
            layers = diagram_of(evaluator, places, levels, Budget(DIAGRAM_SECONDS, 1))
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
        return cls._of(
            layers, mask.shape, Source(evaluator, tuple(range(mask.ndim))), evaluator.name
        )

    @classmethod
    def _of(
        cls, layers: Diagram, extent: tuple[int, ...], source: Source, name: str
    ) -> "Diagrammed":
        digest = hashlib.sha256(repr([layer.tolist() for layer in layers]).encode()).digest()
        return cls(
            extent, fewest_failures(layers), table=digest, nodes=layers, source=source, name=name
        )

    @property
    def layers(self) -> Diagram:
        return self.nodes

    def __str__(self) -> str:
        return self.name

    def condition(self, order: Sequence[int] | None = None) -> object:
        return self.table, order and tuple(order)

    def transposed(self, order: Sequence[int]) -> "Diagrammed":
        numbers = np.arange(self.size).reshape(self.extent).transpose(order)
        layers = self.diagram(tuple(numbers.ravel().tolist()))
        return self._of(layers, numbers.shape, self.source.transposed(order), self.name)
