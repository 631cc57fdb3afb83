"""Pictures of a lattice: a value at each cell, or a state with its failure patterns marked."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcval.analysis.examine import checked_state, counted_cells
from mcval.analysis.pivotal import ImportanceEstimate
from mcval.base.docstrings import documented
from mcval.base.options import whole
from mcval.plots.style import COLOURS, Axes, axes
from mcval.problems.system import System, SystemLike, as_system
from mcval.sampling.detectors.locating import clusters_of, located

_SHADES = ("#F0F0F0", "#6A6A6A", COLOURS[1], "#FFFFFF")
_LEGIBLE, _VISIBLE, _MOST_DOTS = 50, 150, 30_000
_ENLARGED, _RINGED = 9, 200


@documented
def heat_map(
    values: ArrayLike | ImportanceEstimate,
    *,
    label: str = "Birnbaum importance",
    system: SystemLike | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Draw a value for each cell as a colour.

    Parameters
    ----------
    values : array or ImportanceEstimate
        In the lattice's shape. More than two axes are drawn as slices, one above another.
    label : str, default "Birnbaum importance"
        The title of the colour bar.
    system : System, optional
        Whose cells they are. A hexagonal lattice is drawn as one.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = plots.heat_map(importance(System("5x5", "2x2"), q=0.2))
    """
    system = values.system if isinstance(values, ImportanceEstimate) else system
    values = values.importance if isinstance(values, ImportanceEstimate) else values
    ax, array = axes(ax), np.asarray(values, float)
    low, high = array.min(), array.max()
    even = {"vmin": 0.9 * low, "vmax": 1.1 * high} if 0 < high - low < 1e-9 * high else {}
    image = _drawn(
        ax,
        array,
        hexagons=system is not None and is_hexagonal(as_system(system)),
        cmap="viridis",
        **even,
    )
    _say_the_origin(ax, 1)
    ax.figure.colorbar(image, ax=ax, shrink=0.85).set_label(label, parse_math=False)
    return ax


@documented
def lattice(
    system: SystemLike,
    state: ArrayLike,
    *,
    enlarge: bool = True,
    origin: int = 1,
    ax: "Axes | None" = None,
) -> Axes:
    """Draw one state of a lattice, and mark the cells of every placement that occurs.

    Parameters
    ----------
    state : array
        In the system's shape. 1 or True marks a failed component, and a masked cell is absent.
    enlarge : bool, default True
        Whether to show the nine largest clusters beside a large lattice, each on axes of its own.
    origin : {1, 0}, default 1
        The number of the first row and column. `examine` counts from 0.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = plots.lattice(System("2x3", "2x2"), [[0, 1, 1], [1, 1, 1]])
    """
    from matplotlib.patches import Patch

    new = ax is None
    system, origin, ax = as_system(system), whole(origin, "origin", 0, 1), axes(ax)
    failed, present = checked_state(system, state)
    plain, counted = counted_cells(system, failed, present)
    clusters = [cells for cells, _ in clusters_of(plain, located(plain, counted), counted)]
    shades = np.where(present, failed, 3).astype(np.uint8)
    for cells in clusters:
        shades[tuple(cells.T)] = 2
    rows = shades.reshape(-1, shades.shape[-1])
    places = [
        np.array(divmod(np.ravel_multi_index(tuple(c.T), shades.shape), rows.shape[1]))
        for c in clusters
    ]
    names = [
        "working",
        "failed",
        f"{'working' if system.kind == 'G' else 'failed'}, in a pattern",
        "absent",
    ]
    if max(rows.shape) <= _VISIBLE:
        _cells(ax, shades, (origin, origin), is_hexagonal(system))
    else:
        _dots(ax, shades, places, origin)
    _say_the_origin(ax, origin)
    patches = [Patch(facecolor=c, edgecolor="0.6", lw=0.5, label=n) for n, c in zip(names, _SHADES)]
    patches = patches[: 3 + (not present.all())]
    if enlarge and places and max(rows.shape) > _LEGIBLE:
        _enlarged(ax, rows, places, origin, is_hexagonal(system))
        if new:  # The automatic layout leaves no room for the enlargements.
            ax.figure.set(layout_engine="none", figwidth=10.5, figheight=5.4)
            ax.set_position((0.08, 0.2, 0.47, 0.68))
        ax.legend(
            handles=patches, loc="upper left", bbox_to_anchor=(0, -0.16), ncols=4, frameon=False
        )
    else:
        ax.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def is_hexagonal(system: System) -> bool:
    """Whether its masks differ between even and odd rows, and are joined on a hexagonal grid."""
    windows = [window for window in system.windows if not window.fills(system.shape)]
    for window in windows:
        if window.every != (2, 1):
            return "hexagonally" in system.pattern
        rows, columns = np.nonzero(window.mask)
        sheared = np.zeros((len(window.mask), sum(window.extent) + window.offset[0]), bool)
        sheared[rows, columns - (rows + window.offset[0] % 2) // 2 + len(window.mask)] = True
        if scipy.ndimage.label(sheared, [[0, 1, 1], [1, 1, 1], [1, 1, 0]])[1] > 1:
            return False
    return len({window.offset[0] % 2 for window in windows}) == 2


def _say_the_origin(ax: Axes, origin: int) -> None:
    ax.set(xlabel=f"{ax.get_xlabel()}, from {origin}", ylabel=f"{ax.get_ylabel()}, from {origin}")


def _cells(
    ax: Axes, shades: np.ndarray, first: Sequence[int] = (1, 1), hexagons: bool = False
) -> None:
    from matplotlib.colors import ListedColormap

    style = {"cmap": ListedColormap(_SHADES), "vmin": 0, "vmax": 3}
    _drawn(ax, shades, first, hexagons, **style).set(
        **{} if hexagons else {"interpolation": "nearest"}
    )
    if shades.ndim == 2 and not hexagons and max(shades.shape) <= 100:
        rows, columns = (np.arange(n + 1) + start - 0.5 for n, start in zip(shades.shape, first))
        ax.hlines(rows, columns[0], columns[-1], color="white", lw=0.6)
        ax.vlines(columns, rows[0], rows[-1], color="white", lw=0.6)


def _dots(ax: Axes, shades: np.ndarray, clusters: list[np.ndarray], origin: int) -> None:
    """Where a cell is smaller than a pixel, each failed one is a dot, unless they are too many."""
    rows = shades.reshape(-1, shades.shape[-1])
    down, across = np.nonzero(rows == 1)
    dotted = len(down) <= _MOST_DOTS
    thinned = rows[:: -(-len(rows) // 800), :: -(-rows.shape[1] // 800)]
    _cells(ax, np.where(thinned == 1, not dotted, thinned))
    edge = origin - 0.5
    ax.images[-1].set_extent((edge, edge + rows.shape[1], edge + len(rows), edge))
    if dotted:
        ax.scatter(across + origin, down + origin, 1.5, _SHADES[1], linewidths=0, rasterized=True)
    if clusters:
        down, across = np.hstack(clusters)
        ax.scatter(across + origin, down + origin, 3, _SHADES[2], linewidths=0, rasterized=True)


def _enlarged(
    ax: Axes, rows: np.ndarray, clusters: list[np.ndarray], origin: int, hexagons: bool
) -> None:
    if not 0.55 < len(rows) / rows.shape[1] < 1.1:
        ax.set_aspect("auto")  # The enlargements are sized by these axes.
    centres = np.array([cells[::-1, cells.shape[1] // 2] + origin for cells in clusters[:_RINGED]])
    ax.scatter(
        centres[:, 0],
        centres[:, 1],
        130,
        "none",
        edgecolors=COLOURS[1],
        linewidths=1.1,
        clip_on=False,
    )
    shown = clusters[:_ENLARGED]
    side = max(math.isqrt(len(shown) - 1) + 1, 2)
    for index, cells in enumerate(shown):
        ax.annotate(
            str(index + 1),
            centres[index],
            (7, 5),
            textcoords="offset points",
            color=COLOURS[1],
            weight="bold",
        )
        reach = max(int(np.ptp(cells, axis=1).max()) // 2 + 3, 4)
        middle = (cells.min(axis=1) + cells.max(axis=1)) // 2
        top, left = np.maximum(middle - reach, 0)
        top -= top % 2 * hexagons
        down, across = divmod(index, side)
        box = (1.12 + across * 0.84 / side, 1 - (down + 0.76) / side, 0.6 / side, 0.7 / side)
        inset = ax.inset_axes(box)
        around = rows[top : middle[0] + reach + 1, left : middle[1] + reach + 1]
        _cells(inset, around, (top + origin, left + origin), hexagons)
        inset.set(xlabel="", ylabel="", xticks=[middle[1] + origin], yticks=[middle[0] + origin])
        inset.tick_params(labelsize=7, length=2, pad=1)
        inset.ticklabel_format(useOffset=False, style="plain")
        of = f" of {len(clusters):,}" * (len(clusters) > len(shown))
        inset.set_title(f"{index + 1}{of}", fontsize=8, pad=2, color=COLOURS[1])


def _drawn(
    ax: Axes, array: np.ndarray, first: Sequence[int] = (1, 1), hexagons: bool = False, **style: Any
) -> Any:
    from matplotlib.collections import PolyCollection

    rows = np.atleast_1d(array).reshape(-1, np.atleast_1d(array).shape[-1])
    (height, width), top, left = rows.shape, first[0] - 0.5, first[1] - 0.5
    image: Any
    if hexagons and max(rows.shape) <= _VISIBLE:
        down, across = np.indices(rows.shape).reshape(2, -1)
        centres = np.transpose([across + first[1] + down % 2 / 2, down + first[0]])
        corners = np.array([(0, 4), (3, 2), (3, -2), (0, -4), (-3, -2), (-3, 2)]) / 6
        limits = style.pop("vmin", None), style.pop("vmax", None)
        image = PolyCollection(
            centres[:, None] + corners, array=rows.ravel(), edgecolors="white", lw=0.4, **style
        )
        ax.add_collection(image).set_clim(*limits)
        ax.set(
            xlim=(left, left + width + 0.5), ylim=(top + height + 0.2, top - 0.2), aspect=0.75**0.5
        )
    else:
        extent, aspect = (left, left + width, top + height, top), 0.1 < height / width < 10
        image = ax.imshow(rows, extent=extent, aspect="equal" if aspect else "auto", **style)
    ax.locator_params(integer=True, min_n_ticks=1)
    ax.set(xlabel="column", ylabel="row" if array.ndim < 3 else "row, slice after slice")
    return image
