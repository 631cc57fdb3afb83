"""The search for the point at which a monotone test turns."""

from collections.abc import Callable


def bisected(
    holds: Callable[[float], bool], low: float, high: float, steps: int
) -> tuple[float, float]:
    """The last point tried at which the test holds, and the first at which it does not."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high
