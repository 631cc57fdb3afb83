"""A study's figure, with a panel for each run."""

import itertools
import math
from collections.abc import Callable, Mapping

from mcval.plots.accuracy import errors, tightness
from mcval.plots.reliability import curves
from mcval.plots.style import Axes, Figure, new_figure, shared_legend
from mcval.plots.times import times
from mcval.studies.contents import Plot
from mcval.tables.points import Point

_DRAW: dict[str, Callable[..., Axes]] = {
    "curves": curves,
    "errors": errors,
    "tightness": tightness,
    "times": times,
}


def study_figure(
    plot: Plot, points: dict[str, list[Point]], labels: Mapping[str, str] | None = None
) -> Figure:
    count = len(plot.runs)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(
        2.4 + (5.6 if count == 1 else 3.9) * columns,
        0.6 + (4.3 if plot.kind == "tightness" else 3.5) * rows,
    )
    for index, name in enumerate(plot.runs, 1):
        ax = _DRAW[plot.kind](points[name], x=plot.x, ax=figure.add_subplot(rows, columns, index))
        for artist, (long, short) in itertools.product(
            ax.get_legend_handles_labels()[0], (labels or {}).items()
        ):
            # A pattern or a map stands before the colon of a legend's entry.
            before, colon, method = str(artist.get_label()).partition(": ")
            words = (short if word == long else word for word in before.split(" "))
            artist.set_label(" ".join(words) + colon + method if colon else before)
        ax.set_title(name, parse_math=False, fontsize=10.5)
    if plot.printing.title:
        figure.suptitle(plot.printing.title, parse_math=False)
    shared_legend(figure)
    return figure
