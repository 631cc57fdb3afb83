import json
import shlex

import pytest
from typer.testing import CliRunner

from mcval.cli.app import app_for


def invoked(line):
    arguments = shlex.split(line)
    return CliRunner().invoke(app_for(arguments), arguments, catch_exceptions=False)


def run(line, status=0):
    result = invoked(line)
    assert result.exit_code == status, result.output
    return result


def records(line, status=0):
    lines = run(f"{line} --json", status).stdout.splitlines()
    return [json.loads(each, parse_constant=pytest.fail) for each in lines]


def words(text):
    """The text on one line, however it was wrapped."""
    return " ".join(text.split())
