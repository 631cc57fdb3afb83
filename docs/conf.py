"""Builds the manual with Sphinx: `make docs`."""

import re
from pathlib import Path

from typer.main import get_command
from typer.testing import CliRunner

import mcval
from mcval.cli.app import app

project, release = "mcval", mcval.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme, html_title = "furo", f"mcval {release}"
html_show_copyright = False


def front_page() -> str:
    """The README, with its links as seen from this folder."""
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    return re.sub(r"\]\((docs/)?", lambda found: "](" if found[1] else "](../", text)


def commands() -> str:
    sections = []
    for name in get_command(app).commands:
        shown = CliRunner().invoke(app, [name, "--help"], prog_name="mcval").stdout
        sections.append(f"\n## mcval {name}\n\n```text\n{shown}```\n")
    return "".join(sections)


def fill_in(sphinx, page, source):
    source[0] = source[0].replace("](../README.md)", "](index.md)")
    if page == "index":
        source[0] = front_page() + source[0]
    elif page == "commands":
        source[0] += commands()


def setup(sphinx):
    sphinx.connect("source-read", fill_in)
