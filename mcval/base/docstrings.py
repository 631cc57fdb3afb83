"""Describes once the parameters that many public functions share."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = """\
system : System or str
    The lattice and its pattern. Text is read as the literature's notation.
p, q : float or array
    The chance that a component works, or that it fails. Give exactly one. An array is a
    map, with a value for each cell, and must broadcast to the system's shape.
dependence : str, optional
    ``"gaussian:RHO"``, ``"clayton:THETA"``, ``"markov:RHO"`` or ``"shocks:1x2=0.1,2x1=0.1"``.
    By default there is none.
cells : str or array, optional
    In place of p and q: ``"exactly:20"``, ``"levels:0.7,0.2,0.1"``, ``"poisson:0.05"``,
    ``"binomial:5,0.01"``, or an array whose last axis has the chance of each level.
seed : int, optional
    Makes the run repeatable. By default one is drawn, and reported in the result.
confidence : float, default 0.95
    The chance that the intervals cover.
max_seconds, max_gigabytes : float, default 120 and 4
    Work that is predicted to take more time or memory is refused with `TooLargeError`.
results : result or iterable of results
    Anything that `solve`, `simulate`, `bound`, `approximate`, `validate`, `table` or `load`
    returns.
ax : matplotlib.axes.Axes, optional
    Where to draw. By default a new figure is made, which is ``ax.figure`` of the result.
"""
_NO_LAW = "dependence : None\n    It takes no law, and says which functions do.\n"


def _entries(text: str) -> list[tuple[list[str], str]]:
    """The names and the text of each entry in a list of parameters."""
    found = re.findall(r"^\S.*\n(?:\n* .*\n)*", text, re.MULTILINE)
    return [(re.findall(r"\w+", re.split("[:\n]", each)[0]), each) for each in found]


def documented(function: Function) -> Function:
    """Adds to a docstring each shared parameter that the function has and does not describe."""
    layout = r"(.*?\n\n)(?:Parameters\n-+\n(.*?\n)\n)?((?:Returns|Raises)\n-.*)"
    if parts := re.fullmatch(layout, inspect.getdoc(function) or "", re.DOTALL):
        parameters, entries = inspect.signature(function).parameters, _entries(parts[2] or "")
        no_law = "dependence" in parameters and parameters["dependence"].annotation is None
        for names, text in _entries(_NO_LAW * no_law + _SHARED):
            if set(names) <= parameters.keys() - {name for own, _ in entries for name in own}:
                entries.append((names, text))
        entries.sort(key=lambda entry: [*parameters, entry[0][0]].index(entry[0][0]))
        listed = "".join(text for _, text in entries)
        function.__doc__ = f"{parts[1]}Parameters\n----------\n{listed}\n{parts[3]}"
    return function
