"""The cells of a LaTeX or Markdown table, without their markup."""

import itertools
import re
from collections.abc import Iterator

Rows = Iterator[tuple[int, list[str]]]
_LAYOUT = re.compile(
    r"\\(?:begin\{(?:tabular[x*]|tabulary)\}\{[^{}]*\}|begin\{(?:tabular|longtable|array)\})"
    r"(?:\[\w*\])?\{(?:[^{}]|\{[^{}]*\})*\}|\\(?:begin|end)\{[^{}]*\}(?:\[[^\]]*\])?"
    r"|\\(?:hline|toprule|midrule|bottomrule|centering|addlinespace|end(?:first)?head|small"
    r"|footnotesize|scriptsize)\b|\\(?:cline|cmidrule(?:\(\w*\))?|label)\{[^{}]*\}"
    r"|\\setlength\{[^{}]*\}\{[^{}]*\}"
)
_SYMBOLS = {"times": "×", "cdot": "×", "pm": "±", "textbackslash": "\\", "textbar": "|"}
_SYMBOLS |= {"textgreater": ">", "ge": "≥", "geq": "≥", "textless": "<", "le": "≤", "leq": "≤"}


def is_latex(text: str) -> bool:
    return "&" in text and "\\\\" in text


def latex_rows(text: str) -> Rows:
    """The rows, with the value of a `multirow` cell repeated in every row that it spans."""
    raw = list(_raw_latex_rows(text))
    rows = [(number, _latex_cells(row)) for number, row in raw]
    for index, (_, row) in enumerate(raw):
        for found in re.finditer(r"\\multirow(?:\[\w\])?\{(-?[0-9]{1,4})\}", row):
            column, span = len(_latex_cells(row[: found.start()])) - 1, int(found[1])
            others = (cells for _, cells in rows[index :: 1 if span > 0 else -1] if len(cells) > 1)
            for cells in itertools.islice(others, abs(span)):
                if column < len(cells) and not cells[column]:
                    cells[column] = rows[index][1][column]
    return iter(rows)


def _raw_latex_rows(text: str) -> Iterator[tuple[int, str]]:
    """Each row, with the number of the line on which it ends. A caption is a row of its own."""
    pending = ""
    for number, line in enumerate(text.split("\n"), 1):
        line = _LAYOUT.sub("", re.sub(r"(?<!\\)%.*", "", line))
        if "&" not in pending + line:
            yield number, line.replace("\\\\", "")
            continue
        *whole, pending = re.split(r"\\\\(?![^{}]*\})(?:\[[^\]]*\])?", f"{pending} {line}")
        for row in whole:
            yield number, row
    if "&" in pending:
        yield number, pending


def _latex_cells(row: str) -> list[str]:
    cells = []
    for cell in re.split(r"(?<!\\)&", row):
        spanning = re.match(r"\s*\\multicolumn\{([0-9]{1,2})\}\{[^{}]*\}", cell)
        cells.append(_without_latex(cell[spanning.end() if spanning else 0 :]))
        cells += [""] * (int(spanning[1]) - 1 if spanning else 0)
    return cells


def _without_latex(cell: str) -> str:
    cell = cell.replace(r"\shortstack[l]", "")
    cell = re.sub(r"\s*\\(?:times|cdot)\s*10\s*\^\s*(?:\{([+-]?[0-9]+)\}|([0-9]))", r"e\1\2", cell)
    cell = re.sub(r"(?<![0-9.])10\s*\^\s*\{([+-]?[0-9]+)\}", r"1e\1", cell)
    cell = re.sub(r"\\multirow(?:\[\w\])?\{[^{}]*\}(?:\{[^{}]*\}|\*)|\\[,!]", "", cell).replace(
        "\\\\", " "
    )

    def plain(found: re.Match[str]) -> str:
        escaped, command = found.groups()
        return escaped or _SYMBOLS.get(command, " " if found[0] == "~" else "")

    return " ".join(re.sub(r"\\([%&_#${} ])|\\([A-Za-z]+)|[${}~]", plain, cell).split())


def is_markdown(text: str) -> bool:
    return bool(re.search(r"^[ |:]*-[-: ]*\|[-|: ]*$", text, re.M))


def markdown_rows(text: str) -> Rows:
    for number, line in enumerate(text.split("\n"), 1):
        if not re.fullmatch(r"[-|:\s]*-[-|:\s]*", line):
            inside = re.sub(r"^\s*\||(?<!\\)\|\s*$", "", line)
            yield number, [_without_markdown(cell) for cell in re.split(r"(?<!\\)\|", inside)]


def _without_markdown(cell: str) -> str:
    cell = cell.strip()
    if wrapped := re.fullmatch(r"(\*\*|`|\*|_|\$)(.+)\1", cell):
        cell = _without_latex(wrapped[2]) if wrapped[1] == "$" else wrapped[2]
    return re.sub(r"\\([^\w\s]|_)", r"\1", cell)
