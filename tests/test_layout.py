import ast
import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import scipy

import mcval
from mcval.problems.law_table import LAWS

ROOT = Path(mcval.__file__).parent
LAYERS = [
    "base",
    "rules",
    "laws",
    "problems",
    "files",
    "sampling",
    "exact",
    "bounds",
    "running",
    "validation",
    "tables",
    "questions",
    "formulas",
    "analysis",
    "checking",
    "auditing",
    "plots",
    "studies",
    "reports",
    "cli",
]
FORBIDDEN = {"sampling": {"files"}, "exact": {"files", "sampling"}, "bounds": {"files", "sampling"}}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_downward(layer):
    imported = set()
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = ((prefix + alias.name).split(".") for alias in node.names)
                imported |= {name[1] for name in names if name[0] == "mcval"}
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - FORBIDDEN.get(layer, set())
    assert (imported or layer == "base") and imported - {"__version__"} <= allowed


@pytest.mark.parametrize("command", ["solve", "bound"])
def test_the_quick_commands_import_nothing_heavy(command):
    line = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "mcval",
        command,
        "6x6",
        "--pattern",
        "2x2",
        "--q",
        "0.1",
    ]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr.split()
    assert "numpy" in imports
    assert not {"jax", "matplotlib", "distributed", "openpyxl"} & set(imports)
    # After a plain `import scipy`, each of its parts loads on first use, and takes 0.1 s or more.
    parts = {name.split(".")[1] for name in imports if name.startswith("scipy.")}
    assert parts and not parts & set(scipy.__all__)


@pytest.mark.parametrize("layer", ["questions", "validation", "running"])
def test_no_law_is_known_by_its_class(layer):
    classes = {"Mixture", "Independent", *(law.__name__ for law in LAWS.values())}
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / layer).rglob("*.py")]
    imports = (
        node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)
    )
    names = {alias.name for node in imports for alias in node.names}
    assert names and not names & classes


def test_no_file_imports_in_a_circle():
    files = {
        ".".join(("mcval", *path.relative_to(ROOT).with_suffix("").parts)): path
        for path in ROOT.rglob("*.py")
    }
    graph = {}
    for name, path in files.items():
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        named = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
        graph[name] = (named | {node.module for node in imports}) & files.keys()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(files)


def test_no_folder_has_over_24_loose_files():
    assert max(Counter(path.parent for path in ROOT.rglob("*.py")).values()) <= 24
