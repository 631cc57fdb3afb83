"""What happens when a translation of a user's function turns out wrong while it is in use.

All that rested on it is void. So the question is asked again from its start, with the disputed
state among those on which every translation is tried.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

T = TypeVar("T")
_MOST_DISPUTES = 16
"""Each costs a translation, so only a function that keeps changing its answers gets this far."""
_disputed: ContextVar[list[np.ndarray] | None] = ContextVar("mcval_disputed", default=None)


class MistranslationError(RuntimeError):
    """A translation of the rule `name` and the plain function differ on `state`."""

    def __init__(self, name: str, state: np.ndarray) -> None:
        super().__init__(name, state)
        self.name, self.state = name, state

    def __str__(self) -> str:
        return f"the rule {self.name} and its translation differ on the state\n{self.state}"


def disputed_states() -> list[np.ndarray]:
    """Those that have come up in the present question."""
    return _disputed.get() or []


def settling_disputes(question: Callable[[], T]) -> T:
    """Its answer. Of questions within questions, the outermost is the one that is asked again."""
    if _disputed.get() is not None:
        return question()
    states: list[np.ndarray] = []
    token = _disputed.set(states)
    try:
        while len(states) < _MOST_DISPUTES:
            try:
                return question()
            except MistranslationError as error:
                states.append(error.state)
        return question()
    finally:
        _disputed.reset(token)
