"""Where the kernels run: the devices, the threads that feed them, and arrays kept on them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class Machine(NamedTuple):
    """What a kernel is laid out for. It changes the time that a run takes, and never a sample."""

    is_a_cpu: bool
    room: int
    """The words that are drawn at a time. A kernel holds a few arrays of that size."""


CPU = Machine(True, 2**17)
"""Half a megabyte, so that the arrays stay in a core's cache."""
ACCELERATOR = Machine(False, 2**26)
"""256 MB, so that a kernel runs far longer than it takes to launch."""


def usable_devices() -> list[Any]:
    """The default device, if the caller has set one for JAX; otherwise all the local ones."""
    import jax

    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None:
        return jax.local_devices()
    return jax.local_devices(backend=chosen) if isinstance(chosen, str) else [chosen]


def accelerated() -> bool:
    """Whether the kernels run on something other than the CPU."""
    return bool(usable_devices()[0].platform != "cpu")


def machine() -> Machine:
    return ACCELERATOR if accelerated() else CPU


def threads(on_the_host: bool = True) -> int:
    """Two for each core or other device: one prepares a call while the other waits for its own.

    Beside a GPU the cores count only for work that is done in part `on_the_host`.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    devices = usable_devices()
    if accelerated() and not on_the_host:
        return 2 * len(devices)
    return max((1 + accelerated()) * len(devices), min(2 * (cores or 1), 32))


@contextmanager
def on_device(turn: int = 0, devices: list[Any] | None = None) -> Iterator[None]:
    """Take the devices in turn, under JAX settings that hold for this thread alone."""
    import jax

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
