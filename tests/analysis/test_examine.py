import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy

from mcval import InputError, Rule, System, examine, fails
from mcval.analysis import clustering
from tests.cli.running import records, run

INPUTS = Path(__file__).parents[1] / "files" / "inputs"


def test_a_list_of_defects_and_a_wafers_bins(tmp_path):
    listed = (
        f"examine 60x60 --pattern 3-within-3x3 --samples 999 --state {INPUTS}/observed-list.csv"
    )
    (found,) = records(listed, 1)
    assert (found["failed_cells"], found["placements"]) == (6, 2)
    assert found["clusters"] == [[[7, 12], [7, 13], [9, 13]]]
    bins = f"examine 6x6 --pattern 3-connected --state {INPUTS}/observed-bins.txt"
    text = run(f"{bins} --absent 0 --failed 2 --plot {tmp_path}/a.png", 1).stdout
    assert "4 of 24" in text and "(1,3) (2,2) (2,3)" in text and "is exact" in text
    assert (
        run(f"{bins} {INPUTS}/observed-bins.txt --absent 0 --failed 9").stdout.count("passes") == 2
    )


def wrapped_pairs(state):
    return int((state & np.roll(state, 1, 0)).sum() + (state & np.roll(state, 1, 1)).sum())


def test_every_route_to_the_p_value_agrees_and_respects_absent_cells(monkeypatch):
    system, absent = System("4x5", "1x2-or-2x1", "toroidal"), np.eye(4, 5, dtype=bool)
    state = np.ma.masked_array(np.isin(np.arange(20), [1, 2, 7, 15]).reshape(4, 5), absent)
    choices = itertools.combinations(np.flatnonzero(~absent), 4)
    true = np.mean([wrapped_pairs(np.isin(np.arange(20), c).reshape(4, 5)) >= 2 for c in choices])
    found = examine(system, state)
    assert (found.placements, found.method, found.p_value) == (2, "exact", pytest.approx(true))
    counting = clustering._counting
    monkeypatch.setattr(clustering, "_counting", lambda *a: counting(*a)._replace(seconds=1e-3))
    assert examine(system, state).p_value == pytest.approx(true, rel=1e-12)  # By the sweep.
    monkeypatch.setattr(clustering, "_EXACT_SECONDS", 1e-9)
    for sparse in (0, 1):
        monkeypatch.setattr(clustering, "_SPARSE", sparse)
        found = examine(system, state, seed=1, confidence=1 - 1e-6)
        low, high = found.p_value_interval
        assert found.method == "sampled" and low < true < high < low + 0.1


@pytest.mark.parametrize(
    "system",
    [
        System("5x6", "2x2-or-9-within-all"),
        System("5x6", "XO/OX-and-3-times-1x2", "circular"),
        System("5x6", "2x2", kind="G"),
        System("5x6", Rule(lambda s: s[0].sum() > 2)),
        System(30, "2-disjoint-2", "circular"),
    ],
    ids=str,
)
def test_the_verdict_is_that_of_fails(system):
    states = np.random.default_rng(0).random((30, *system.shape)) < np.full(system.shape, 0.3)
    states[:10] = ~states[:10]
    verdicts = [examine(system, state, samples=9).fails for state in states]
    assert verdicts == fails(system, states).tolist() and len({*verdicts}) == 2


@pytest.mark.slow
def test_random_parts_seldom_look_clustered_and_planted_clusters_do():
    system, random = System("30x30", "2-connected"), np.random.default_rng(0)
    states = (random.permutation(900).reshape(30, 30) < 90 for _ in range(300))
    chances = [examine(system, s, samples=199, seed=i).p_value for i, s in enumerate(states)]
    alarms = int((np.array(chances) < 0.05).sum())
    assert alarms and scipy.stats.binomtest(alarms, 300, 0.05, "greater").pvalue > 1e-4
    planted = random.random((600, 800)) < 1e-3
    planted[100:103, 200:202] = planted[500, 10:13] = True
    found = examine(System("600x800", "3-within-3x3-or-2x2"), planted, samples=999, seed=1)
    assert found.p_value < 0.01 and (100, 200) in found.clusters[0] and len(found.clusters[0]) >= 6
    assert found.cluster_patterns[:2] == [("3-within-3x3", "2x2"), ("3-within-3x3",)]


@pytest.mark.parametrize("state", [[[0, 1]], [[0, 2], [0, 0]], [[0, 1], [1]]])
def test_a_bad_state_is_refused(state):
    with pytest.raises(InputError):
        examine(System("2x2", "1x2"), state)
