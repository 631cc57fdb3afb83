"""A study's report: one HTML file that loads nothing from outside. Names and labels stay text."""

import base64
import hashlib
import html
import importlib.metadata
import inspect
import platform
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcval.base.errors import InputError, shown
from mcval.base.version import __version__
from mcval.checking.own import Own
from mcval.files.paths import PathLike, as_path, replacing
from mcval.files.writing import Label
from mcval.plots.style import caption_of, save
from mcval.questions.timing import WHAT_IS_TIMED
from mcval.rules.rule import Rule
from mcval.studies.contents import Plot, Study
from mcval.studies.figures import study_figure
from mcval.studies.findings import Findings
from mcval.studies.outputs import tables_of


def report_path(given: PathLike, study: Study) -> Path:
    path = as_path(given)
    if path.suffix.lower() not in (".html", ".htm") or path.resolve() == study.store.resolve():
        raise InputError(f"a report needs a file of its own that ends in .html, not {shown(given)}")
    return path


def write_report(
    path: Path, study: Study, found: Findings, supplied: Sequence[Rule | Own], command: str
) -> None:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mcval", "studies"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["typeset"] = _typeset
    versions = {"mcval": __version__, "Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in ("jax", "numpy", "scipy")}
    page = templates.get_template("report.html").render(
        study=study,
        found=found,
        figures=[(plot.file.name, *_picture(plot, found, study.labels)) for plot in study.plots],
        tables=[*tables_of(study, found)],
        what_is_timed=WHAT_IS_TIMED,
        command=command,
        versions=versions,
        hashes={
            file: hashlib.sha256(file.read_bytes()).hexdigest() for file in _inputs(study, supplied)
        },
    )
    with replacing(path) as draft:
        draft.write_text(page, "utf-8")


def _typeset(cell: object) -> str:
    """A cell as HTML. In a label's mathematics, subscripts and superscripts are set as such."""

    def script(found: re.Match[str]) -> str:
        tag = "sub" if found[1] == "_" else "sup"
        return f"<{tag}>{found[2] or found[3]}</{tag}>"

    text = html.escape("" if cell is None else str(cell))
    parts = enumerate(text.split("$") if isinstance(cell, Label) else [text])
    scripts = r"([_^])(?:\{([^{}]+)\}|(\w))"
    return "".join(f"<i>{re.sub(scripts, script, x)}</i>" if at % 2 else x for at, x in parts)


def _picture(plot: Plot, found: Findings, labels: dict[str, str]) -> tuple[str, str]:
    """With its caption."""
    with tempfile.TemporaryDirectory() as folder:
        figure = study_figure(plot, found, labels)
        save(figure, file := Path(folder, "figure.png"), plot.printing)
        return base64.b64encode(file.read_bytes()).decode(), caption_of(figure)


def _inputs(study: Study, supplied: Sequence[Rule | Own]) -> list[Path]:
    """The study, its maps and audited tables, and the files that the user's functions are in."""
    files = [study.path, *(call.arguments["path"] for call in study.audits)]
    files += [value for run in study.runs for value in run.values if isinstance(value, Path)]
    for each in supplied:
        with suppress(TypeError):  # It has no source.
            function: Any = each._as_given["candidate"] if isinstance(each, Own) else each.function
            files.append(Path(inspect.getfile(getattr(function, "func", function))))
    return [file for file in dict.fromkeys(files) if file.is_file()]
