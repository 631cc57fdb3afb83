"""Inputs that a release got wrong, each with its right result. Each stands for its whole kind."""

import functools
import math
import os
import pickle
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mcval
from mcval import InputError, Rule, System, bound, simulate, solve, survival
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.method import Rank, Side, Theorem
from mcval.exact.engine_table import ENGINES
from mcval.laws.law import Memory
from mcval.laws.markov import Markov
from mcval.problems.law_table import problem_of
from mcval.rules.user.fingerprints import fingerprint
from mcval.running.store import read
from tests.cli.running import records, run, words


@pytest.mark.parametrize(
    ("line", "reliability"),
    [
        ("4x4 --pattern 2-within-2x3-or-6-within-3x3 --q 0.2", 0.263113132526797),
        ("4x4 --pattern 4-within-3x3-or-3-within-2x2 --q 0.2", 0.754356029961011),
        ('4x4 --pattern "2-times-(1x2-or-2x1)" --q 0.1', 0.956063463440686),
        ("3x2 --topology circular --pattern 2-times-OO/XX --q 0.1", 1),
    ],
)
def test_exact_values(line, reliability):
    assert records(f"solve {line}")[0]["reliability"] == pytest.approx(reliability, rel=1e-13)


def test_bounds_on_a_union_of_thresholds():
    system = System("100x100", "2-within-3x3-or-3-within-2x2")
    low, high = bound(system, q=0.002, max_seconds=1).reliability_interval
    assert 0.636 < low <= 0.6367282465 and 0.6367282455 <= high < 0.637


@pytest.mark.parametrize(
    ("text", "standard"),
    [
        ("(2x2 or 1x4) and 9-within-all", "(2x2-or-1x4)-and-9-within-all"),
        ("((2,2))-OR-((1,3)-or-(3,1))", "2x2-or-1x3-or-3x1"),
        ("2-times-(2,2)-or-3-within-(2,2)", "2-times-2x2-or-3-within-2x2"),
        ("(2-times-1x2)-or-(2x1-and-XO/OX)", "2-times-1x2-or-2x1-and-XO/OX"),
    ],
)
def test_brackets_group(text, standard):
    assert System("4x4", text).pattern == System("4x4", standard).pattern == standard


@pytest.mark.parametrize(
    "text",
    [
        "(2x2",
        "2x2)",
        "()",
        "2x2-or-",
        "2-times-(2x2-and-1x3)",
        "(2x2)(1x3)",
        "3-within-(2x2-or-1x3)",
        "(" * 2000 + "2x2" + ")" * 2000,
    ],
)
def test_brackets_that_mean_nothing_are_refused(text):
    with pytest.raises(InputError):
        System("4x4", text)


def at_least(k):
    return Rule(lambda w: w.sum() >= k, window="2x2")


def test_rules_that_differ_only_above_level_one(tmp_path):
    law, store = {"cells": "levels:0.5,0.3,0.2"}, tmp_path / "runs.csv"
    for k, true in ((5, 0.4032575178), (7, 0.9157643943)):
        system = System("4x4", at_least(k))
        assert solve(system, **law).reliability == pytest.approx(true, rel=1e-9)
        found = simulate(system, samples=10**5, seed=1, method="crude", store=store, **law)
        assert found.reliability == pytest.approx(true, abs=0.01)
    assert len(mcval.load(store)) == 2
    both = System("4x4", [at_least(7), at_least(5)])
    assert solve(both, **law).reliability == pytest.approx(0.4032575178, rel=1e-9)


def shared_sum(w):
    total = other = w.sum(axis=0)
    other += 1
    return total.sum() > 7


@pytest.mark.parametrize("window", ["3x5", None])
@pytest.mark.parametrize(
    "function",
    [
        lambda w: w.mean() > 0.2,
        lambda w: (w.sum(axis=0) * 2**30).sum() > 2**31,
        lambda w: w.ravel() @ 8 ** np.arange(15) > 8**12,
        shared_sum,
    ],
)
def test_the_plain_function_is_the_rule(function, window):
    states = np.indices((2,) * 15).reshape(15, -1).T.reshape(-1, 3, 5)
    failed = states[[bool(function(state)) for state in states]].sum(axis=(1, 2))
    found = solve(System("3x5", Rule(function, window)), q=0.1, method="enumeration")
    assert found.failure == pytest.approx((0.1**failed * 0.9 ** (15 - failed)).sum(), rel=1e-12)


def test_a_stored_run_is_not_extended_once_an_attribute_has_changed(tmp_path):
    class Limits:
        most = {"failed": 2}  # noqa: RUF012

    rule = Rule(lambda s: s.sum() > Limits.most["failed"])
    ask = functools.partial(simulate, q=0.3, samples=20_000, seed=1, store=tmp_path / "a.csv")
    for most in (2, 5):
        Limits.most["failed"] = most
        true = stats.binom.sf(most, 9, 0.3)
        assert ask(System("3x3", rule)).failure == pytest.approx(true, abs=0.02)


def test_a_fingerprint_follows_all_that_a_function_uses():
    def helper(s):
        return s.sum() > helper.least

    @dataclass
    class Holder:
        limit: np.ndarray

        @property
        def value(self):
            return self.limit[0]

    holder, wrapped = Holder(np.zeros(2)), np.vectorize(lambda x: x > helper.least)
    users = [helper, jax.jit(helper), functools.cache(helper), lambda s: wrapped(s).any()]
    users.append(lambda s: jax.numpy.sum(s) > holder.value + stats.norm.ppf(0.3))
    helper.least = 1
    before = [*map(fingerprint, users)]
    assert before == [*map(fingerprint, users)]
    helper.least = holder.limit[0] = 2
    assert not {*before} & {*map(fingerprint, users)}


def test_a_function_that_reads_a_file_has_no_lasting_fingerprint():
    def reads(s):
        return s.sum() > np.loadtxt("limit.txt")

    assert fingerprint(reads) != fingerprint(reads)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("invert 10 --pattern 2 --reliability 0.99 --dependence markov:0.4,0.9", "above 0.64"),
        ("invert 3x3 --pattern 5-times-2x2 --kind G --reliability 0.9", "never works"),
        ("survival 3x3 --pattern 5-times-2x2 --kind G --lifetime expon", "never works"),
        (
            "invert 2x2 --pattern 3-times-1x2 --topology circular --kind G --failure 0.1",
            "never works",
        ),
        ("survival 2x2 --pattern 3-times-1x2 --topology circular --kind G --rate 1", "cannot work"),
        ("survival 10 --pattern 3 --lifetime expon:scale=50,000 --times 900", "the comma"),
        ("survival 10 --pattern 3 --lifetime expon --times 1,000", "a comma"),
    ],
)
def test_questions_with_no_answer(line, cause):
    assert cause in words(run(line, 2).stderr)


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        (stats.invgauss(1), 1),
        (stats.mielke(2, 4), stats.mielke(2, 4).mean()),
        pytest.param(stats.geninvgauss(1, 1), 2.6994839356, marks=pytest.mark.slow),
        (
            stats.make_distribution(stats.expon)() * 50
            if hasattr(stats, "Normal")
            else stats.expon(0, 50),
            50,
        ),
    ],
)
def test_mean_lives(life, mean):
    assert mcval.lifetime([1], life).mean_time_to_failure == pytest.approx(mean, rel=1e-7)
    low, high = survival(System(1, 1), life, max_seconds=0.5).mean_time_to_failure_interval
    assert 0.9 * mean < low < mean < high < 1.1 * mean


def test_a_numerically_integrated_lifetime_fails_in_the_end():
    life = survival(System(1, 1), stats.geninvgauss(1, 1), max_seconds=0.3)
    assert life.mean_time_to_failure == pytest.approx(2.6994839, rel=1e-3)


def test_importance_where_no_state_works():
    assert records("importance 4 --pattern X-or-O --q 0.1")[0]["importance"] == [0] * 4


CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (6 * 2**30,) * 2)
from mcval import *
quick = {"max_seconds": 1}
bound(System("1000x1000", "51000-total-in-all"), cells="poisson:0.05", **quick)
for pattern in ("XO/OX", Rule(lambda w: w.sum() == 2, "2x2")):
    assert bound(System("1e9x1e9", pattern), q=1e-10, **quick).failure_interval[0] > 0.009
assert bound(System("1e9x1e9", "2x2"), q=1e-10, dependence="markov:0.1", **quick).items
assert bound(System("100x100", "2x2"), cells="binomial:4095,0.0123456789", **quick).items
assert simulate(System(100, "999999999-disjoint-2"), q=0.3, **quick).failure == 0
assert simulate(System("1e9", 5), q=1e-4, dependence="markov:0.999999", **quick).samples
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.slow
def test_huge_problems_under_a_cap_on_memory():
    assert subprocess.run([sys.executable, "-c", CAPPED], timeout=120).returncode == 0


@pytest.fixture
def wrong_bound():
    def bounds(attempt):
        return [Side("lower", -1e-3, {})]

    BOUNDS.register(Theorem(name="wrong", summary="", bounds=bounds, rank=Rank.TIGHT | Rank.EARLY))
    yield
    BOUNDS.remove("wrong")


@pytest.mark.usefixtures("wrong_bound")
@pytest.mark.parametrize(
    "line",
    [
        "bound 60x60 --q 0.1",
        "table 5x5 --q 0.3 --methods exact,wrong",
        "invert 60x60 --reliability 0.5",
        "survival 60x60 --rate 1",
    ],
)
def test_a_contradiction_is_a_fault_and_gives_no_value(line):
    result = run(f"{line} --pattern 2x2 --max-seconds 1", 4)
    assert not result.stdout and "a fault in mcval" in words(result.stderr)


@pytest.mark.usefixtures("wrong_bound")
def test_validate_calls_a_contradiction_inconsistent():
    line = "validate 5x5 --pattern 2x2 --q 0.3 --samples 100 --seed 1"
    (report,) = records(line, 1)
    assert report["verdict"] == "inconsistent" and report["best"]["reliability"] is None
    assert "a fault in mcval" in words(run(line, 1).stdout)


def test_a_worker_is_not_sent_what_was_worked_out():
    problem = problem_of(System("4x4", "2x2"), q=0.1, dependence="markov:0.2")
    assert len(problem.shared(lambda _: bytes(10**6))) > 100 * len(pickle.dumps(problem))


LOST = """
import gc, os, signal, time
from mcval.cli import interruptions
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
interruptions.install()
gc.callbacks.append(lambda *_: gc.callbacks.clear() or signal.raise_signal(signal.SIGINT))
try:
    gc.collect()
    for _ in range(3000):
        time.sleep(0.01)
except KeyboardInterrupt:
    raise SystemExit(130)
"""


def test_ctrl_c_within_a_garbage_collection_is_not_lost():
    assert subprocess.run([sys.executable, "-c", LOST]).returncode == 130


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_terminating_check_ends_the_candidate(tmp_path):
    mark = tmp_path / "pid"
    (tmp_path / "slow.py").write_text(
        "import os, time\ndef f(system, p):\n"
        f"    open({str(mark)!r}, 'w').write(str(os.getpid()))\n"
        "    time.sleep(60)\n"
    )
    line = [sys.executable, "-m", "mcval", "check", f"{tmp_path}/slow.py:f", "--timeout", "60"]
    with subprocess.Popen(line) as process:
        while process.poll() is None and not (mark.exists() and mark.read_text()):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.read_text()), 0)


def test_the_second_estimator_shares_no_draws():
    system, law = System("30x30", "XO/OX-and-3x2"), {"q": 0.2, "dependence": "gaussian:0.1"}
    report = mcval.validate(system, method="convolution", samples=300, exact_seconds=0.01, **law)
    assert not report.second_estimate or report.second_estimate.method != "crude"


def test_naming_conditioning_keeps_the_choice_of_bounds():
    ask = functools.partial(bound, System("6x6", "2x2"), q=0.1, max_seconds=0.3)
    assert [item.method for item in ask(methods="janson,conditioning").items] == ["janson"]
    found = ask(methods="conditioning,esary-proschan", dependence="gaussian:0.2")
    assert found.failure_interval[0] < 1e-9 < 0.01 < found.failure_interval[1] < 0.1


def test_transfer_refuses_a_longer_memory():
    @dataclass(frozen=True, kw_only=True)
    class SecondOrder(Markov):
        memory = Memory(0, ((0, 1), (0, 2), (0, 2)))

    problem = problem_of(System(9, 2), q=0.1, dependence=SecondOrder(correlation=0.1))
    assert "first order" in str(ENGINES["transfer"].refusal(problem))


def test_a_failed_write_keeps_the_old_figure(tmp_path, monkeypatch):
    def disk_full(self, path, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (figure := tmp_path / "r.png").write_bytes(b"old")
    monkeypatch.setattr(Figure, "savefig", disk_full)
    assert "No space" in run(f"solve 3x3 --pattern 2x2 --q 0.1 --plot {figure}", 2).stderr
    assert figure.read_bytes() == b"old" and [*tmp_path.iterdir()] == [figure]


def test_a_row_that_may_be_wrong_opens_and_is_worked_out_again(tmp_path):
    (study := tmp_path / "s.toml").write_text(
        'store = "s.csv"\n[[runs]]\nname = "a"\nsizes = [4]\nq = 0.2\nmethods = "sweep"\n'
        'patterns = ["2-within-2x3-or-6-within-3x3", "2x2"]\n'
    )
    mcval.run_study(study)
    header = (store := tmp_path / "s.csv").read_bytes().splitlines(True)[0]
    wrong = {"log_reliability": math.log(0.158879)}
    store.write_bytes(header + b"".join(r._replace(numbers=wrong).line() for r in read(store)))
    with pytest.warns(mcval.ReadingWarning, match="run the study or the command again"):
        assert len(mcval.load(store)) == 2
    for points in (mcval.run_study(study)["a"], mcval.load(store)):
        found = {point.system.pattern: math.exp(point.log_reliability) for point in points}
        # The block's row cannot have been affected, so it is reused as it stands.
        assert found == pytest.approx({"2-within-2x3-or-6-within-3x3": 0.2631131, "2x2": 0.158879})


@pytest.mark.parametrize(
    "pattern", ["3-within-all-or-9-total-in-2", "3-total-in-all-or-4-total-in-2"]
)
def test_a_cap_beside_a_total_in_lists(pattern):
    system, law = System(6, pattern), {"cells": "levels:0.8,0.1,0.1"}
    found = simulate(system, method="sparse", samples=20_000, seed=1, confidence=1 - 1e-6, **law)
    assert found.failure_interval[0] < solve(system, **law).failure < found.failure_interval[1]


@pytest.mark.parametrize("engine", ["recursion", "markov"])
def test_levels_that_an_impossible_total_leaves_behind(engine):
    system = mcval.System(4, "3-or-2-times-3-total-in-1")
    with pytest.raises(mcval.InputError, match="two levels"):
        mcval.solve(system, cells="levels:0.9,0,0.1", method=engine)


def test_a_rule_that_fails_a_perfect_lattice_under_a_latent_factor():
    system = mcval.System(5, mcval.Rule(lambda w: w.sum() >= 0, (2,)))
    assert mcval.solve(system, q=0.6, dependence="clayton:0.05").reliability == 0


def test_a_count_of_unlike_stepped_windows_round_a_short_ring():
    """The large mask fills the long axis, so it has no step there, and the small one has."""
    pattern = "2-times-(XX/XX/X.-every-2x2-or-XO-every-2x2)"
    system = mcval.System("3x2", pattern, "circular")
    # Two of: the large mask; XO in the first row; XO in the last.
    q = 0.5
    assert mcval.solve(system, q=q).failure == pytest.approx(q**6 + q**4)
