import copy
import json
import shlex

import pytest
from typer.testing import CliRunner

from mcval.cli.app import app


def invoked(line):
    """As `main` does, it builds the options of no command but the one that is asked for."""
    arguments, own = shlex.split(line), copy.copy(app)
    asked = [each for each in app.registered_commands if each.name in arguments[:1]]
    own.registered_commands = asked or app.registered_commands
    return CliRunner().invoke(own, arguments, catch_exceptions=False)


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
