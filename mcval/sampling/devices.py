"""Where the kernels run: the devices, the threads that feed them, and arrays kept on them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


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


def threads() -> int:
    """Two for each core or other device: one prepares a call while the other waits for its own.

    Beside a GPU the cores count too, since much of the drawing stays in NumPy.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    devices = usable_devices()
    return max((1 + accelerated()) * len(devices), min(2 * (cores or 1), 32))


@contextmanager
def on_device(turn: int = 0, devices: list[Any] | None = None) -> Iterator[None]:
    """Take the devices in turn, under JAX settings that hold for this thread alone."""
    import jax

    devices = devices or usable_devices()
    with (
        jax.default_device(devices[turn % len(devices)]),
        jax.enable_x64(False),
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
