"""Work in a second process, for the commands.

The bounds are mostly Python, and so is the import of JAX, so on two threads they only take turns. A
library must not start processes unasked, and methods that a program has registered would be unknown
to a new one. So this is off unless `allow` has been called.
"""

import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from mcval.base.budget import check_the_clock

T = TypeVar("T")
_allowed = False
_SERVE = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


def allow() -> None:
    global _allowed
    _allowed = (os.cpu_count() or 1) > 1


def elsewhere(function: Callable[..., T], *arguments: Any) -> T:
    """The function's result. If the other process fails in any way, it is worked out here."""
    if _allowed:
        # Pickling raises a RuntimeError if another thread adds to an argument's cache meanwhile.
        with suppress(OSError, pickle.PickleError, AttributeError, EOFError, RuntimeError):
            return pickle.loads(
                _reply(pickle.dumps(sys.path) + pickle.dumps((function, arguments)))
            )
    return here(function, *arguments)


def here(function: Callable[..., T], *arguments: Any) -> T:
    """The function's result, in this process, on a thread that may run beside a sampler."""
    wait_for_jax()
    return function(*arguments)


def wait_for_jax() -> None:
    """Imports JAX, or waits while another thread does.

    SciPy looks into any `jax` that it finds among the modules, and fails on a half-imported one. So
    each of two threads calls this before it does anything else.
    """
    importlib.import_module("jax")


def _reply(request: bytes) -> bytes:
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-P", "-c", _SERVE], **pipes) as process:
        try:
            assert process.stdin
            process.stdin.write(request)
            while True:
                with suppress(subprocess.TimeoutExpired):
                    return process.communicate(timeout=0.1)[0]
                check_the_clock()
        finally:
            process.kill()
