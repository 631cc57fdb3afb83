"""Every example in the README, the docs and the docstrings runs, and says what it prints."""

import doctest
import importlib
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass
from fractions import Fraction
from pathlib import Path

import pytest
from typer.testing import CliRunner

import mcval
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.cli.app import app
from mcval.exact.engine_table import ENGINES
from mcval.problems.law_table import LAWS
from mcval.sampling.estimator_table import ESTIMATORS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_READ = ("README", "getting-started")
"""Each example is a new process, so those of the other pages are slow."""


def blocks(language):
    return [
        pytest.param(
            block,
            id=f"{page.stem}-{number}",
            marks=[pytest.mark.slow] * (page.stem not in FIRST_READ),
        )
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples_as_bare_scripts(block, checkout):
    (checkout / "example.py").write_text(block)
    environment = {**os.environ, "MPLBACKEND": "agg"}
    output = subprocess.check_output([sys.executable, "example.py"], text=True, env=environment)
    assert output.splitlines() == re.findall(r"^print\(.*  # (.*)$", block, re.M)


@pytest.mark.parametrize("block", blocks("sh"))
def test_command_examples(block, checkout):
    for line in block.splitlines():
        (program, *words), status = (
            shlex.split(line, comments=True),
            line.partition("# exit status")[2],
        )
        if program == "mcval":
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            assert result.exit_code == int(status or 0) and result.stdout, result.output
        elif shutil.which(program):
            subprocess.run([program, *words], check=True)
        else:
            pytest.skip(f"needs {program}")


@pytest.mark.parametrize("block", blocks("console"))
def test_commands_print_what_the_pages_show(block, checkout):
    command, *shown = block.splitlines()
    result = CliRunner().invoke(app, shlex.split(command, comments=True)[2:], env={"COLUMNS": "80"})
    lines = ("(?s:.*)" if line == "..." else re.escape(line + "\n") for line in shown)
    pattern = "".join(lines).replace(re.escape("..."), ".*")
    pattern = re.sub(
        r"\b1[345]\\\.[0-9]\b", r"1[345]\\.[0-9]", pattern
    )  # The last bits vary by machine.
    assert result.exit_code == int(command.partition("# exit status")[2] or 0)
    assert re.fullmatch(pattern, result.stdout), result.output


def test_the_citation_is_of_this_version():
    assert f"\nversion: {mcval.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_docstring_examples():
    sources = [path for path in (ROOT / "mcval").rglob("*.py") if ">>>" in path.read_text("utf-8")]
    for path in sources:
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        result = doctest.testmod(module, extraglobs={**vars(mcval), "Fraction": Fraction})
        assert result.attempted and not result.failed, path


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


@pytest.mark.parametrize(("page", "registry"), [("methods", ENGINES), ("bounds", BOUNDS)])
def test_the_tables_of_methods_are_their_own_descriptions(page, registry):
    """A need that several methods share is said once, and has a letter."""
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    letters = {what: letter for letter, what in re.findall(r"^- \*\*(\w)\*\*: (.*)", text, re.M)}
    rows = [
        f"| `{each.name}` | {each.summary[0].upper()}{each.summary[1:]} | "
        f"{' '.join(sorted(letters[n.what] for n in each.needs if n.what in letters))} | "
        f"{'; '.join(n.what for n in each.needs if n.what not in letters)} |\n"
        for each in registry.values()
    ]
    assert "".join(rows) in text, "".join(rows)


def test_the_pages_name_every_estimator_approximation_and_law():
    for page, names in (("methods", [*ESTIMATORS, *APPROXIMATIONS]), ("dependence", LAWS)):
        text = (ROOT / f"docs/{page}.md").read_text("utf-8")
        assert all(re.search(rf"^\| `{name}\b", text, re.M) for name in names)


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+/\w+\.py)`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert named and all((ROOT / "mcval" / name).exists() for name in named)


def test_the_api_page_names_everything_public():
    words = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text("utf-8")))
    assert {*mcval.__all__, *mcval.plots.__all__, *mcval.testing.__all__} <= words
    grouped = re.findall(
        r"auto(?:function|class):: mcval\.(\w+)", (ROOT / "docs/reference.rst").read_text("utf-8")
    )
    assert sorted([*grouped, "plots", "testing"]) == sorted(mcval.__all__)


PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mcval, mcval.plots, mcval.testing)
    for name in module.__all__
}


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_help_describes_every_parameter_and_gives_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    section = text.partition("Parameters\n")[2].partition("\n---")[0]
    described = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section, re.M)))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= set(described)
    assert re.search(r"^(Returns|Raises)$", text, re.M) and ">>>" in text


@pytest.mark.parametrize("name", [name for name in PUBLIC if is_dataclass(PUBLIC[name])])
def test_help_describes_every_field_of_a_result(name):
    lineage = (kind.__doc__ or "" for kind in PUBLIC[name].__mro__)
    words = set(re.findall(r"\w+", " ".join(lineage)))
    assert {field.name for field in fields(PUBLIC[name])} <= words
