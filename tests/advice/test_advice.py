"""Every message that names an option is brought about, and its advice is then followed."""

import ast
import re
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.main import get_command

import mcval
from mcval.cli import values
from mcval.cli.app import app
from tests.advice.files import write_all
from tests.cli.running import invoked, words


class Advice(NamedTuple):
    said: str
    """Words of the message, as they stand in the source."""
    line: str
    followed: str
    """The command that follows the advice. A leading + adds to the first one."""
    shows: str = ""
    """What its output must then hold."""
    status: int = 0


SMALL, WIDE = "2x2 --pattern 2x2", "30x30 --pattern 2x2"
SOLVE, EXAMINE = f"solve {SMALL}", f"examine {SMALL} --state"
AGEING = f"survival {SMALL} --rate 1 --state"
TWENTY = "101x101 --rule rules.py:twenty"
RUNS, BLOCKS = "check mine.py:runs --max-size 4", "check mine.py:blocks --max-size 2"
ONE_VALUE = [
    "--format",
    "--max-seconds",
    "--max-gigabytes",
    "--max-size",
    "--method",
    "--sheet",
    "--samples",
]

OPTIONS = [
    Advice("give exactly one of --p (component", SOLVE, "+ --q 0.5", "0.9375"),
    Advice("a shape needs a --pattern", "solve 2x2 --q 0.5", "+ --pattern 2x2", "0.9375"),
    Advice(
        "describes a --rule", f"{SOLVE} --q 0.5 --window 1x2", "+ --rule rules.py:block", "0.5625"
    ),
    Advice(
        "has its own window; drop --",
        "solve 2x2 --q 0.5 --rule rules.py:named --window 2x2",
        "solve 2x2 --q 0.5 --rule rules.py:named",
        "0.9375",
    ),
    Advice("for several values", f"{SOLVE} --q 0.5;0.1", f"{SOLVE} --q 0.5 --q 0.1", "0.9999"),
    Advice(
        "--rational takes a --p",
        f"{SOLVE} --cells exactly:2 --rational",
        f"{SOLVE} --q 0.5 --rational",
        "15/16",
    ),
    Advice(
        "either --json or --format",
        f"{SOLVE} --q 0.5 --json --format csv",
        f"{SOLVE} --q 0.5 --format csv",
        "0.9375",
    ),
    Advice("describe a --plot", "tightness 3 --pattern 2x2 --q 0.5 --title T", "+ --plot t.svg"),
    Advice(
        "of the whole lattice (--rule)",
        "solve 4x4 --pattern 2-disjoint-2x2 --q 0.5",
        "solve 4x4 --rule rules.py:apart --q 0.5",
        "0.00390625",
    ),
    Advice(
        "so leave out monotone=True",
        "signature 2x2 --rule rules.py:one --monotone",
        "polynomial 2x2 --rule rules.py:one",
    ),
    Advice(
        "no --own has the parameter",
        "table 5 --pattern 2 --q 0.5 --own mine.py:runs --returns other=reliability",
        "table 5 --pattern 2 --q 0.5 --own mine.py:runs --returns runs=reliability",
        "0.40625",
    ),
    Advice(
        "no pattern, map or method in the table has the name",
        "table 5 --pattern 2 --q 0.5 --own mine.py:runs --label other=A",
        "table 5 --pattern 2 --q 0.5 --own mine.py:runs --label runs=A",
        "0.40625",
    ),
    Advice(
        "--parameters takes whole numbers",
        "table 4x4 --pattern 2x2 --q 0.1 --methods bracket --parameters depth=x",
        "table 4x4 --pattern 2x2 --q 0.1 --methods bracket --parameters depth=2",
    ),
    Advice("--cells and --reliability", "tightness 3 --pattern 2x2", "+ --reliability 0.9"),
    Advice("exactly one target", f"invert {SMALL}", "+ --failure 0.0625", "0.5"),
    Advice("--lifetime, --fit and --rate", f"survival {SMALL}", "+ --rate 1", "2.083"),
    Advice(
        "at most twice each",
        "compare 2x2 2x2" + " --pattern 1x2" * 3,
        "compare 2x2 2x2 --pattern 1x2 --pattern 2x2",
    ),
    Advice(
        "--types gives the exact survival",
        f"signature {SMALL} --types types.csv --lifetime expon",
        f"survival {SMALL} --types types.csv --lifetime expon --lifetime expon",
        "2.083",
    ),
    Advice(
        "--plot and --format show one",
        f"importance {SMALL} --q 0.1 --q 0.5 --format csv",
        f"importance {SMALL} --q 0.5 --format csv",
        "0.125",
    ),
    Advice(
        "the figure shows one probability",
        f"occurrences {SMALL} --q 0.1 --q 0.5 --plot o.svg",
        f"occurrences {SMALL} --q 0.1 --q 0.5",
        "0.9375",
    ),
    Advice(
        "--json gives them all",
        "importance 2001 --pattern 2 --q 0.01",
        "+ --json",
        '"importance": [',
    ),
    Advice(
        "--json gives the exact fractions",
        "signature 3x40 --pattern 2x2",
        "+ --json",
        '"signature": ["0"',
    ),
    Advice(
        "--verbose says why",
        f"bound {SMALL} --q 0.1 --dependence markov:0.1",
        "+ --verbose",
        "janson",
    ),
    Advice("a formula prints as text", "series n --pattern 2 --format csv", "+ --format latex"),
    Advice("the --pattern or the --rule of an F", "series n", "+ --pattern 2"),
    Advice("either a table or --example", "audit", "+ claims.csv", "agree"),
    Advice(
        "drop --output", "plot study.toml --output b.svg", "study study.toml --size 4x3", "Wrote"
    ),
    Advice(
        "--max-seconds",
        "table 14x14 --pattern 2x2 --q 0.1 --methods exact --max-seconds 1e-6",
        "+ --max-seconds 9",
    ),
    Advice(
        "--max-gigabytes",
        "solve 14x14 --pattern 2x2 --q 0.1 --max-gigabytes 1e-6",
        "+ --max-gigabytes 1",
    ),
]

FILES = [
    Advice("--tile repeats", "solve 4x4 --pattern 2x2 --q map.csv", "+ --tile", "0.98033967"),
    Advice(", or give --unit", f"{SOLVE} --q percent.csv", "+ --unit %", "0.9976"),
    Advice("settle it with --unit", f"{SOLVE} --q heading.csv", "+ --unit 1", "0.9976"),
    Advice("say so with --absent", "solve 3x3 --pattern 2x2 --q blank.csv", "+ --absent"),
    Advice("as --rate or --fit", f"{SOLVE} --q rates.csv", f"survival {SMALL} --rate rates.csv"),
    Advice(
        "give the file as --fit",
        f"survival {SMALL} --rate fit.csv",
        f"survival {SMALL} --fit fit.csv",
    ),
    Advice("choose a sheet with --sheet", f"{SOLVE} --q maps.xlsx", "+ --sheet A", "0.9976"),
    Advice("--sheet chooses another", f"{SOLVE} --q spoilt.xlsx", "+ --sheet B", "0.9952"),
    Advice("choose one with --sheet", f"{SOLVE} --q maps.npz", "+ --sheet a", "0.9999"),
    Advice("choose one with --sheet", "audit tables.xlsx", "+ --sheet B", "agree"),
    Advice("choose one with --sheet", f"{EXAMINE} states.xlsx", "+ --sheet B", "passes"),
    Advice("choose one with --sheet", f"{AGEING} parts.csv --origin 1", "+ --sheet B"),
    Advice("choose one with --sheet", f"signature {SMALL} --types states.xlsx", "+ --sheet B"),
    Advice(
        "choose 1 or 2 with --sheet", f"{SOLVE} --q maps.fits --sheet Q", "+ --sheet 2", "0.9984"
    ),
    Advice("drop --sheet", f"{EXAMINE} part.csv --sheet C", f"{EXAMINE} part.csv", "2 of 4"),
    Advice(
        "say it with --axes",
        "examine 5x5 --pattern 2x2 --state bare.csv",
        "+ --axes row,column --origin 0",
        "3 of 25",
    ),
    Advice(
        "counting from 1 (see --origin)",
        f"{EXAMINE} list.csv",
        "examine 3x3 --pattern 1x2 --state list.csv --origin 0",
        "(1,1) (1,2)",
        1,
    ),
    Advice(
        "drop --failed and --absent",
        f"{EXAMINE} list.csv --failed 1",
        f"{EXAMINE} list.csv",
        "2 of 4",
    ),
    Advice(
        "which have failed with --failed",
        f"{EXAMINE} codes.csv",
        "+ --failed 2 --absent 7",
        "2 of 3",
    ),
    Advice(
        "is mostly white, so either shade may mark a defect; say --failed 0",
        f"{EXAMINE} white.png",
        "+ --failed 0",
        "1 of 4",
    ),
    Advice("for black, or --failed 255", f"{EXAMINE} white.png", "+ --failed 255", "3 of 4"),
    Advice(
        "Add some to --shocks",
        "examine 40x40 --pattern 3x3 --state pairs.csv --seed 1 --shocks 1x2",
        "+ --shocks 2x1",
        "It explains",
    ),
    Advice(
        "keep them with --levels",
        "examine 2x2 --pattern 9-total-in-2x2 --state codes.csv --failed nonzero",
        "examine 2x2 --pattern 9-total-in-2x2 --state codes.csv --levels",
        "fails",
        1,
    ),
    Advice(
        "--plot shows one part",
        f"{EXAMINE} state.csv state.csv --plot s.svg",
        f"{EXAMINE} state.csv state.csv",
        "passes",
    ),
    Advice(
        "--json lists all",
        "examine 20x20 --pattern 1x1 --state many.npy --samples 9",
        "+ --json",
        "[19, 19]",
        1,
    ),
    Advice("--topology names another", "audit claims.csv", "+ --topology toroidal", "agree"),
    Advice("(or give --pattern)", "audit unnamed.csv", "+ --pattern 2x2", "agree"),
    Advice("--tolerance settles it", "audit short.csv", "+ --tolerance 0.05", "agrees 4"),
]

SAMPLING = [
    Advice(
        "--samples must be a whole", f"simulate {SMALL} --q 0.5 --samples 1.5", "+ --samples 50000"
    ),
    Advice(
        "give --workers or --scheduler",
        f"simulate {SMALL} --q 0.5 --workers 1 --scheduler tcp://127.0.0.1:1",
        f"simulate {SMALL} --q 0.5 --workers 1",
    ),
    Advice(
        "`estimate_occurrences` (--estimate)",
        f"occurrences {WIDE} --q 0.1",
        "+ --estimate --samples 99",
    ),
    Advice(
        "`estimate_importance` (--estimate)",
        f"importance {WIDE} --q 0.1",
        "+ --estimate --samples 99",
    ),
    Advice(
        "(`signature --estimate`)",
        "compare 30x30 31x31 --pattern 2x2",
        f"signature {WIDE} --estimate --samples 99",
    ),
    Advice(
        "by sampling; add --estimate",
        f"occurrences {SMALL} --q 0.5 --of clusters",
        "+ --estimate --samples 99",
    ),
    Advice(
        "so with monotone=True (--monotone)",
        f"signature {TWENTY} --estimate --samples 9",
        "+ --monotone",
    ),
    Advice(
        "with fractions (--rational)",
        f"validate {SMALL} --q 1e-200",
        f"{SOLVE} --q 1e-200 --rational --json",
        "1/1" + "0" * 800,
    ),
    Advice(
        "try --method auto, a smaller",
        "validate 60x60 --pattern 2x2 --q 0.3 --method crude",
        "+ --method auto",
        "digits",
    ),
    Advice(
        ", or --method auto",
        "validate 40x40 --pattern 2x2 --q 0.01 --method crude --seed 1",
        "+ --method auto",
        "digits",
    ),
    Advice(
        "against the estimate (--own)",
        f"validate {TWENTY} --q 0.0019 --samples 5e4 --exact-seconds 0.1",
        "+ --own mine.py:twenty",
        "digits",
    ),
]

CHECKING = [
    Advice("either FILE.py:FUNCTION or --command", "check --max-size 4", "+ mine.py:runs"),
    Advice(
        '": "n"} (--name length=n). Or wrap',
        "check mine.py:renamed --max-size 4",
        "+ --name length=n",
    ),
    Advice("choose others with --pattern", f"{BLOCKS} --pattern XX/X.", f"{BLOCKS} --pattern 1x2"),
    Advice("(--pattern)", BLOCKS, "+ --pattern 1x2", "linear; 1x2"),
    Advice(
        "totals of k (--pattern)",
        "check mine.py:totals --max-size 3",
        "+ --pattern 2-total-in-2",
        "linear; 2-total-in-2",
        1,
    ),
    Advice(
        "overlapping or not (--pattern)",
        "check mine.py:counts --max-size 3",
        "+ --pattern 2-times-2",
        "linear; 2-times-2",
        1,
    ),
    Advice(
        "the linear topology only (--topology)", RUNS, "+ --topology circular", "; circular;", 1
    ),
    Advice("all components (--maps)", BLOCKS, "+ --maps", "consistent"),
    Advice("than an axis (--oversize)", RUNS, "+ --oversize", "consistent"),
    Advice(
        "cells in every direction (--larger)",
        f"{BLOCKS} --pattern 1x2",
        "+ --larger 5x5",
        "over 5 cells in every",
    ),
    Advice("pass --iid", "check mine.py:averaging --max-size 3 --pattern 1x2", "+ --iid"),
    Advice(
        "say so with --max-size 9",
        "check mine.py:short --max-size 12",
        "+ --max-size 9",
    ),
    Advice(
        "every miss is in its last digits; --tolerance 1e-07",
        "check mine.py:single --max-size 4",
        "+ --tolerance 1e-07",
    ),
    Advice(
        "had run out (--max-seconds)",
        f"{RUNS} --max-seconds 1e-6",
        "+ --max-seconds 99",
    ),
    Advice(
        "raise --timeout or --max-seconds",
        f"{RUNS} --max-seconds 1e-6",
        "+ --timeout 20 --max-seconds 99",
    ),
]

FOLLOWED_ELSEWHERE = {
    "; try --samples": "advice/test_advice.py",
    "lower --max-gigabytes": "advice/test_advice.py",
    "name another with --output": "advice/test_advice.py",
    "joined within max_seconds": "campaigns/test_cluster.py",
    "goes on from where it": "campaigns/test_cluster.py",
    "say which p it is for": "validation/test_one_judge.py",
    "as in --vary": "validation/test_one_judge.py",
    "give it with --rule": "validation/test_one_judge.py",
    "--returns log_reliability": "validation/test_one_judge.py",
    "and no --larger": "validation/test_one_judge.py",
    " --report ": "validation/test_one_judge.py",
    "raise --timeout": "validation/test_verdicts.py",
    "allow it with --into": "validation/test_verdicts.py",
    "as in --formula": "validation/test_verdicts.py",
    "give its formula: --formula": "validation/test_verdicts.py",
    "drop --kind": "cli/test_nothing_dropped.py",
    "--returns describes an --own": "cli/test_nothing_dropped.py",
    "says how to read a map's file": "cli/test_nothing_dropped.py",
    "says how to read a --state": "cli/test_nothing_dropped.py",
    "drop --level-of": "files/test_half_understood.py",
    "as in --level-of": "files/test_half_understood.py",
    "if so, say --failed": "files/test_half_understood.py",
    "--repeats first or --repeats last": "files/test_half_understood.py",
    "give --origin 1 if it is a defect": "files/test_half_understood.py",
    "lot's size with --parts": "files/test_half_understood.py",
    "raise max_seconds (--max-seconds)": "analysis/test_survival.py",
    "as with --max-seconds": "analysis/test_curve.py",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_all(made := tmp_path_factory.mktemp("advice"))
    return made


@pytest.fixture
def run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("COLUMNS", "200")

    def invoke(line):
        result = invoked(line)
        return result.exit_code, words(result.output)

    return invoke


@pytest.mark.parametrize(
    "advice",
    [*OPTIONS, *FILES, *(pytest.param(x, marks=pytest.mark.slow) for x in SAMPLING + CHECKING)],
    ids=lambda advice: advice.said,
)
def test_advice_works_when_followed(run, advice):
    assert advice.said in run(advice.line)[1]
    line = advice.line
    for option in ONE_VALUE:
        if option in advice.followed:  # It takes one value, so the user replaces hers.
            line = re.sub(rf" {option} \S+", "", line)
    status, output = run(re.sub(r"^\+", line, advice.followed))
    assert status == advice.status and advice.shows in output, output
    assert "inconclusive" not in output and (advice.said not in output or advice.shows)


def messages():
    """Each piece of text in the source that names an option, but for docstrings and `--help`."""
    for path in Path(mcval.__file__).parent.rglob("*.py"):
        nodes, apart = list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))), set()
        for node in nodes:
            is_help = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Option"
            is_help |= isinstance(node, ast.Assign) and ast.unparse(node).startswith("CELLS =")
            if is_help or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
                apart |= {*ast.walk(node)}
        texts = (
            node.value for node in nodes if isinstance(node, ast.Constant) and node not in apart
        )
        yield from (x for x in texts if isinstance(x, str) and " " in x and re.search("--[a-z]", x))


def test_no_message_that_names_an_option_is_left_out():
    for said, file in FOLLOWED_ELSEWHERE.items():
        assert (Path(__file__).parents[1] / file).read_text().count(said) > ("advice" in file)
    cases = [advice.said for advice in OPTIONS + FILES + SAMPLING + CHECKING]
    cases = [said for said in (*cases, *FOLLOWED_ELSEWHERE) if not re.fullmatch("[a-z-]+", said)]
    found = list(messages())
    assert len(found) > 60
    assert not [x for x in found if not any(said in x or x.strip() in said for said in cases)]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("table 30x30 --pattern 2x2 --q 0.1 --methods exact,janson", "would take"),
        (
            "table 20x20 --pattern 2x2 --q 0.1 --methods exact,janson --max-seconds 0.001",
            "would take",
        ),
        (
            "tightness 30 --pattern 2x2 --q 0.1 --methods exact,janson --max-seconds 0.2",
            "would take",
        ),
        ("bound 30x30 --pattern 5-within-4x4 --q 0.1 --max-seconds 0.05 --verbose", "would take"),
        (f"survival {TWENTY} --rate 1 --max-seconds 0.3", "--monotone"),
        ("survival 4x4 --pattern 2x2 --rate 1 --q map.csv", "numpy.tile"),
        (f"survival {SMALL} --rate 1 --q percent.csv", "add a % sign"),
        ("survival 3x3 --pattern 2x2 --rate blank.csv", "at which they never fail"),
        ("arrange 3x3 --pattern 2x2 --components blank.csv", "at which they never fail"),
    ],
)
def test_advice_names_only_options_that_the_command_has(run, line, said):
    command, output = get_command(app).commands[line.split()[0]], run(line)[1]
    offered = {flag for option in command.params for flag in option.opts}
    assert said in output and set(re.findall(r"--[a-z][a-z-]+", output)) <= offered


@pytest.mark.parametrize(
    ("file", "first", "then"),
    [
        ("maps.xlsx", "", "A"),
        ("spoilt.xlsx", "", "B"),
        ("maps.npz", "", "a"),
        ("maps.fits", "Q", "2"),
    ],
)
def test_a_study_file_is_told_of_its_keys(run, file, first, then):
    text = '[[runs]]\nname = "a"\nshapes = "2x2"\npatterns = "2x2"\n'
    text += f'q = "{file}"\nmethods = "exact"\n'
    Path("sheets.toml").write_text(text + f'sheet = "{first}"\n')
    refusal = run("study sheets.toml")[1]
    assert "the key `sheet`" in refusal and "--sheet" not in refusal
    Path("sheets.toml").write_text(text + f'sheet = "{then}"\n')
    assert run("study sheets.toml")[0] == 0


def test_a_figure_that_would_overwrite_its_results(run):
    run("study study.toml")
    Path("results.svg").write_bytes(Path("study.csv").read_bytes())
    assert "name another with --output" in run("plot results.svg --output results.svg")[1]
    assert run("plot results.svg --output other.svg")[0] == 0


def test_a_lower_budget_of_memory_refuses_before_it_runs_out(run, monkeypatch):
    def on_a_small_machine(batch, method, budget, solve=values.exact_values):
        if budget.gigabytes > 1e-6:
            raise MemoryError
        return solve(batch, method, budget)

    monkeypatch.setattr(values, "exact_values", on_a_small_machine)
    line = "solve 14x14 --pattern 2x2 --q 0.1"
    assert "lower --max-gigabytes" in run(line)[1]
    assert "would take" in run(f"{line} --max-gigabytes 1e-6")[1]


@pytest.mark.slow
def test_the_advised_number_of_samples_concludes(run):
    line = "validate 24x24 --pattern 2x2 --q 0.18 --method crude --seed 1 --exact-seconds 0.01"
    samples = re.search(r"; try --samples ([0-9e+]+)", run(f"{line} --samples 500")[1])[1]
    status, output = run(f"{line} --samples {samples}")
    assert status == 0 and "inconclusive" not in output
