"""Where a command's results go: the terminal, JSON lines, a table's format, and a figure."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Exit, Option

from mcval.base.errors import InputError
from mcval.base.options import one_of
from mcval.files.paths import figure_path
from mcval.files.printing import Printing, parse_scale, parse_size
from mcval.files.writing import FORMATS
from mcval.plots.style import Figure, caption_of, check_title, save
from mcval.reports.printer import Printer

Json = Annotated[bool, Option("--json", help="Print one JSON object per line.")]


class Pipe:
    """A stream whose reader may leave, as `head` does. What is written after that is dropped."""

    def __init__(self, stream: Any) -> None:
        self.stream, self.broken = stream, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        try:
            self.stream.write(text)
            self.stream.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
            self.broken = True
            if not isinstance(error, BrokenPipeError):
                raise
        return len(text)


@dataclass
class Output(Printer):
    as_json: Json = False
    format: Annotated[
        str | None, Option("--format", help=f"Print the table as {', '.join(FORMATS)}.")
    ] = None
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Also say why, and which methods were left out.")
    ] = False

    def __post_init__(self) -> None:
        if self.format is not None:
            self.format = one_of(self.format, "format", FORMATS)
            if self.as_json:
                raise InputError("give either --json or --format")


@dataclass
class FigureOptions:
    size: Annotated[
        str | None, Option(metavar="WxH", help="The figure's size: 3.4x4 in inches, or 8.5x10cm.")
    ] = None
    xscale: Annotated[str | None, Option(help="The figure's x axis: linear or log.")] = None
    yscale: Annotated[str | None, Option(help="Its y axis.")] = None
    title: Annotated[str | None, Option(help="Its title. An empty one leaves it off.")] = None
    math: Annotated[bool, Option("--math", help="Set the title's $...$ as mathematics.")] = False

    @property
    def printing(self) -> Printing:
        scales = (scale and parse_scale(scale) for scale in (self.xscale, self.yscale))
        size = parse_size(self.size) if self.size else None
        found = Printing(size, next(scales), next(scales), self.title, self.math)
        if self.math:
            check_title(found)
        return found


@dataclass
class Plotted(FigureOptions, Output):
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Write a figure: .png, .svg or .pdf.")
    ] = None

    def __post_init__(self) -> None:
        """A name that cannot be written is refused before the work, not after."""
        super().__post_init__()
        if self.plot is not None:
            figure_path(self.plot)
        if self.printing != Printing() and not self.plot:
            raise InputError("--size, --xscale, --yscale, --title and --math describe a --plot")

    def draw(self, figure: Callable[[], Figure]) -> None:
        if self.plot:
            save(drawn := figure(), self.plot, self.printing)
            if caption := caption_of(drawn):
                print(f"For the figure's caption: {caption}", file=sys.stderr)

    @property
    def unwanted(self) -> bool:
        """Whether the reader has left, and no figure is waited for."""
        return not self.plot and getattr(sys.stdout, "broken", False)


def exit_on(verdict: str) -> None:
    """Ends a command with the status of its verdict."""
    if status := {"inconsistent": 1, "inconclusive": 5}.get(verdict):
        raise Exit(status)
