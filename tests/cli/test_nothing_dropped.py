"""An option that takes a list collects its repeats, any other refuses them, and none is unused."""

from pathlib import Path

import pytest
from typer.main import get_command

from mcval.cli.app import app
from tests.cli.running import run, words

CODES = Path(__file__).parents[1] / "files/inputs/codes.txt"
SMALL = "2x2 --pattern 2x2 --q 0.5"


def test_every_option_of_one_value_refuses_a_second():
    tried = 0
    for name, command in get_command(app).commands.items():
        for option in command.params:
            if option.opts[0].startswith("--") and not (option.multiple or option.is_flag):
                said = words(run(f"{name} {option.opts[0]} 1 {option.opts[0]} 2", 2).output)
                assert "takes one value, and was given 2 times" in said, (name, option.name)
                tried += 1
    assert tried > 200


def test_repeated_codes_are_collected():
    line = f"examine 3x3 --pattern 2x2 --samples 9 --state {CODES} --failed 3"
    run(line)
    run(line.replace("--failed", "--failed 2 --failed"), 1)


@pytest.mark.parametrize(
    ("line", "more", "said"),
    [
        (f"solve {SMALL}", "--unit ppm", "says how to read a map's file"),
        (f"solve {SMALL}", "--tile", "says how to read a map's file"),
        ("invert 2x2 --pattern 2x2 --failure 0.5", "--unit ppm", "says how to read a map's file"),
        ("survival 2x2 --pattern 2x2 --rate 1", "--origin 0", "says how to read a --state"),
        (f"table {SMALL} --methods exact", "--returns failure", "--returns describes an --own"),
        ("solve 'Lin/(2,2)/(2,2):G' --q 0.5", "--kind F", "drop --kind"),
    ],
)
def test_an_option_with_no_use_is_refused(line, more, said):
    assert said in words(run(f"{line} {more}", 2).output)
    run(line)
