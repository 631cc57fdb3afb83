"""`Table`: flat rows that print as CSV, LaTeX or Markdown."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mcval.base.errors import InputError
from mcval.base.options import one_of, own_arithmetic, whole
from mcval.files.writing import Grid, as_csv, as_latex, as_markdown, checked_label
from mcval.problems.results import Result, html_table
from mcval.rules.pattern_tree import tree_of
from mcval.tables.layouts import LaidOut, laid_out
from mcval.tables.rows import Row
from mcval.tables.wide import WideFormat, keys_in, wide
from mcval.validation.judge import worst_of

DIGITS = 6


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
    asked_in : {"p", "q"} or None
        Which of the two the wide forms print. By default, whichever is shorter.
    layout : WideFormat
        For mcval's own use: labels, and the further columns of the wide forms.
    unchecked : tuple of str
        What was asked for and could not be checked: a problem with no value at all, or an `Own`
        method that gave no answer.
    verdict : {"consistent", "inconsistent", "inconclusive", "not judged"}
        The worst of the rows', and ``inconclusive`` at best if anything is `unchecked`. Each row
        has its own, which is None if it was not judged.

    Examples
    --------
    >>> table("Lin/(2,2)/(3,3):F", p=0.5, methods="exact").to_csv()[:26]
    'shape,pattern,topology,p,q'
    """

    rows: list[Row]
    skipped: dict[str, str] = field(default_factory=dict, repr=False)
    asked_in: str | None = field(default=None, repr=False)
    layout: WideFormat = field(default=WideFormat(), repr=False)
    unchecked: tuple[str, ...] = field(default=(), repr=False)

    def _equals(self, other: object) -> bool:
        """How long the values took makes no difference."""
        if not isinstance(other, Table):
            return NotImplemented
        first, second = (
            replace(table, rows=[row | {"seconds": None} for row in table.rows])
            for table in (self, other)
        )
        return Result._equals(first, second)

    @property
    def verdict(self) -> str:
        verdicts = [row.get("verdict") for row in self.rows]
        return worst_of([*verdicts, *["inconclusive"] * bool(self.unchecked)])

    def flat(self) -> Grid:
        """The header, and then each row's values."""
        return [list(self.rows[0]) if self.rows else [], *(list(row.values()) for row in self.rows)]

    @own_arithmetic
    def wide(self, digits: int = DIGITS, *, show: str | None = None) -> Grid:
        """The header, and then a row for each system and p, with a column for each method."""
        return self._printed(digits, show).grid

    def laid_out(
        self,
        *,
        rows: str | Iterable[str] = (),
        columns: str | Iterable[str] = (),
        show: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "Table":
        """The same rows, to be printed as a paper does.

        Parameters
        ----------
        rows, columns : str or iterable of str, optional
            The keys that run down and across: any of ``m``, ``n``, ``shape``, ``pattern``,
            ``topology``, ``p``, ``q``, ``method``, a law or a bound's parameter. Any other key that
            is constant goes in the `caption`.
        show : {"R", "F", "seconds"}, optional
            The quantity in every cell.
        labels : dict, optional
            A short name for each of some patterns, maps or methods.
        """
        down, across = (
            tuple(",".join([each] if isinstance(each, str) else each).replace(",", " ").split())
            for each in (rows, columns)
        )
        own, given = self.layout, [(str(k), checked_label(v)) for k, v in (labels or {}).items()]
        layout = own._replace(
            show=self._quantity(show),
            labels=(*own.labels, *given),
            names=(
                *own.names,
                *((standard_spelling(name), label) for name, label in given),
                *given,
            ),
            down=down or own.down,
            across=across or own.across,
        )
        return replace(self, layout=layout)

    @property
    def caption(self) -> str:
        """What all its cells have in common, if it has been `laid_out` by some keys."""
        return self._printed(DIGITS, None).caption

    def _quantity(self, show: str | None) -> str | None:
        name = show and one_of(show, "quantity", ("r", "f", "seconds"))
        return (name if name == "seconds" else name.upper()) if name else self.layout.show

    def _printed(self, digits: int, show: str | None) -> LaidOut:
        digits, layout = (
            whole(digits, "digits", 1, 15),
            self.layout._replace(show=self._quantity(show)),
        )
        if not (self.rows and "side" in self.rows[0]):
            return LaidOut(self.flat())
        grid = wide(self.rows, digits, self.asked_in, layout)
        if layout.down or layout.across:
            return laid_out(grid, keys_in(grid, layout), layout.down, layout.across)
        return LaidOut(grid)

    def to_csv(self) -> str:
        """The flat rows, with every number in full."""
        return as_csv(self.flat())

    def to_latex(self, digits: int = DIGITS, *, show: str | None = None) -> str:
        """A `tabular` with that many digits. Bounds are rounded outward.

        With `show` as ``"R"`` or ``"F"``, every cell is that quantity. By default it is R, written
        as 1 - F in a column where F is small.
        """
        return as_latex(*self._printed(digits, show))

    def to_markdown(self, digits: int = DIGITS, *, show: str | None = None) -> str:
        """The same table as `to_latex`, in Markdown."""
        return as_markdown(*self._printed(digits, show))

    def _repr_html_(self) -> str:
        header, *body = self.wide()
        return html_table([dict(zip(map(str, header), row)) for row in body])


def standard_spelling(text: str) -> str:
    """A pattern as a row spells it. Any other text stays as it is."""
    with suppress(InputError):
        return str(tree_of(text))
    return text
