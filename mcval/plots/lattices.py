"""Pictures of a lattice: a value at each cell, or a state with its failure patterns marked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcval.model.errors import InputError
from mcval.model.system import SystemLike, as_system
from mcval.plots.style import COLOURS, Axes, axes
from mcval.sampling.detectors.locating import covered_cells, located


def heat_map(
    values: ArrayLike, *, label: str = "Birnbaum importance", ax: "Axes | None" = None
) -> Axes:
    """Draw a value for each cell as a colour.

    Parameters
    ----------
    values : array
        In the lattice's shape. More than two axes are drawn as slices, one above another.
    label : str, default "Birnbaum importance"
        The title of the colour bar.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, which is ``ax.figure`` of the result.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = plots.heat_map(importance(System("5x5", "2x2"), q=0.2))
    """
    ax, array = axes(ax), np.asarray(values, float)
    low, high = array.min(), array.max()
    even = {"vmin": 0.9 * low, "vmax": 1.1 * high} if 0 < high - low < 1e-9 * high else {}
    image = _drawn(ax, array, cmap="viridis", **even)
    ax.figure.colorbar(image, ax=ax, shrink=0.85).set_label(label, parse_math=False)
    return ax


def lattice(system: SystemLike, state: ArrayLike, *, ax: "Axes | None" = None) -> Axes:
    """Draw one state of a lattice, and mark the cells of every placement that occurs.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    state : array
        In the system's shape. 1 or True marks a failed component.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, which is ``ax.figure`` of the result.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = plots.lattice(System("2x3", "2x2"), [[0, 1, 1], [1, 1, 1]])
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    system, ax, failed = as_system(system), axes(ax), np.asarray(state, bool)
    if failed.shape != system.shape:
        raise InputError(f"the state's shape is {failed.shape}, and {system} needs {system.shape}")
    marked = np.zeros(system.shape, bool)
    for window, starts in located(system, failed).items():
        marked.flat[covered_cells(system, window, starts)] = True
    colours = {"working": "#F0F0F0", "failed": "#8A8A8A", "failed, in a pattern": COLOURS[1]}
    _drawn(ax, failed * (1 + marked), cmap=ListedColormap([*colours.values()]), vmin=0, vmax=2)
    if failed.ndim == 2 and max(failed.shape) <= 100:
        rows, columns = (np.arange(n + 1) + 0.5 for n in failed.shape)
        ax.hlines(rows, 0.5, columns[-1], color="white", lw=0.6)
        ax.vlines(columns, 0.5, rows[-1], color="white", lw=0.6)
    patches = [Patch(color=colour, label=name) for name, colour in colours.items()]
    ax.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _drawn(ax: Axes, array: np.ndarray, **style: Any) -> Any:
    rows = np.atleast_1d(array).reshape(-1, np.atleast_1d(array).shape[-1])
    height, width = rows.shape
    image = ax.imshow(
        rows,
        extent=(0.5, width + 0.5, height + 0.5, 0.5),
        aspect="equal" if 0.1 < height / width < 10 else "auto",
        **style,
    )
    ax.locator_params(integer=True, min_n_ticks=1)
    ax.set(xlabel="column", ylabel="row" if array.ndim < 3 else "row, slice after slice")
    return image
