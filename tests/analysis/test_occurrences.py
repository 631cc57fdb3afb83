import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from mcval import System, estimate_occurrences, occurrences, plots, solve
from mcval.problems.law_table import problem_of
from mcval.sampling.counting import CountingTask
from mcval.sampling.tasks import run
from tests import oracle
from tests.effort import examples

ALPHA = 1e-6


def counts(system, states, of="placements"):
    placements = [(sorted(cells), k) for cells, k in oracle.placements(system)]
    holds = np.zeros((len(placements), system.cells), int)
    for row, (cells, _) in zip(holds, placements):
        row[cells] = 1
    occurring = states.reshape(len(states), -1) @ holds.T >= [k for _, k in placements]
    if of == "placements":
        return occurring.sum(axis=1)
    touch, components = holds @ holds.T > 0, scipy.sparse.csgraph.connected_components
    return np.array([components(touch[np.ix_(on, on)])[0] if on.any() else 0 for on in occurring])


def law(system, q, most, of="placements"):
    states, q = oracle.all_states(system), np.broadcast_to(q, system.shape).ravel()
    weights = np.where(states, q, 1 - q).prod(axis=1)
    return np.bincount(np.minimum(counts(system, states, of), most + 1), weights, most + 2)


def test_a268740():
    found = occurrences(System("4x4", "1x2-or-2x1"), q=0.5, most=1)
    assert (found.probabilities * 2**16).tolist() == [1234, 2876]
    assert found.poisson == pytest.approx(scipy.stats.poisson.pmf([0, 1], 6))


@examples(250)
@given(oracle.cases(values=(0.0, 1.0, 1e-12, 0.5, 0.1, 0.77)))
def test_the_exact_law_against_brute_force(case):
    system, q = case
    found = occurrences(system, q=q, most=3)
    assert [*found.probabilities, found.more] == pytest.approx(law(system, q, 3), rel=1e-9, abs=0)
    whole = law(system, q, 200)
    assert found.expected_placements == pytest.approx(whole @ np.arange(202), rel=1e-9, abs=0)


@pytest.mark.parametrize("topology", ["linear", "circular", "toroidal"])
@pytest.mark.parametrize("pattern", ["3-connected", "3-within-2x3-or-X./.X", "2x2-or-9-within-all"])
def test_a_long_lattice_has_the_right_first_term_and_mean(topology, pattern):
    system = System("9x3" if "all" in pattern else "40x3", pattern, topology)
    found = occurrences(system, q=0.05, most=100)
    assert found.probabilities[0] == pytest.approx(solve(system, q=0.05).reliability, rel=1e-10)
    assert found.probabilities @ np.arange(101) == pytest.approx(found.expected_placements)


@pytest.mark.slow
@pytest.mark.parametrize("of", ["placements", "clusters"])
@pytest.mark.parametrize("method", ["sparse", "crude"])
@pytest.mark.parametrize(
    "system",
    [
        System("3x4", "2-connected-diagonally", "toroidal"),
        System("5x2", "2-within-2x2-or-X/./X", "circular"),
        System(10, "2-or-6-within-all"),
    ],
    ids=str,
)
def test_both_ways_of_sampling_against_brute_force(system, method, of):
    q, samples = np.random.default_rng(0).uniform(0.1, 0.5, system.shape), 20_000
    task = CountingTask(problem_of(system, q=q), method, of == "clusters")
    tally = run(task, 1, 0, samples)
    for count, chance in enumerate(law(system, q, 5, of)[:-1]):
        assert scipy.stats.binomtest(tally[count], samples, min(chance, 1)).pvalue > ALPHA


def test_the_intervals_cover_all_at_once_and_miss_a_wrong_law():
    system, options = System("3x3", "1x2"), {"q": 0.4, "most": 2, "samples": 400, "confidence": 0.8}
    true, wrong = (law(system, q, 2)[:-1] for q in (0.4, 0.3))
    runs = [estimate_occurrences(system, seed=seed, **options) for seed in range(60)]

    def covered(chances):
        spans = [np.vstack([each.intervals, each.at_most_intervals]).T for each in runs]
        values = np.append(chances, chances.cumsum())
        return sum(((low <= values) & (values <= high)).all() for low, high in spans)

    assert covered(true) >= scipy.stats.binom.ppf(1e-4, 60, 0.8) > covered(wrong)
    heights = [bar.get_height() for bar in plots.occurrences(runs[0]).patches]
    assert heights == [*runs[0].probabilities, runs[0].more]


def test_under_markov_a_repeated_placement_counts_once_and_a_small_chance_keeps_its_digits():
    found = occurrences(System(4, "X.X", "circular"), q=0.2, dependence="markov:0.000001")
    assert found.expected_placements == pytest.approx(0.08, rel=1e-9)
    found = occurrences(System(9, "2-within-3", "circular"), q=1e-12, dependence="markov:0.9,1")
    assert found.probabilities[1] == pytest.approx(2e-15, rel=1e-9)


@examples(120)
@given(oracle.cases(values=(1e-12, 0.1)), st.sampled_from(["markov:0.9,1", "markov:0.3"]))
def test_the_law_under_markov_against_brute_force(case, chain):
    system, q = case[0], float(np.max(case[1]))
    states = oracle.all_states(system)
    lattices = np.moveaxis(states.reshape(-1, *system.shape), 0, -1).astype(np.uint8)
    weights = problem_of(system, None, q, chain).law.chances(lattices).astype(float)
    found, true = occurrences(system, q=q, most=3, dependence=chain), counts(system, states)
    whole = np.bincount(np.minimum(true, 4), weights, 5)
    assert [*found.probabilities, found.more] == pytest.approx(whole, rel=1e-8)
    assert found.expected_placements == pytest.approx(weights @ true, rel=1e-9)
