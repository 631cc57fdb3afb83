"""What the plots share. No global setting of Matplotlib is touched, and pyplot is never used."""

from typing import TYPE_CHECKING, Any, TypeAlias

from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.files.paths import PathLike, explained, figure_path

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"

COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#777777",
    "#44AA99",
    "#000000",
)
"""From the palettes of Okabe & Ito and of Tol, which colour-blind readers can tell apart."""

MARKERS = "osD^vP<>Xh*pd"
_IN_ORDER_OF_COLOUR = (
    *("esary-proschan", "leaders", "bracket", "fu-koutras", "poisson", "janson", "difference"),
    *("yamamoto-miyakawa", "esary-proschan-strips", "chen-stein", "strip-product", "boxes"),
)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def method_look(method: str) -> dict[str, Any]:
    """A method looks the same in every figure. Those that are often drawn together differ most."""
    names = list(dict.fromkeys([*_IN_ORDER_OF_COLOUR, *BOUNDS, *APPROXIMATIONS]))
    index = names.index(method) if method in names else len(names)
    return look(index) | {"marker": MARKERS[(index + 1) % len(MARKERS)]}


def method_line(method: str) -> str:
    """Solid for mcval's own bounds, and dashed for those of the literature."""
    return "-" if method in ("leaders", "boxes", "bracket", "bounds") else "--"


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def axes(ax: "Axes | None") -> Axes:
    return new_figure().add_subplot() if ax is None else ax


def finish(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shared_legend(figure: Figure) -> None:
    """One legend beside all the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    if entries:
        place: Any = "outside right center"
        figure.legend(entries.values(), entries, loc=place, frameon=False, fontsize=8.5)


def save(figure: Figure, path: PathLike) -> None:
    path = figure_path(path)
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix.lower())
    with explained(path, "write"):
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=160, metadata=undated or {"Software": None})
