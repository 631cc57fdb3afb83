"""`table`: several systems, probabilities and methods in one table."""

import itertools
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcval.dependence.law import Dependence, Law, as_law
from mcval.files.writing import Grid, as_csv, as_latex, as_markdown
from mcval.model import limits, progress
from mcval.model.components import Components
from mcval.model.errors import (
    InputError,
    NotApplicableError,
    ReadingWarning,
    TooLargeError,
    outside_mcval,
    shown,
)
from mcval.model.options import one_of, own_arithmetic, positive, whole
from mcval.model.results import Result, html_table
from mcval.model.system import System, SystemLike, as_system
from mcval.sampling.states import checked_seed
from mcval.simulation.stopping import Stopping
from mcval.studies.answers import METHODS, SAMPLED, answer
from mcval.studies.rows import Row, rows_of
from mcval.studies.wide import wide

USUAL_METHODS = ("exact", "bounds")
DIGITS = 6
Case = tuple[System, Components, str]
"""A system, its components, and what to call them if they are a map."""


@dataclass(frozen=True, repr=False)
class Table(Result):
    """Results as flat rows, which print as CSV, LaTeX or Markdown. `audit` reads them back.

    Attributes
    ----------
    rows : list of dict
        Plain values, ready for ``pandas.DataFrame(rows)``. From `table`, there is one for each
        system, probability, method and side, with the keys that docs/file-formats.md lists. From
        `invert`, there is one for each target.
    skipped : dict
        For each method and system with no row, the reason.

    Examples
    --------
    >>> table("Lin/(2,2)/(3,3):F", p=0.5, methods="exact").to_csv()[:26]
    'shape,pattern,topology,p,q'
    """

    rows: list[Row]
    skipped: dict[str, str] = field(default_factory=dict, repr=False)

    def flat(self) -> Grid:
        """The header, and then each row's values."""
        return [list(self.rows[0]) if self.rows else [], *(list(row.values()) for row in self.rows)]

    @own_arithmetic
    def wide(self, digits: int = DIGITS) -> Grid:
        """The header, and then a row for each system and p, with a column for each method."""
        digits = whole(digits, "digits", 1, 15)
        if self.rows and "side" in self.rows[0]:
            return wide(self.rows, digits)
        return self.flat()

    def to_csv(self) -> str:
        """The flat rows, with every number in full."""
        return as_csv(self.flat())

    def to_latex(self, digits: int = DIGITS) -> str:
        """A `tabular` with R to that many digits. Bounds are rounded outward."""
        return as_latex(self.wide(digits))

    def to_markdown(self, digits: int = DIGITS) -> str:
        """The same table as `to_latex`, in Markdown."""
        return as_markdown(self.wide(digits))

    def _repr_html_(self) -> str:
        header, *body = self.wide()
        return html_table([dict(zip(map(str, header), row)) for row in body])


@own_arithmetic
def table(
    systems: SystemLike | Iterable[SystemLike],
    *,
    p: Any = None,
    q: Any = None,
    methods: str | Iterable[str] = USUAL_METHODS,
    dependence: Dependence | Iterable[Dependence] = None,
    samples: int | float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    max_seconds: float | None = None,
) -> Table:
    """Tabulate every system, at every probability, by every method.

    Parameters
    ----------
    systems : System, str, or an iterable of them
        Text is read as the literature's notation.
    p, q : float or iterable
        The chance that a component works, or that it fails. Give exactly one. Here a list means
        several values. An array of exactly the systems' shape is one map; put any other in a list.
    methods : str or iterable of str, default ("exact", "bounds")
        Any method of `solve`, `simulate`, `bound` or `approximate`. ``exact`` is the best engine,
        ``auto`` the best estimator, and ``bounds`` the best bound on each side.
    dependence : str or iterable of str, optional
        One law or several, such as ``["none", "gaussian:0.2"]``.
    samples, seed, confidence : optional
        For the estimators, as in `simulate`.
    max_seconds : float, optional
        The most time for each value. By default each method has its usual budget.

    Returns
    -------
    Table
        A method that gives no value for a system has no row there, and a reason in `skipped`.

    Examples
    --------
    >>> found = table("Lin/(2,2)/(3,3):F", p=[0.5, 0.9], methods="exact")
    >>> [round(row["reliability"], 4) for row in found.rows]
    [0.8145, 0.9996]
    """
    if (p is None) == (q is None):
        raise InputError("give exactly one of p (component reliability) and q (1 - p)")
    lattices = [as_system(each) for each in _several(systems, "systems")]
    values = _probabilities(q if p is None else p, lattices)
    limits.within(len(lattices) * len(values), limits.TABLE_ROWS, "rows in one table", "split it")
    cases = [
        (
            system,
            Components.of(system, *((None, value) if p is None else (value, None))),
            f"map {n}",
        )
        for system in lattices
        for n, value in enumerate(values, 1)
    ]
    laws = [as_law(each) for each in _several(dependence, "dependence")]
    options = {"samples": samples, "seed": seed, "confidence": confidence}
    return tabulated(cases, laws, _several(methods, "methods"), max_seconds, options)


def tabulated(
    cases: Sequence[Case],
    laws: Sequence[Law | None],
    methods: Sequence[object],
    max_seconds: float | None,
    sampling: dict[str, Any],
) -> Table:
    """Each method runs alone, with its usual budget unless `max_seconds` is given."""
    names = [part for each in methods for part in str(each).split(",")]
    chosen = list(dict.fromkeys(one_of(name, "method", METHODS) for name in names))
    count = len(cases) * len(laws) * len(chosen)
    limits.within(count, limits.TABLE_ROWS, "rows in one table", "split it")
    Stopping.of(sampling["confidence"], sampling["samples"], None, max_seconds)
    budget = {} if max_seconds is None else {"max_seconds": positive(max_seconds, "max_seconds")}
    sampling = sampling | {"seed": checked_seed(sampling["seed"])}
    rows: list[Row] = []
    skipped = {}
    for done, (case, law, method) in enumerate(itertools.product(cases, laws, chosen)):
        progress.report("Tabulating", done / count)
        system, components, label = case
        options = budget | sampling if method in SAMPLED else budget
        try:
            rows += rows_of(answer(system, components.rounded(), law, method, options), label)
        except (NotApplicableError, TooLargeError) as error:
            skipped[f"{method} on {system}"] = str(error)
    if not rows:
        subject, reason = next(iter(skipped.items()))
        raise TooLargeError(f"no method gave a value; {subject}: {reason}")
    return Table(rows, skipped)


def _several(values: Any, name: str) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    if single or (isinstance(values, np.ndarray) and not values.ndim):
        return [values]
    if not (listed := list(itertools.islice(values, limits.TABLE_ROWS + 1))):
        raise InputError(f"{name} must hold one value or more, not {shown(values)}")
    return listed


def _probabilities(given: Any, systems: list[System]) -> list[Any]:
    """The values or maps that were meant."""
    with suppress(ValueError):  # Maps of different shapes make no array.
        shape = np.shape(given) if isinstance(given, np.ndarray | list | tuple) else None
        if all(shape == system.shape for system in systems):
            if shape and len(shape) > 1:
                return [given]
            if len(given) > 1:
                message = (
                    f"the {len(given)} probabilities were taken as that many cases, and not as a "
                    "map of the line; for one map, put it in a list"
                )
                warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    return _several(given, "p or q")
