"""A progress bar on standard error, for work that lasts."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mcval.base import clock, progress

_QUIET_SECONDS = 0.5
_WHOLE_TASKS = ("Study", "Auditing", "Checking", "Searching", "Branching", "Tabulating")
_bars: list[Any] = []


def clear_progress() -> None:
    while _bars:
        _bars.pop().stop()


@contextmanager
def progress_bar() -> Iterator[None]:
    """On a terminal, and only for work that lasts: a line for the whole, and one for its part."""
    began = clock.now()

    def show(task: str, share: float) -> None:
        if clock.now() - began < _QUIET_SECONDS:
            return
        if not _bars:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            for _ in range(2):
                bar.add_task("", total=1, visible=False)
            bar.start()
            _bars.append(bar)
        line = _bars[0].task_ids[task not in _WHOLE_TASKS]
        _bars[0].update(line, description=task, completed=min(share, 0.999), visible=True)

    try:
        with progress.listening(show if sys.stderr.isatty() else lambda *_: None):
            yield
    finally:
        clear_progress()
