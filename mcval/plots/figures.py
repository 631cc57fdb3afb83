"""The whole figures that the commands write."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mcval.plots.series import as_points, curves, errors, tightness
from mcval.plots.style import Figure, new_figure, shared_legend
from mcval.studies.points import Point
from mcval.studies.study_file import Plot

_DRAW = {"curves": curves, "errors": errors, "tightness": tightness}


def results_figure(results: Sequence[Any], x: str, title: str) -> Figure:
    """The curves; and under them the estimates' errors, if there is anything to measure them by."""
    points = [
        replace(point, case=number) if point.q is None and not point.case else point
        for number, result in enumerate(results, 1)
        for point in as_points(result)
    ]
    kinds = {point.kind for point in points}
    if "estimate" in kinds and kinds & {"exact", "bound"}:
        figure = new_figure(8.6, 6)
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        errors(points, x=x, ax=bottom)
        curves(points, x=x, ax=top).set_xlabel("")
    else:
        figure = new_figure(8.2, 4.4)
        top = curves(points, x=x, ax=figure.add_subplot())
    top.set_title(title, parse_math=False)
    shared_legend(figure)
    return figure


def study_figure(plot: Plot, points: dict[str, list[Point]]) -> Figure:
    count = len(plot.runs)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(2.4 + (5.6 if count == 1 else 3.9) * columns, 0.6 + 3.5 * rows)
    for index, name in enumerate(plot.runs, 1):
        ax = _DRAW[plot.kind](points[name], x=plot.x, ax=figure.add_subplot(rows, columns, index))
        ax.set_title(name, parse_math=False, fontsize=10.5)
    if plot.title:
        figure.suptitle(plot.title, parse_math=False)
    shared_legend(figure)
    return figure
