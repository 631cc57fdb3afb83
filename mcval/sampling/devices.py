"""Where the kernels run: the devices, the threads that feed them, and arrays kept on them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from mcval.base.options import one_of
from mcval.sampling import backends


class Machine(NamedTuple):
    """What a kernel is laid out for. It changes the time that a run takes, and never a sample."""

    is_a_cpu: bool
    room: int
    """The words that are drawn at a time. A kernel holds a few arrays of that size."""


CPU = Machine(True, 2**17)
"""Half a megabyte, so that the arrays stay in a core's cache."""
ACCELERATOR = Machine(False, 2**26)
"""256 MB, so that a kernel runs far longer than it takes to launch."""


DEVICES = ("auto", "cpu", "gpu")
_asked_for = ContextVar("device", default="auto")
_STARTING_A_CARD, _CORES_IN_A_CARD = 3.0, 250
"""The further seconds in which a card starts and compiles, and how many cores it matches."""


@contextmanager
def choosing(device: str) -> Iterator[None]:
    """Where the sampling within it is to run. `auto` leaves any choice further out as it is."""
    device = one_of(device, "device", DEVICES)
    if device == "gpu":
        backends.cards(required=True)
    token = _asked_for.set(_asked_for.get() if device == "auto" else device)
    try:
        yield
    finally:
        _asked_for.reset(token)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def wants_a_card(seconds: float, workers: int | None = None) -> bool:
    """For work that is predicted to take so long on one core."""
    if _asked_for.get() != "auto":
        return _asked_for.get() == "gpu"
    return seconds / (workers or cores()) > _STARTING_A_CARD + seconds / _CORES_IN_A_CARD


def usable_devices(card: bool | None = None) -> list[Any]:
    """The cards, if they are wanted and there are any; otherwise the CPU's.

    Left open, a default device that the caller has set for JAX comes first.
    """
    jax = backends.started()
    chosen = jax.config.jax_default_device
    if chosen is not None and (card is None or _asked_for.get() == "auto"):
        return list(jax.local_devices(backend=chosen)) if isinstance(chosen, str) else [chosen]
    wanted = wants_a_card(0) if card is None else card
    return (backends.cards() if wanted else []) or backends.processors()


def predicted_seconds(seconds: float) -> float:
    """On this machine, for work that takes so long on one core."""
    if wants_a_card(seconds) and (found := backends.cards()):
        return _STARTING_A_CARD + seconds / _CORES_IN_A_CARD / len(found)
    return seconds / cores()


def accelerated() -> bool:
    """Whether the kernels run on something other than the CPU."""
    return bool(usable_devices()[0].platform != "cpu")


def machine() -> Machine:
    return ACCELERATOR if accelerated() else CPU


def threads(devices: list[Any], on_the_host: bool = True) -> int:
    """Two for each core or other device: one prepares a call while the other waits for its own.

    Beside a GPU the cores count only for work that is done in part `on_the_host`.
    """
    if devices[0].platform != "cpu" and not on_the_host:
        return 2 * len(devices)
    return max(len(devices), min(2 * cores(), 32))


@contextmanager
def on_device(turn: int = 0, devices: list[Any] | None = None) -> Iterator[None]:
    """Take the devices in turn, under JAX settings that hold for this thread alone."""
    jax = backends.started()
    devices = devices or usable_devices()
    with (
        jax.default_device(devices[turn % len(devices)]),
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


class Resident:
    """An array or a tuple of them, copied to each device once rather than at every call."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self._copies: dict[object, Any] = {}

    def here(self) -> Any:
        import jax

        device = jax.config.jax_default_device  # type: ignore[attr-defined]
        if device not in self._copies:
            with jax.enable_x64(True):
                self._copies[device] = jax.device_put(self.array)
        return self._copies[device]
