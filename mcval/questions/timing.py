"""Times a method by the clock, without JAX's compilation, and without what earlier calls left."""

import functools
import sys
from collections.abc import Callable
from typing import TypeVar

from mcval.base import clock
from mcval.exact import diagram
from mcval.exact.sweep import planning

T = TypeVar("T")
WHAT_IS_TIMED = (
    "Seconds by the clock, with each method's set-up and without compilation. A call of under "
    "0.02 s is repeated, and the least time is shown. N/A marks a method that gave no value"
)
_BRIEF, _REPEATS = 0.02, 5


@functools.cache
def _compiling() -> list[float]:
    """The seconds that JAX has spent on it since this was first called."""
    import jax

    def note(event: str, duration_secs: float, **_: object) -> None:
        total[0] += duration_secs * event.startswith("/jax/core/compile/")

    total = [0.0]
    jax.monitoring.register_event_duration_secs_listener(note)
    return total


def forget() -> None:
    """Drops what the engines keep for reuse, so that the next call pays for its set-up."""
    planning.forget()
    diagram.forget()


def timed(call: Callable[[], T], samples: bool, repeat: bool) -> tuple[T, float]:
    """Its result, and its seconds. A call that `samples` is never repeated."""
    times = list[float]()
    compiling = _compiling() if samples or "jax" in sys.modules else [0.0]
    while not times or (repeat and not samples and max(times) < _BRIEF and len(times) < _REPEATS):
        forget()
        began, before = clock.now(), compiling[0]
        result = call()
        times.append(max(clock.now() - began - (compiling[0] - before), 0.0))
    return result, min(times)
