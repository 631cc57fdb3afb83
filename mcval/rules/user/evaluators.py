"""Answers for a user's rule: from the plain function, or from a translation that it has passed.

The plain function is the authority. A JAX trace and a decision diagram only save time, and each is
dropped if it differs from the function on any state that the function is asked about.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcval.base.disputes import MistranslationError
from mcval.rules.user.functions import PlainFunction
from mcval.rules.user.tracing import Trace, UnsureError, traced
from mcval.rules.user.witnesses import Witnesses

Translation = Callable[[np.ndarray], np.ndarray]
"""Whether each of the states [sample, *axes] fails."""
Kind = tuple[tuple[int, ...], int]
"""The shape of some states, and their number of levels."""

AFFORDABLE_SECONDS, _WINDOW_SECONDS = 1.5, 5.0
"""The wait that it is worth to ask about every state: of a lattice, and of a window."""
_WITNESS_SECONDS, _FEWEST_WITNESSES, _MOST_WITNESSES, _WITNESS_CELLS = 0.1, 240, 1500, 2**27
"""More witnesses would find rarer mistakes of a translation, and delay every use of one."""
_COMPILED_FROM = 2**17  # For fewer cells in all, a loop is over before JAX has started.
_MOST_SPOT_CHECKS = 8


class RuleEvaluator(PlainFunction):
    """`disputed` are states on which an earlier translation of the function was wrong."""

    def __init__(
        self, function: Callable[[Any], Any], name: str, disputed: Sequence[np.ndarray] = ()
    ) -> None:
        super().__init__(function, name)
        self.disputed = tuple(disputed)
        self.why_slow: str | None = None
        """Why the function was not compiled, once that has been tried."""
        self.findings: dict[object, Any] = {}
        """What has been found out about the function, such as its decision diagrams."""
        self.tables: dict[Kind, np.ndarray] = {}
        """The plain function's answer to every state, with an axis for each cell."""
        self._traces: dict[Kind, Trace | None] = {}
        self._kernels: dict[Kind, Translation | None] = {}
        self._witnesses: dict[Kind, tuple[np.ndarray, np.ndarray]] = {}
        self._in_use: list[tuple[Kind, Translation]] = []

    def __reduce__(self) -> tuple[object, ...]:
        """A worker translates the function for itself."""
        return type(self), (self.function, self.name, self.disputed)

    def asked(self, states: np.ndarray) -> np.ndarray:
        """The plain function's answers for [sample, *axes]. Each translation in use must agree."""
        found = self.plain_answers(states)
        for (shape, levels), translation in list(self._in_use):
            if states.shape[1:] == shape and states.max(initial=0) < levels:
                self.require_agreement(states, found, translation(states))
        return found

    def require_agreement(self, states: np.ndarray, plain: np.ndarray, other: np.ndarray) -> None:
        for state in states[plain != other][:1]:
            self.require_one_answer(state)
            raise MistranslationError(self.name, state.astype(int))

    def spot_check(self, states: np.ndarray, found: np.ndarray) -> None:
        """Asks the plain function about a few translated answers, of either outcome."""
        count = min(len(states) // 256 + 1, _MOST_SPOT_CHECKS)
        sides = (np.flatnonzero(side) for side in (found, ~found))
        some = np.concatenate([side[:: len(side) // count + 1] for side in sides])
        plain = np.array([self.answer(state) for state in states[some]], bool)
        self.require_agreement(states[some], plain, found[some])

    def answers(self, states: np.ndarray, levels: int) -> np.ndarray:
        """The answers for [sample, *axes], by the quickest way that can be trusted."""
        kind = states.shape[1:], levels
        worth_it = states.size >= _COMPILED_FROM or kind in self._kernels
        if not (kernel := worth_it and self.kernel(*kind)):
            return (
                _looked_up(self.tables[kind], states) if kind in self.tables else self.asked(states)
            )
        found = kernel(states)
        if kind not in self.tables:
            self.spot_check(states, found)
        return found

    def affords(self, shape: tuple[int, ...], states: float, seconds: float) -> bool:
        """Whether the plain function can be asked about so many states in that time."""
        return states <= _FEWEST_WITNESSES or (
            states < 1e7 and states * self.call_seconds(shape) <= seconds
        )

    def tabulate_within(self, shape: tuple[int, ...], levels: int, seconds: float) -> bool:
        """Asks about every state, if that is affordable; and says whether the table is known."""
        states = levels ** min(math.prod(shape), 64)
        if (shape, levels) not in self.tables and self.affords(shape, states, seconds):
            self.plain_table(shape, levels)
        return (shape, levels) in self.tables

    def plain_table(self, shape: tuple[int, ...], levels: int) -> np.ndarray:
        if (shape, levels) not in self.tables:
            found = self.asked(_every_state(shape, levels))
            self.tables[shape, levels] = found.reshape((levels,) * math.prod(shape))
        return self.tables[shape, levels]

    def table(self, shape: tuple[int, ...], levels: int) -> np.ndarray:
        """The answer for every state. Only a slow function has its table made by a translation."""
        if self.tabulate_within(shape, levels, _WINDOW_SECONDS) or not self.kernel(shape, levels):
            return self.plain_table(shape, levels)
        found = self.answers(_every_state(shape, levels), levels)
        return found.reshape((levels,) * math.prod(shape))

    def trace(self, shape: tuple[int, ...], levels: int) -> Trace | None:
        """None if JAX cannot follow the function. Whether a trace is right is not yet known."""
        with self.lock:
            if (shape, levels) not in self._traces:
                try:
                    found = traced(self.function, shape, levels - 1)
                except (Exception, SystemExit) as error:  # The plain loop reports her own faults.
                    kind = "" if isinstance(error, UnsureError) else f"{type(error).__name__}: "
                    found, self.why_slow = None, kind + str(error).partition("\n")[0][:120]
                self._traces[shape, levels] = found
            return self._traces[shape, levels]

    def kernel(self, shape: tuple[int, ...], levels: int) -> Translation | None:
        """What answers for many states at once, in place of a function that JAX can follow."""
        with self.lock:
            if (shape, levels) not in self._kernels:
                self._kernels[shape, levels] = self._kernel(shape, levels)
            return self._kernels[shape, levels]

    def _kernel(self, shape: tuple[int, ...], levels: int) -> Translation | None:
        if not (trace := self.trace(shape, levels)):
            return None
        if self.tabulate_within(shape, levels, AFFORDABLE_SECONDS):
            return functools.partial(_looked_up, self.tables[shape, levels])
        if not trace.doubt and self.adopts(trace.answers, shape, levels):
            return trace.answers
        self.why_slow = trace.doubt or "JAX's version of it gives other answers"
        return None

    def adopts(self, translation: Translation, shape: tuple[int, ...], levels: int) -> bool:
        """Whether a translation agrees with the plain function on its witnesses. If so, it is
        set against all that the function is asked from now on.
        """
        states, plain = self._witnessed(shape, levels)
        for state in states[translation(states) != plain][:1]:
            self.require_one_answer(state)
            return False
        if (shape, levels) not in self.tables:
            self._in_use.append(((shape, levels), translation))
        return True

    def _witnessed(self, shape: tuple[int, ...], levels: int) -> tuple[np.ndarray, np.ndarray]:
        """States, and the plain function's answers: all the states, where those are known."""
        if (shape, levels) in self.tables:
            return _every_state(shape, levels), self.tables[shape, levels].ravel()
        if (shape, levels) not in self._witnesses:
            wanted = max(_WITNESS_SECONDS / self.call_seconds(shape), _FEWEST_WITNESSES)
            calls = int(min(wanted, _MOST_WITNESSES, _WITNESS_CELLS / math.prod(shape) + 8))
            chosen = Witnesses(self.answer, shape, levels, calls)
            disputed = [s for s in self.disputed if s.shape == shape and s.max() < levels]
            states = np.array(chosen.states + disputed, chosen.states[0].dtype)
            answers = np.array([*chosen.answers, *map(self.answer, disputed)])
            self._witnesses[shape, levels] = states, answers
        return self._witnesses[shape, levels]


def _every_state(shape: tuple[int, ...], levels: int) -> np.ndarray:
    """[state, *axes], with the first cell varying slowest."""
    cells = math.prod(shape)
    states = np.indices((levels,) * cells, np.min_scalar_type(levels))
    return states.reshape(cells, -1).T.reshape(-1, *shape)


def _looked_up(table: np.ndarray, states: np.ndarray) -> np.ndarray:
    return table[tuple(states.reshape(len(states), table.ndim).T.astype(np.intp))]
