"""The whole figures that the commands write."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from mcval.analysis.examine import Examination
from mcval.analysis.lifetime import Lifetime, Signature, lifetime
from mcval.plots.accuracy import errors, has_residuals, tightness
from mcval.plots.lattices import lattice
from mcval.plots.reliability import curves
from mcval.plots.series import numbered, without_hashes
from mcval.plots.signatures import signature, survival
from mcval.plots.style import Axes, Figure, new_figure, shared_legend
from mcval.tables.results import Table


def results_figure(
    results: Sequence[Any],
    x: str,
    title: str,
    methods: Sequence[str] | None = None,
    smooth: bool = False,
) -> Figure:
    """The curves; and under them the estimates' errors, if there is anything to measure them by."""
    points = numbered(results)
    kinds = {point.kind for point in points}
    if any(map(has_residuals, points)) and kinds & {"exact", "bound"}:
        figure = new_figure(8.6, 6)
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        errors(points, x=x, ax=bottom).set_label("errors")
        curves(results, x=x, methods=methods, smooth=smooth, ax=top).set_xlabel("")
    else:
        figure = new_figure(8.2, 4.4)
        top = curves(results, x=x, methods=methods, smooth=smooth, ax=figure.add_subplot())
    top.set_title(without_hashes(title), parse_math=False)
    shared_legend(figure)
    return figure


def tightness_figure(found: Table, title: str) -> Figure:
    figure = new_figure(7.6, 4.4)
    ax = tightness(found, ax=figure.add_subplot())
    ax.set_title(without_hashes(title), parse_math=False, fontsize=10.5)
    shared_legend(figure)
    return figure


def single_figure(draw: Callable[[Axes], Axes], title: str, legend: bool = False) -> Figure:
    figure = new_figure()
    ax = draw(figure.add_subplot())
    ax.set_title(without_hashes(title), parse_math=False, wrap=True)
    if legend:
        ax.legend(frameon=False)
    return figure


def signature_figure(shares: Signature, life: Lifetime | None, title: str) -> Figure:
    figure = new_figure(10 if life else 6.4)
    signature(shares, ax=figure.add_subplot(1, 1 + bool(life), 1))
    if life:
        survival(life, ax=figure.add_subplot(1, 2, 2)).legend(frameon=False)
    figure.suptitle(without_hashes(title), parse_math=False)
    return figure


def comparison_figure(signatures: dict[str, Signature]) -> Figure:
    figure = new_figure(10)
    left, right = figure.subplots(1, 2)
    for text, shares in signatures.items():
        label = without_hashes(text)
        signature(shares, label=label, ax=left)
        survival(lifetime(shares, scipy.stats.expon()), label=label, ax=right)
    right.set_xlabel("time, in mean lives of an exponential component")
    right.legend(frameon=False)
    return figure


def examination_figure(part: Examination, state: np.ndarray, name: str) -> Figure:
    ax = lattice(part.system, state, origin=0)
    figure: Any = ax.figure
    verdict = "fails" if part.fails else "passes"
    counts = f"{part.failed_cells:,} failed cells"
    counts += "" if part.p_value is None else f"; clustering p = {part.p_value:.2g}"
    rule = without_hashes(part.system.pattern)
    ax.set_title(f"{name} {verdict} {rule}\n{counts}", parse_math=False, fontsize=11)
    return figure
