"""A user's plain function: how it is loaded and called, and how its faults are shown."""

import itertools
import math
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcval.base import costs, progress
from mcval.base.errors import InputError, shown

_ASKED_AGAIN, _COUNTED_CALLS = 24, 4


class PlainFunction:
    """It calls the function from one thread at a time, since it may keep scratch space."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        self.function, self.name, self.lock = function, name, threading.RLock()
        self._seconds: dict[tuple[int, ...], float] = {}

    def plain_answers(self, states: np.ndarray) -> np.ndarray:
        """The answers for [sample, *axes]. Some states are asked again, and must get the same."""
        found = np.zeros(len(states), bool)
        with self.lock:
            for index, state in enumerate(states):
                if not index % 256:
                    progress.report(f"Asking {self.name}", index / len(states))
                found[index] = self.answer(state)
        again = min(_ASKED_AGAIN, len(states) // 16 + 8, len(states))
        for index in np.linspace(len(states) - 1, 0, again).astype(int):
            if self.answer(states[index]) != found[index]:
                raise self.fault("gave two answers for one state", states[index])
        return found

    def require_one_answer(self, state: np.ndarray) -> None:
        """A function that answers at random is at fault itself, and no translation is."""
        self.plain_answers(np.broadcast_to(state, (8, *state.shape)))

    def answer(self, state: np.ndarray) -> bool:
        """What the function says of one state, of which it is given a copy in C order."""
        given = state.astype(int, order="C")
        before = given.tobytes()
        try:
            with self.lock:
                value = self.function(given)
        except (Exception, SystemExit) as error:
            if isinstance(error, AttributeError) and "'at'" in str(error):
                return self._answer_in_jax(state)
            raise self.fault(f"raised {type(error).__name__}: {error}", state) from error
        if given.shape != state.shape or given.tobytes() != before:
            raise self.fault("changed its argument (work on a copy)", state)
        return self._truth(value, state)

    def call_seconds(self, shape: tuple[int, ...]) -> float:
        """What one call is predicted to take, from the lines that it runs and not by the clock."""
        if shape not in self._seconds:
            lines: list[int] = []

            def count(frame: object, event: str, argument: object) -> Any:
                lines[-1] += event == "line"
                return count

            states = np.random.default_rng(0).random((_COUNTED_CALLS, *shape))
            tracer = sys.gettrace()
            self.answer(states[0] < 0.3)  # The first call may import, or compile.
            for state, q in zip(states, itertools.cycle((0.03, 0.3))):
                lines.append(0)
                sys.settrace(count)
                try:
                    self.answer(state < q)
                finally:
                    sys.settrace(tracer)
            work = float(np.mean(lines))
            each_cell = costs.NUMBER * min(work / 10, 10)
            self._seconds[shape] = costs.RULE_LINE * work + each_cell * math.prod(shape)
        return self._seconds[shape]

    def _answer_in_jax(self, state: np.ndarray) -> bool:
        """For a function that uses `.at`, which only JAX's own arrays have."""
        import jax.numpy as jnp

        try:
            value = self.function(jnp.asarray(state, jnp.int32))
        except (Exception, SystemExit) as error:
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
