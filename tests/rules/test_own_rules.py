import jax.numpy as jnp
import numpy as np
import pytest

import mcval
from mcval import InputError, Own, Rule, System, bound, simulate, solve
from tests.cli.running import records, run

MAP = np.random.default_rng(0).uniform(0.1, 0.5, (5, 4))


def as_rule(window):
    return Rule(lambda w: w[window.mask].sum() >= window.threshold, window.extent)


@pytest.mark.parametrize("topology", ["linear", "circular", "toroidal"])
@pytest.mark.parametrize(
    "pattern",
    ["2x3", "1x2-or-2x1", "XX/.X", "3-within-3x3", "2-within-X.X/.X.", "3-connected", "4x4"],
)
def test_a_catalogue_pattern_written_as_a_rule_has_the_same_value(pattern, topology):
    known = System("5x4", pattern, topology)
    own = System("5x4", [as_rule(window) for window in known.windows], topology)
    assert solve(own, q=MAP).failure == pytest.approx(solve(known, q=MAP).failure, rel=1e-12)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in range(1, 6))]
)
def test_random_tables_by_every_route(seed):
    """The chance of a false alarm is about 1 in 50,000."""
    random, topology = np.random.default_rng(seed), ("linear", "circular", "toroidal")[seed % 3]
    truths = random.random((2,) * 6) < 0.06
    for axis in range(6 * (seed % 2)):  # Half of them are made monotone.
        truths = np.logical_or.accumulate(truths & (np.indices(truths.shape).sum(0) > 2), axis)
    system, q = System("4x4", Rule(lambda w: truths[tuple(w.ravel())], "2x3"), topology), MAP[:4]
    states = np.indices((2,) * 16).reshape(16, -1).T.reshape(-1, 4, 4)
    starts = np.ndindex(3 + (topology == "toroidal"), 2 + 2 * (topology != "linear"))
    views = (np.roll(states, (-i, -j), (1, 2))[:, :2, :3].reshape(-1, 6) for i, j in starts)
    failed = np.any([truths[tuple(view.T)] for view in views], axis=0)
    true = np.where(states, q, 1 - q).prod(axis=(1, 2)) @ failed
    assert np.array_equal(mcval.fails(system, states), failed)
    for method in ("sweep", "enumeration"):
        assert solve(system, q=q, method=method).failure == pytest.approx(true, rel=1e-11)
    low, high = bound(system, q=q, max_seconds=0.5).failure_interval
    assert low * (1 - 1e-11) <= true <= high * (1 + 1e-11)
    low, high = simulate(system, q=q, samples=10**5, seed=1, confidence=1 - 3e-6).failure_interval
    assert low < true < high


def changes(w):
    w[0, 0] = 1
    return False


@pytest.mark.parametrize("window", ["2x2", None])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda w: 1 // int(w.sum() - 3) > 0, "raised ZeroDivisionError"),
        (lambda w: None, "no truth value"),
        (lambda w: w > 0, "no truth value"),
        (changes, "changed its argument"),
        (lambda w, random=np.random.default_rng(0): random.random() < 0.5, "two answers"),  # noqa: B008
    ],
)
def test_a_faulty_function_is_shown_with_the_state(function, cause, window):
    with pytest.raises(InputError, match=f"(?s){cause}.*The state was"):
        solve(System("2x2", Rule(function, window)), q=0.5)


def test_a_window_with_neither_a_table_nor_a_diagram_is_refused():
    with pytest.raises(InputError, match="past the limit.*argmax"):
        Rule(lambda w: w.argmax() == 3, "5x5")


def test_a_whole_lattice_rule_is_traced_or_says_why_it_is_slow():
    traced, plain = Rule(lambda s: jnp.sum(s[0]) > 2), Rule(lambda s: bool(s[0].sum() > 2))
    quick, slow = (simulate(System("5x5", r), q=0.3, samples=500, seed=1) for r in (traced, plain))
    assert quick.failure == slow.failure > 0
    assert quick.warning is None and "cannot be compiled" in slow.warning


def test_a_stored_run_is_not_extended_under_a_changed_function(tmp_path):
    def rule(least):
        return Rule(lambda s: s.sum() >= least)

    for least, samples in ((3, 1000), (4, 1500), (3, 2000)):
        simulate(
            System("3x3", rule(least)), q=0.3, samples=samples, seed=1, store=tmp_path / "a.csv"
        )
    assert sorted(point.samples for point in mcval.load(tmp_path / "a.csv")) == [1500, 2000]


def test_the_analysis_takes_a_monotone_rule_and_refuses_another():
    known, own = System("3x4", "2x2"), System("3x4", Rule(lambda w: w.all(), "2x2"))
    assert mcval.signature(own) == mcval.signature(known)
    assert mcval.importance(own, q=0.2) == pytest.approx(mcval.importance(known, q=0.2))
    assert mcval.invert(own, failure=0.1).q == pytest.approx(mcval.invert(known, failure=0.1).q)
    for asked in (mcval.signature, lambda system: mcval.invert(system, failure=0.1)):
        with pytest.raises(InputError, match="monotone"):
            asked(System("3x4", "XO/OX"))


def test_own_methods_are_judged_as_the_others_are():
    system = System("4x4", "2x2")
    series = Own(lambda system, p: p**system.cells, "lower", "series")
    wrong = Own(lambda system, p: 0.9, name="guess")
    report = mcval.validate(system, p=0.9, own=[series, wrong], samples=1000, seed=1)
    assert [test.subject for test in report.comparisons if not test.consistent] == ["guess"]
    rows = mcval.table(system, p=0.9, methods=["exact", series, wrong]).rows
    assert [bool(row["warning"]) for row in rows] == [False, False, True]
    labels = mcval.plots.curves(report).get_legend_handles_labels()[1]
    assert "guess" in labels and any(label.startswith("series") for label in labels)


def test_a_study_names_code_that_only_the_command_line_supplies(tmp_path):
    (code := tmp_path / "mine.py").write_text(
        "def block(w):\n    return w.all()\ndef series(system, p):\n    return p**system.cells\n"
    )
    (study := tmp_path / "s.toml").write_text(
        '[[runs]]\nsizes = [3, 4]\npatterns = "rule:block"\np = 0.9\n'
        'methods = ["exact", "own:series"]\n'
        '[[plots]]\nfile = "t.png"\nkind = "tightness"\nx = "side"'
    )
    assert "never runs code" in run(f"study {study}", 2).stderr
    found = records(f"study {study} --rule {code}:block --window 2x2 --own {code}:series:lower")
    assert [each["method"] for each in found] == ["sweep", "series"] * 2
    assert found[0]["log_reliability"] == pytest.approx(
        solve(System("3x3", "2x2"), p=0.9).log_reliability
    )
    assert (tmp_path / "t.png").exists()
