"""As a new user would: from a wheel, and from a git URL, outside the checkout."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_and_the_example_audit_from_a_clean_environment(source, tmp_path):
    def run(*words):
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    pip, mcval = (tmp_path / "env/bin" / name for name in ("pip", "mcval"))
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        assert run(pip, "wheel", "--no-deps", ROOT).returncode == 0
        (target,) = tmp_path.glob("*.whl")
    assert run(pip, "install", target).returncode == 0
    main = run(
        mcval, "validate", "Cir/(2,2)/(10,10):F", "--p", "0.7", "--seed", "1", "--plot", "a.png"
    )
    assert main.returncode == 0 and "0.5380232145" in main.stdout
    assert "agrees 520, differs 88, undecided 0" in run(mcval, "audit", "--example").stdout
    spread = run(mcval, "simulate", "4x4", "--pattern", "2x2", "--p", "0.5", "--workers", "1")
    assert spread.returncode == 2 and "mcval[dask]" in spread.stderr


@pytest.mark.slow
def test_the_whole_suite_on_the_lowest_versions_allowed(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    floors = [*project["dependencies"], *extras["dask"], *extras["fits"]]
    pins = [each.replace(">=", "==") for each in floors]
    assert all(re.fullmatch(r"[\w-]+==[0-9.]+", pin) for pin in pins)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    python = tmp_path / "env/bin/python"
    subprocess.run([python, "-m", "pip", "install", "-q", "-e", f"{ROOT}[dev]", *pins], check=True)
    quick = {name: value for name, value in os.environ.items() if name != "MCVAL_THOROUGH"}
    line = [python, "-m", "pytest", "-q", "-n", "2", "--tb=short", "--disable-warnings"]
    run = subprocess.run(line, cwd=ROOT, env=quick, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-5000:]
