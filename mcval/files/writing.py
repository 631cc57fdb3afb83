"""A grid of cells as CSV, LaTeX or Markdown. Numbers are set as numbers, and text stays text."""

import csv
import io
import re
from collections.abc import Callable, Sequence

from mcval.base.errors import InputError, shown

Grid = Sequence[Sequence[object]]
"""The header, and then the rows. None is an empty cell."""

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?"
_NUMERIC = re.compile(rf"(?:1 - )?{_NUMBER}(?: (?:±|to) {_NUMBER})?")
_SYMBOLS = {name: f"${name}$" for name in "pqRFbkmn"} | {"l1": "$l_1$", "l2": "$l_2$"}
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # After a row's end, these would be its options.
}
_LONGEST_UNBROKEN = 60


class Label(str):
    """A heading in which what stands between dollar signs is mathematics."""


def checked_label(text: object) -> Label:
    """Its mathematics goes into a LaTeX file as it is, so it may hold nothing but notation."""
    parts = str(text).split("$")
    commands = r"input|include|write|open|read|[egx]?def\b|let\b|csname|catcode|begin|end\b"
    risky = rf"[%&#\n]|\^\^|\\(?:\\|{commands})"
    if len(parts) % 2 == 0 or any(
        re.search(risky, part) or part.count("{") != part.count("}") or not part
        for part in parts[1::2]
    ):
        raise InputError(
            f"the label {shown(text)} must be text, with plain mathematics as in $L_1$"
        )
    return Label(text)


def _text(cell: object) -> str:
    return "" if cell is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(cell))


def as_csv(grid: Grid) -> str:
    """Text that a spreadsheet would run as a formula is marked as text, with an apostrophe."""

    def inert(text: str) -> str:
        formula = re.match(r"\s*[=+@-]", text) and not re.fullmatch(f"{_NUMBER}|-inf", text)
        return f"'{text}" if formula else text

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([inert(_text(c)) for c in row] for row in grid)
    return out.getvalue()


def _markdown_cell(cell: object) -> str:
    return re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", _text(cell))


def as_markdown(grid: Grid, caption: str = "") -> str:
    rows = [[*map(_markdown_cell, row)] for row in grid]
    widths = [max(3, *map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * width for width in widths])
    lines = (f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)
    return f"{_markdown_cell(caption)}\n\n" * bool(caption) + "".join(lines)


def as_latex(grid: Grid, caption: str = "") -> str:
    """A `tabular` that needs no package. The words of a heading are stacked, to keep it narrow.

    With a caption, it stands in a `table`.
    """
    header, *rows = grid
    lines = [" & ".join(map(_latex_heading, header)) + r" \\", r"\hline\noalign{\smallskip}"]
    lines += [" & ".join(map(_latex_body, row)) + r" \\" for row in rows]
    longest = (max(len(_text(cell)) for cell in column) for column in zip(*(rows or [header])))
    kinds = (r"p{0.7\linewidth}" if length > _LONGEST_UNBROKEN else "l" for length in longest)
    opening = rf"\begin{{tabular}}{{{''.join(kinds)}}}"
    lines = [opening, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    if caption:
        lines = [
            r"\begin{table}",
            rf"\caption{{{_latex_cell(_text(caption))}}}",
            *lines,
            r"\end{table}",
        ]
    return "\n".join([*lines, ""])


def _latex_body(cell: object) -> str:
    parts = _text(cell).split("$") if isinstance(cell, Label) else [_text(cell)]
    return "".join(f"${part}$" if at % 2 else _latex_cell(part) for at, part in enumerate(parts))


def _latex_heading(cell: object) -> str:
    if isinstance(cell, Label):
        return _latex_body(cell)
    words = [_latex_cell(word) for word in _text(cell).split()]
    if len(words) < 2:
        return "".join(_SYMBOLS.get(word, word) for word in words)
    return r"\shortstack[l]{" + r"\\".join(word + r"\strut" for word in words) + "}"


def _latex_cell(text: str) -> str:
    number, bracket, mark = text.partition(" (")
    if bracket and _NUMERIC.fullmatch(number):
        return f"{_latex_cell(number)} ({_latex_cell(mark)}"
    if _NUMERIC.fullmatch(text):
        powers = re.sub(r"e([+-]?[0-9]+)", lambda found: rf"\times10^{{{int(found[1])}}}", text)
        return "$" + powers.replace("±", r"\pm").replace(" to ", "$ to $") + "$"
    escaped = "".join(_LATEX.get(character, character) for character in text)
    return re.sub(r"(?<=[0-9])x(?=[0-9])", lambda _: r"$\times$", escaped)


FORMATS: dict[str, Callable[[Grid], str]] = {
    "csv": as_csv,
    "latex": as_latex,
    "markdown": as_markdown,
}
