"""Starts JAX, so that it takes no more of a card than it needs, and finds the devices."""

import os
import sys
import threading
from typing import Any

from mcval.base.errors import InputError

NO_PREALLOCATION = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
"""Left to itself, JAX claims three quarters of a GPU's memory."""
_ABOUT_MEMORY = ("XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION")
_LOCK = threading.RLock()


class _Process:
    forked = False
    """Whether this is a copy of a process in which JAX had started."""
    ours = False
    """Whether only mcval uses JAX here, and keeps it from the cards until they are needed."""


def has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "_backends", None))


def _note_a_fork() -> None:
    _Process.forked = has_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_a_fork)


def leave_the_cards_alone() -> None:
    """For a command, until it asks for them."""
    _Process.ours = "JAX_PLATFORMS" not in os.environ


def started() -> Any:
    """The module `jax`."""
    if _Process.forked:
        raise RuntimeError(
            "this process was forked after JAX had started, and JAX would hang in it; start "
            'processes with multiprocessing.get_context("spawn"), or use a Dask `client`'
        )
    import jax

    if not has_started():
        if os.environ.keys().isdisjoint((*NO_PREALLOCATION, *_ABOUT_MEMORY)):
            os.environ.update(NO_PREALLOCATION)
        if _Process.ours:
            jax.config.update("jax_platforms", "cpu")
    return jax


def processors() -> list[Any]:
    """With JAX kept to a card by its user, that is all there is."""
    with _LOCK:
        jax = started()
        platforms = jax.config.jax_platforms or "cpu"
        return list(jax.local_devices(backend="cpu" if "cpu" in platforms else None))


def cards(required: bool = False) -> list[Any]:
    """Those that JAX can use. One that is too full to start on is as good as none."""
    with _LOCK:
        jax, cause = started(), "JAX finds none"
        try:
            if _Process.ours and _has_a_plugin():
                _restart(jax, "")
            found = [device for device in jax.local_devices() if device.platform != "cpu"]
        except RuntimeError as error:
            _restart(jax, "cpu")
            found, cause = [], f"JAX cannot start on it ({str(error).splitlines()[0]})"
    if required and not found:
        raise InputError(
            f"a GPU was asked for, and {cause}; for an NVIDIA card, install the extra: "
            "pip install 'mcval[cuda]'. Or choose the device auto or cpu"
        )
    return found


def _has_a_plugin() -> bool:
    from importlib.metadata import entry_points

    return bool(entry_points(group="jax_plugins"))


def _restart(jax: Any, platforms: str) -> None:
    from jax.extend.backend import clear_backends

    _Process.ours = False
    jax.config.update("jax_platforms", platforms)
    clear_backends()
