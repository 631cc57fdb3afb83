"""A user's rule of the whole lattice: its cost, its decision diagram and its monotonicity."""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget, OutOfTimeError, OverBudgetError
from mcval.base.errors import InputError, TooLargeError
from mcval.rules.criterion import Criterion
from mcval.rules.decision_diagrams import Diagram, mending
from mcval.rules.truth_tables import Tabulated
from mcval.rules.user.defects import DefectEvaluator
from mcval.rules.user.evaluators import AFFORDABLE_SECONDS, RuleEvaluator
from mcval.rules.user.symbolic.execution import NoDiagramError, diagram_of
from mcval.rules.user.symbolic.spaces import MOST_VARIABLES, check_size

Axes = tuple[int, ...]
"""An order of the axes, the outermost first, in which a diagram reads the cells."""

_TABULATED_BITS = 16
_TRIAL_SECONDS, _TRIAL_SHARE = 0.5, 0.1
_MOST_MEMORIES = 729


def reading_orders(
    shape: tuple[int, ...], along: int | None = None, memories: int = 1
) -> list[Axes]:
    """The orders worth trying, first that with the long axis outermost.

    A law may have so many `memories` of each line `along` an axis. They must be kept for every line
    at once, unless the lines are read in turn.
    """
    longest = sorted(range(len(shape)), key=lambda axis: -shape[axis])
    orders = [(first, *(a for a in longest if a != first)) for first in longest if shape[first] > 1]
    if along is not None:
        lines = min(math.prod(shape) // shape[along], 99)
        if memories**lines > _MOST_MEMORIES:
            orders = [(*(a for a in each if a != along), along) for each in orders]
    return list(dict.fromkeys(orders)) or [tuple(longest)]


def places_in(shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    """For each cell, when it is read."""
    turned = np.arange(math.prod(shape)).reshape([shape[axis] for axis in axes])
    return turned.transpose(np.argsort(axes))


@dataclass(frozen=True)
class WholeLattice:
    """`said_monotone` is the user's word."""

    evaluator: RuleEvaluator
    shape: tuple[int, ...]
    levels: int
    said_monotone: bool

    def __call__(self, states: np.ndarray) -> np.ndarray:
        return self.evaluator.answers(states, self.levels)

    def asked(self, states: np.ndarray) -> np.ndarray:
        """What the plain function says of them."""
        return self.evaluator.asked(states)

    @property
    def tabulated(self) -> bool:
        """Whether the plain function has been asked about every state."""
        return (self.shape, self.levels) in self.evaluator.tables

    @property
    def compiled(self) -> bool:
        """Whether a JAX trace answers for it when it is asked about many states."""
        return bool(self.evaluator.kernel(self.shape, self.levels)) and not self.tabulated

    def affords(self, states: float) -> bool:
        """Whether so many states are to be put to the plain function, one by one."""
        return self.of_defects or self.evaluator.affords(self.shape, states, AFFORDABLE_SECONDS)

    @property
    def of_defects(self) -> bool:
        return isinstance(self.evaluator, DefectEvaluator)

    def _key(self, what: object) -> object:
        return self.shape, self.levels, what

    @property
    def _small(self) -> bool:
        return math.prod(self.shape) * math.log2(self.levels) <= _TABULATED_BITS

    @property
    def monotone(self) -> bool:
        """What has been found out, and otherwise the user's word."""
        if self._small and self._key("monotone") not in self.evaluator.findings:
            truths = self.evaluator.table(self.shape, self.levels)
            window = Tabulated.of_truths(np.ones(self.shape, bool), truths, "")
            self._judge(tuple(range(len(self.shape))), window.diagram(), Budget())
        found = self.evaluator.findings.get(self._key("monotone"))
        self._check_the_word()
        return self.said_monotone if found is None else found is True

    def _check_the_word(self) -> None:
        found = self.evaluator.findings.get(self._key("monotone"))
        if self.said_monotone and isinstance(found, np.ndarray):
            raise not_monotone(self.evaluator.name, found)

    def find_out_if_monotone(self, budget: Budget) -> None:
        """It raises `TooLargeError` if there is no diagram to tell by."""
        if not self._small and self._key("monotone") not in self.evaluator.findings:
            self._judge(*self.diagram(reading_orders(self.shape), budget), budget)

    def _judge(self, axes: Axes, diagram: Diagram, budget: Budget) -> None:
        if self._key("monotone") not in self.evaluator.findings:
            pair = mending(diagram, budget)
            found = True if pair is None else pair[:, places_in(self.shape, axes)]
            self.evaluator.findings[self._key("monotone")] = found

    def diagram(self, orders: list[Axes], budget: Budget) -> tuple[Axes, Diagram]:
        """Its diagram in one of those orders. Each has a trial, and then the first has the rest."""
        if self.of_defects:
            raise NoDiagramError(
                f"{self.evaluator.name} is a rule of defects, which has no diagram"
            )
        check_size(math.prod(self.shape), self.levels)
        seconds = min(AFFORDABLE_SECONDS, budget.seconds / 2)
        self.evaluator.tabulate_within(self.shape, self.levels, seconds)
        built: list[tuple[Axes, Diagram]] = []
        trial = min(_TRIAL_SECONDS, _TRIAL_SHARE * budget.seconds)
        for axes in orders if len(orders) > 1 else ():
            with suppress(OverBudgetError), budget.limited(trial):
                built = [(axes, self._built(axes, budget))]
                break
        axes, diagram = built[0] if built else (orders[0], self._built(orders[0], budget))
        if self.said_monotone:
            with suppress(OverBudgetError):
                self._judge(axes, diagram, replace(budget))
            self._check_the_word()
        return axes, diagram

    def _built(self, axes: Axes, budget: Budget) -> Diagram:
        """What is remembered, a failure too, is charged for again, as if it were not."""
        if known := self.evaluator.findings.get(self._key(axes)):
            found, tried, spent = known
            larger = budget.seconds > 1.1 * tried.seconds or budget.gigabytes > tried.gigabytes
            if not isinstance(found, Exception) and budget.gigabytes >= min(tried.gigabytes, 1):
                budget.allow(spent, at_least=True)
                budget.spend(spent)
                return found
            if isinstance(found, NoDiagramError) or (isinstance(found, Exception) and not larger):
                budget.seconds -= min(spent, budget.seconds)
                raise copy.copy(found)
        tried = replace(budget)
        try:
            found = diagram_of(self.evaluator, places_in(self.shape, axes), self.levels, budget)
        except OutOfTimeError:
            raise
        except TooLargeError as error:
            found = copy.copy(error)  # It has no traceback, which would keep all the nodes alive.
        spent = tried.seconds - budget.seconds if tried.seconds < math.inf else 0.0
        self.evaluator.findings[self._key(axes)] = found, tried, spent
        if isinstance(found, Exception):
            raise copy.copy(found)
        return found

    def seconds(self) -> float:
        """Roughly what one lattice costs. For a plain loop, the lines that it runs are counted."""
        if self.evaluator.kernel(self.shape, self.levels):
            return self.compiled_seconds
        return self.plain_seconds()

    @property
    def compiled_seconds(self) -> float:
        return 4 * costs.PLAIN_CELL * math.prod(self.shape)

    def plain_seconds(self) -> float:
        """Roughly what one call of the plain function takes."""
        if self.of_defects:  # It is not tried on a random state, which has far too many.
            return 8 * costs.RULE_CALL + costs.PLAIN_CELL * math.prod(self.shape)
        # In coarse steps, so that a run's length seldom depends on the version of a library.
        steps = round(math.log(self.evaluator.call_seconds(self.shape) / costs.RULE_CALL, 8))
        return float(costs.RULE_CALL * 8 ** max(steps, 0))


def not_monotone(name: str, pair: np.ndarray) -> InputError:
    """The refusal of a wrong `monotone=True`, from a failing state and a worse, working one."""
    failing, working = (np.array2string(state, threshold=MOST_VARIABLES) for state in pair)
    return InputError(
        f"the rule {name} is not monotone, so leave out monotone=True (--monotone). This state "
        f"fails:\n{failing}\nand this one, in which one cell is worse, works:\n{working}"
    )


def functions_in(rule: Criterion) -> list[WholeLattice]:
    """The user's functions of the whole lattice, among a rule's events."""
    return [event.judge for event in rule.events if isinstance(event.judge, WholeLattice)]


def require_monotone(rule: Criterion, needed_by: str, budget: Budget) -> None:
    """Finds out whether a rule is monotone, and refuses it unless it is."""
    for function in functions_in(rule):
        try:
            function.find_out_if_monotone(budget)
        except TooLargeError as error:
            if not function.said_monotone:
                cause = (
                    error.explained("it", "", "max_seconds")
                    if isinstance(error, OverBudgetError)
                    else error
                )
                raise InputError(
                    f"{needed_by} needs a monotone rule; if {function.evaluator.name} is one, say "
                    f"so with monotone=True (--monotone). It could not be found out: {cause}"
                ) from None
    if not rule.monotone:
        raise InputError(
            f"{needed_by} needs a monotone rule, and here a further failure may mend the system; "
            "`solve` and `table` give the chance that it works at any q"
        )


def asking_seconds(rule: Criterion) -> float:
    """The seconds that a user's functions of the whole lattice take for one state."""
    return sum(function.seconds() for function in functions_in(rule))


def why_slow(rule: Criterion) -> str | None:
    """What to say of a function of the whole lattice that was not compiled."""
    for judge in functions_in(rule):
        if judge.evaluator.why_slow:
            return (
                f"the rule {judge.evaluator.name} was called once for each lattice, which is slow, "
                f"because it cannot be compiled ({judge.evaluator.why_slow}); written in whole "
                "numbers with array methods or jax.numpy, and no if, while or += on the cells, it "
                "would take many lattices at a time"
            )
    return None
