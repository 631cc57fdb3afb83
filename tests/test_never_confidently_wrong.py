"""Inputs on which a fallback, an integral or a guess could give a wrong answer with confidence."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy

import mcval
from mcval import ReadingWarning, System, approximate, bound, invert, solve, validate
from mcval.checking import programs
from tests.cli.running import records, run, words


def with_a_dead_cell(side, q):
    values = np.full((side, side), q)
    values[side // 2, side // 3] = 1
    return values


@pytest.mark.slow
def test_a_dead_cell_does_not_decide_the_system():
    system, given = System("1000x1000", "5-within-5x5"), {"dependence": "gaussian:0.01"}
    given["q"] = with_a_dead_cell(1000, 1e-6)
    assert bound(system, max_seconds=1, **given).failure_interval[0] < 4e-14
    with pytest.raises(mcval.TooLargeError):
        solve(system, max_seconds=1, **given)


@pytest.mark.slow
def test_only_digits_that_were_checked_are_claimed():
    system, q = System("200x200", "10-within-20x20"), with_a_dead_cell(200, 1e-3)
    options = {"samples": 64, "max_seconds": 0.1, "exact_seconds": 0.1}
    report = validate(system, q=q, seed=1, method="crude", **options)
    assert report.digits < 2


@pytest.mark.slow
@pytest.mark.parametrize("law", ["gaussian:0.999", "gaussian:0.99", "gaussian:0.5", "clayton:50"])
def test_no_q_makes_the_integral_miss(law):
    """One component fails with chance q under any law. Each round looks beside the worst so far."""

    def miss(q):
        return abs(solve(System(1, 1), q=q, dependence=law).failure / q - 1)

    misses = {q: miss(q) for q in [0.0006712260446, 0.040376, *np.geomspace(1e-9, 0.9, 40)]}
    for reach in (0.3, 0.03, 1e-3, 1e-5):
        worst = max(misses, key=misses.get)
        misses |= {q: miss(q) for q in worst * (1 + np.linspace(-reach, reach / 3, 8))}
    assert max(misses.values()) < 1e-9


def test_an_interval_is_certain_only_by_a_proof():
    found = invert(System(1, 1), failure=0.040376, dependence="gaussian:0.99")
    assert found.approximate and not found.certain and found.confidence is None
    for low, high in (found.q_interval, found.certain_interval):
        assert low <= 0.040376 <= high < 1.1 * low


@pytest.mark.slow
def test_an_interval_from_sequential_says_that_it_is_approximate():
    line = "invert 40x40 --pattern 4-within-3x3 --reliability 1e-30 --seed 1"
    (found,) = records(line)
    assert found["method"] == "sequential" and found["approximate"] and not found["certain"]
    (hurried,) = records(f"{line} --max-seconds 0.3")  # Too short to sample in.
    assert hurried["certain"] and not hurried["approximate"]
    assert hurried["q_interval"][0] < found["q"] < hurried["q_interval"][1]


def test_a_useless_approximation_is_flagged_wherever_it_is_shown():
    system = System(52560, "750-within-1000")
    with pytest.warns(UserWarning, match="no proved use.*simulate"):
        assert approximate(system, q=0.7).warning
    line = "10x10 --pattern 2x2 --q 0.2"
    assert "outside the certain bounds" in words(run(f"approximate {line}").stdout)
    assert "(!)" in run(f"table {line} --methods poisson --format latex").stdout
    assert approximate(System("40x40", "2x2"), q=0.1, method="box-product").warning is None


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("signature 4 --pattern 2 --lifetime expon:1000", "expon:scale=1000"),
        ("solve 2,500 --pattern 3-within-all --q 0.001", "write 2500"),
        ("solve 2000 --pattern 1101 --q 0.1", "XX.X"),
    ],
)
def test_text_with_a_second_meaning_says_how_it_was_read(line, said):
    result = run(line)
    assert said in result.stderr
    assert "lifetime" not in line or "expon(loc=1000, scale=1)" in result.stdout


def test_a_masked_cell_is_absent():
    assert not mcval.fails(System(2, 2), np.ma.array([1, 1], mask=[0, 1]))


def test_the_callers_error_settings_do_not_matter():
    with np.errstate(all="raise"):
        assert bound(System("30x30", "2x2"), q=1e-90).reliability_interval[1] == 1
        assert solve(System("6x600", "2x2"), q=0.99).log_reliability < -800


def test_results_that_hold_arrays_can_be_compared():
    first, again, other = (mcval.occurrences(System(5, 2), q=q) for q in (0.1, 0.1, 0.2))
    assert first == again and first != other


def test_ordinary_spellings():
    assert System("Cir/(2,2)/(10,10):F") == System("10x10", "2x2", "circular")
    assert System("4x4", np.array([[1, 1], [1, 0]])) == System("4x4", "XX/X.")
    assert solve(System(1, 1), q="200ppm").failure == pytest.approx(2e-4, rel=1e-14)
    q = np.array([[0.1, 0.2], [0.3, 0.4]])
    (row,) = mcval.table(System("2x2", "2x2"), q=q, methods="exact").rows
    assert row["failure"] == pytest.approx(0.0024)
    with pytest.warns(ReadingWarning, match="not as a map"):
        mcval.table(System(2, 2), q=[0.1, 0.2], methods="exact")


@pytest.mark.parametrize(
    ("name", "shape", "mean"), [("norm", (1e6, 10), 1e6), ("lomax", (1.05,), 20)]
)
def test_narrow_and_heavy_lifetimes(name, shape, mean):
    life = mcval.lifetime([1], getattr(scipy.stats, name)(*shape))
    assert life.mean_time_to_failure == pytest.approx(mean, rel=1e-8)


def test_on_windows_a_programs_children_end_and_its_command_is_quoted(monkeypatch):
    assert programs.command_line(["my r", "a'b"], windows=True) == '"my r" a\'b'
    process, asked = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(9)"]), []
    monkeypatch.setattr(subprocess, "run", lambda words, **_: asked.append(words))
    programs._kill(process, windows=True)
    assert asked == [["taskkill", "/F", "/T", "/PID", str(process.pid)]]


def test_tiny_numbers_are_never_approximately_equal_by_default():
    assert pytest.approx(1e-42, rel=1e-9) != 2e-42 and pytest.approx(1e-42) != 0


@pytest.mark.slow
def test_the_readmes_inversion_passes_a_type_check(tmp_path):
    (tmp_path / "use.py").write_text("import mcval\nmcval.invert('', reliability=0.99).q\n")
    line = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "use.py"]
    subprocess.run(line, check=True, cwd=os.path.dirname(os.path.dirname(mcval.__file__)))
