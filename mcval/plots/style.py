"""What the plots share. They leave no global setting changed, and never use pyplot."""

import zlib
from typing import TYPE_CHECKING, Any, TypeAlias

from mcval.base.errors import InputError, shown
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.method import Rank
from mcval.files.paths import PathLike, figure_path, replacing
from mcval.files.printing import Printing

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
_METHOD_COLOURS = {
    **{"esary-proschan": "#0072B2", "fu-koutras": "#CC79A7", "difference": "#332288"},
    **{"poisson": "#777777", "janson": "#88CCEE", "chen-stein": "#AAAAAA", "bounds": "#000000"},
    **{"leaders": "#8C510A", "bracket": "#117733", "boxes": "#AA4499", "walls": "#DDAA33"},
    **{"crude": "#D55E00", "union": "#009E73", "local": "#56B4E9", "sparse": "#999933"},
    **{"sequential": "#882255", "permutation": "#44AA99", "convolution": "#E69F00"},
    **{"sparse-classes": "#555522", "boundary": "#664488", "union-lists": "#225522"},
    **{"sweep": "#000000", "recursion": "#BB5566", "markov": "#004488", "diagram": "#997700"},
}
_OTHER_COLOURS = ("#EE3377", "#004488", "#997700", "#6699CC", "#33BBEE", "#663333", "#225555")
_NARROW, _SMALL_TYPE = 5.0, 7.5  # Inches, and points.


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def method_look(method: str) -> dict[str, Any]:
    """A method looks the same in every figure."""
    if method in _METHOD_COLOURS:
        marker = MARKERS[[*_METHOD_COLOURS].index(method) % len(MARKERS)]
        return {"color": _METHOD_COLOURS[method], "marker": marker}
    index = zlib.crc32(method.encode(errors="replace"))
    return look(index) | {"color": _OTHER_COLOURS[index % len(_OTHER_COLOURS)]}


def own_look(index: int) -> dict[str, Any]:
    """The user's series stand out by colour. They are hollow and lie beneath, and hide nothing."""
    colour = ("#CC0000", "#6A00CC", "#002277")[index % 3]
    return {
        "color": colour,
        "marker": "Dsh"[index % 3],
        "mfc": "none",
        "lw": 1.4,
        "ms": 7,
        "zorder": 1.9,
    }


def method_line(method: str) -> str:
    """Dashed for the bounds of the literature, and solid for any other."""
    return "--" if method in BOUNDS and Rank.CLASSICAL in BOUNDS[method].rank else "-"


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


def note(ax: Axes, text: str) -> None:
    """For the figure's caption. It is not drawn."""
    vars(ax).setdefault("_mcval_notes", []).append(text)


def caption_of(figure: Figure) -> str:
    """Give the notes that belong in a figure's caption, such as which curves hide one another.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        One that the functions of `mcval.plots` have drawn in.

    Returns
    -------
    str
        A sentence for each note. It is empty if there is nothing to say.

    Examples
    --------
    >>> plots.caption_of(plots.curves(solve(System(4, 2), q=0.1)).figure)
    ''
    """
    notes = ((ax, text) for ax in figure.axes for text in vars(ax).get("_mcval_notes", ()))
    each = (f'in "{ax.get_title()}", {text}' if ax.get_title() else text for ax, text in notes)
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in each)


def shared_legend(figure: Figure, below: bool = False) -> None:
    """One legend for all the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    if entries:
        place: Any = "outside lower center" if below else "outside right center"
        size = _SMALL_TYPE - 0.5 if below else 8.5
        figure.legend(
            entries.values(),
            entries,
            loc=place,
            frameon=False,
            fontsize=size,
            labelspacing=0.15 if below else 0.5,
        )


def save(figure: Figure, path: PathLike, printing: Printing | None = None) -> None:
    import matplotlib

    path, printing = figure_path(path), printing or Printing()
    _arrange(figure, printing)
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix.lower())
    # Journals refuse the Type 3 fonts that Matplotlib would embed.
    with replacing(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        dpi = max(160, round(1000 / figure.get_figwidth()))
        figure.savefig(draft, dpi=dpi, metadata=undated or {"Software": None})


def check_title(printing: Printing) -> None:
    from matplotlib.mathtext import MathTextParser

    try:
        if printing.math and printing.title:
            MathTextParser("path").parse(printing.title)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(
            f"cannot set the mathematics in {shown(printing.title)}: {cause}"
        ) from None


def _arrange(figure: Figure, printing: Printing) -> None:
    from matplotlib.text import Text

    panels = [ax for ax in figure.axes if ax.get_label() != "errors" and ax.lines]
    for ax in panels:
        if printing.xscale:
            ax.set_xscale(printing.xscale)
        if printing.yscale:
            ax.set_yscale(printing.yscale)
    if printing.title is not None:
        check_title(printing)
        for ax in figure.axes[:1] if len(panels) < 2 and not figure.get_suptitle() else ():
            ax.set_title("")
        figure.suptitle(printing.title, parse_math=printing.math, fontsize=11)
    if printing.size:
        figure.set_size_inches(printing.size)
    if figure.get_figwidth() < _NARROW:
        for ax in (ax for ax in figure.axes if ax.get_label() == "errors"):
            ax.set_ylabel("error (s.e.)")
        if figure.legends:
            figure.legends.clear()
            shared_legend(figure, below=True)
        for text in figure.findobj(Text):
            text.set_fontsize(min(float(text.get_fontsize()), _SMALL_TYPE))
        for ax in figure.axes:
            ax.tick_params(which="both", labelsize=_SMALL_TYPE - 0.5)
