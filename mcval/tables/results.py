"""`Table`: flat rows that print as CSV, LaTeX or Markdown."""

from dataclasses import dataclass, field

from mcval.base.options import one_of, own_arithmetic, whole
from mcval.files.writing import Grid, as_csv, as_latex, as_markdown
from mcval.problems.results import Result, html_table
from mcval.tables.rows import Row
from mcval.tables.wide import WideFormat, wide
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
        digits = whole(digits, "digits", 1, 15)
        show = one_of(show, "quantity", ("r", "f")).upper() if show else self.layout.show
        if self.rows and "side" in self.rows[0]:
            return wide(self.rows, digits, self.asked_in, self.layout._replace(show=show))
        return self.flat()

    def to_csv(self) -> str:
        """The flat rows, with every number in full."""
        return as_csv(self.flat())

    def to_latex(self, digits: int = DIGITS, *, show: str | None = None) -> str:
        """A `tabular` with that many digits. Bounds are rounded outward.

        With `show` as ``"R"`` or ``"F"``, every cell is that quantity. By default it is R, written
        as 1 - F in a column where F is small.
        """
        return as_latex(self.wide(digits, show=show))

    def to_markdown(self, digits: int = DIGITS, *, show: str | None = None) -> str:
        """The same table as `to_latex`, in Markdown."""
        return as_markdown(self.wide(digits, show=show))

    def _repr_html_(self) -> str:
        header, *body = self.wide()
        return html_table([dict(zip(map(str, header), row)) for row in body])
