"""Makes Ctrl-C and a request to terminate end a command cleanly, with all that it has started."""

import _thread
import signal
import sys
import threading
from typing import Any

_received = [signal.SIGINT]
_RETRY_SECONDS = 0.01


def install() -> None:
    """From now on SIGTERM and SIGHUP act as Ctrl-C does, and none of the three can be lost."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # `nohup` ignores SIGHUP.
            signal.signal(number, _interrupt)
    sys.unraisablehook = _raise_again


def exit_status() -> int:
    """The status that a shell gives a program that the last signal has ended."""
    return 128 + _received[-1]


def _interrupt(number: int, _: object) -> None:
    _received.append(signal.Signals(number))
    raise KeyboardInterrupt


def _raise_again(unraisable: Any) -> None:
    """Python drops an exception within a callback of the garbage collector, and JAX has one."""
    if not issubclass(unraisable.exc_type, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    timer = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [_received[-1]])
    timer.daemon = True
    timer.start()
