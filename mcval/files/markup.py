"""The cells of a LaTeX or Markdown table, without their markup."""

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


def is_latex(text: str) -> bool:
    return "&" in text and "\\\\" in text


def latex_rows(text: str) -> Rows:
    """Each row, with the number of the line on which it ends. A caption is a row of its own."""
    pending = ""
    for number, line in enumerate(text.split("\n"), 1):
        line = _LAYOUT.sub("", re.sub(r"(?<!\\)%.*", "", line))
        if "&" not in pending + line:
            yield number, [_without_latex(line.replace("\\\\", ""))]
            continue
        *whole, pending = re.split(r"\\\\(?![^{}]*\})(?:\[[^\]]*\])?", f"{pending} {line}")
        for row in whole:
            yield number, _latex_cells(row)
    if "&" in pending:
        yield number, _latex_cells(pending)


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
    cell = re.sub(r"\\multirow\{[^{}]*\}\{[^{}]*\}|\\[,!]", "", cell).replace("\\\\", " ")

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
