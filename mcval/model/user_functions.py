"""Asks a user's rule about states: compiled by JAX where that is safe, and else in a plain loop."""

import math
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcval.model.errors import InputError, shown
from mcval.model.tracing import UnsureError, compiled
from mcval.runtime import progress

_COMPILED_FROM = 2**17  # For fewer cells in all, a loop is over before JAX has started.
_ASKED_AGAIN, _BATCH_CELLS = 24, 2**20


class RuleEvaluator:
    """It calls the function from one thread at a time, since it may keep scratch space."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        self.function, self.name, self.lock = function, name, threading.RLock()
        self.why_slow: str | None = None
        """Why the function was not compiled, once that has been tried."""
        self.findings: dict[object, Any] = {}
        """What has been found out about the function, such as its decision diagrams."""
        self._compiled: dict[tuple[tuple[int, ...], int], Any] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """A worker compiles the function for itself."""
        return RuleEvaluator, (self.function, self.name)

    def table(self, shape: tuple[int, ...], levels: int) -> np.ndarray:
        """The answer for every state, with an axis for each cell."""
        axes = (levels,) * math.prod(shape)
        states = np.indices(axes, np.min_scalar_type(levels)).reshape(len(axes), -1).T
        states = states.reshape(-1, *shape)
        return self.answers(states, levels).reshape(axes)

    def answers(self, states: np.ndarray, levels: int) -> np.ndarray:
        """The answers for [sample, *axes]. Some states are asked again, and must get the same."""
        shape = states.shape[1:]
        worth_it = states.size >= _COMPILED_FROM or (shape, levels) in self._compiled
        if kernel := worth_it and self.kernel(shape, levels):
            found = _in_batches(kernel, states)
        else:
            found = np.zeros(len(states), bool)
            with self.lock:
                for index, state in enumerate(states):
                    if not index % 256:
                        progress.report(f"Asking {self.name}", index / len(states))
                    found[index] = self.answer(state)
        again = 2 if kernel else min(_ASKED_AGAIN, len(states) // 16 + 8)
        for index in np.linspace(len(states) - 1, 0, min(again, len(states))).astype(int):
            if self.answer(states[index]) != found[index]:
                raise self.fault("gave two answers for one state", states[index])
        return found

    def answer(self, state: np.ndarray) -> bool:
        """What the plain function says of one state."""
        given = state.astype(int)
        try:
            with self.lock:
                value = self.function(given)
        except Exception as error:
            if isinstance(error, AttributeError) and "'at'" in str(error):
                return self._answer_in_jax(state)
            raise self.fault(f"raised {type(error).__name__}: {error}", state) from error
        if given.shape != state.shape or not (given == state).all():
            raise self.fault("changed its argument (work on a copy)", state)
        return self._truth(value, state)

    def _answer_in_jax(self, state: np.ndarray) -> bool:
        """For a function that uses `.at`, which only JAX's own arrays have."""
        import jax.numpy as jnp

        try:
            value = self.function(jnp.asarray(state, jnp.int32))
        except Exception as error:
            raise self.fault(f"raised {type(error).__name__}: {error}", state) from error
        return self._truth(value, state)

    def _truth(self, value: Any, state: np.ndarray) -> bool:
        if isinstance(value, bool | np.bool_):
            return bool(value)
        is_number = isinstance(value, int) or getattr(value, "shape", None) == ()
        if is_number and np.asarray(value).dtype.kind in "biu" and int(value) in (0, 1):
            return bool(value)
        raise self.fault(f"returned {shown(value)}, and no truth value", state)

    def fault(self, what: str, state: np.ndarray) -> InputError:
        text = np.array2string(state.astype(int), threshold=2500)
        return InputError(f"the rule {self.name} {what}. The state was\n{text}")

    def kernel(self, shape: tuple[int, ...], levels: int) -> Any:
        """The compiled function for such states, or None."""
        with self.lock:
            if (shape, levels) not in self._compiled:
                try:
                    found = compiled(self.function, shape, levels - 1)
                except Exception as error:  # The plain loop reports any fault of the function's.
                    kind = "" if isinstance(error, UnsureError) else f"{type(error).__name__}: "
                    found, self.why_slow = None, kind + str(error).partition("\n")[0][:120]
                self._compiled[shape, levels] = found
            return self._compiled[shape, levels]


def _in_batches(kernel: Any, states: np.ndarray) -> np.ndarray:
    """The batches are all of one size, so that there is one compilation."""
    size = min(max(_BATCH_CELLS // math.prod(states.shape[1:]), 1), 2**14)
    parts = [np.zeros(0, bool)]
    for first in range(0, len(states), size):
        batch, some = np.zeros((size, *states.shape[1:]), np.int32), states[first : first + size]
        batch[: len(some)] = some
        parts.append(np.asarray(kernel(batch))[: len(some)])
    return np.concatenate(parts)


def loaded(target: str) -> Any:
    """What `FILE.py:NAME` names. The file is run, so this is only for what the user has typed."""
    file, _, name = target.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"name it as FILE.py:NAME, not {shown(target)}")
    path = Path(file).expanduser()
    space: dict[str, Any] = {"__name__": "__mcval_file__", "__file__": str(path)}
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(compile(path.read_bytes(), path, "exec"), space)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {type(error).__name__}: {error}") from None
    if name not in space:
        raise InputError(f"{file} defines nothing called {name}")
    return space[name]
