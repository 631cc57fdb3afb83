"""Tables, JSON lines, numbers and progress, as the commands print them."""

import json
import math
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from mcval.model import progress
from mcval.model.results import plain

_QUIET_SECONDS = 0.5
_WHOLE_TASKS = ("Study", "Auditing", "Checking", "Searching", "Branching")


def print_json(result: Any) -> None:
    _clear()
    print(json.dumps(plain(result), allow_nan=False), flush=True)


def say(text: str) -> None:
    _clear()
    print(_harmless(text))


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are never cut or folded, however narrow the terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    grid = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        grid.add_row(*(_harmless(str(cell)) for cell in row))
    say(title)
    console = Console(markup=False, highlight=False, emoji=False, width=100_000)
    console.print(grid)


def _harmless(text: str) -> str:
    """A user's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def number(value: float, digits: int = 12, rounding: str = ROUND_HALF_EVEN) -> str:
    rounded = Context(digits, rounding).create_decimal(Decimal(value))
    return f"{float(rounded):.{digits}g}" if abs(rounded) > 1e-300 else f"{rounded:g}"


def reliability(log: float, digits: int = 12, rounding: str = ROUND_HALF_EVEN) -> str:
    """R from its logarithm, even far below the least float."""
    if log == -math.inf or log < -1e17:
        return "0" if log == -math.inf else f"exp({log:.6g})"
    exact = Context(40, Emin=MIN_EMIN).exp(Decimal(log))
    if log > -690:
        return number(float(Context(digits, rounding).create_decimal(exact)), digits)
    return f"{Context(min(digits, 6), rounding, Emin=MIN_EMIN).create_decimal(exact):e}"


def spans(interval: tuple[float, float], digits: int) -> tuple[str, str]:
    """An interval for log R as one for R and one for F, each rounded outward."""
    low, high = interval
    works = reliability(low, digits, ROUND_FLOOR), reliability(high, digits, ROUND_CEILING)
    fails = (
        number(0.0 - math.expm1(high), digits, ROUND_FLOOR),
        number(0.0 - math.expm1(low), digits, ROUND_CEILING),
    )
    return " to ".join(works), " to ".join(fails)


def at(result: Any, name: str) -> str:
    """The p or q that a result is for."""
    value = getattr(result, name)
    return "map" if value is None else f"{value:.15g}"


_bars: list[Any] = []


def _clear() -> None:
    while _bars:
        _bars.pop().stop()


@contextmanager
def progress_bar() -> Iterator[None]:
    """On a terminal, and only for work that lasts: a line for the whole, and one for its part."""
    began = time.monotonic()

    def show(task: str, share: float) -> None:
        if time.monotonic() - began < _QUIET_SECONDS:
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
        _clear()
