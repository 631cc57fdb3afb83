import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

from mcval import System, TooLargeError, bound, simulate
from mcval.problems.law_table import problem_of
from mcval.rules.decision_diagrams import Conditioned
from mcval.sampling import devices
from mcval.sampling.detectors import locating
from mcval.sampling.detectors.given_lists import GivenLists
from mcval.sampling.draws import cover, lists
from mcval.sampling.draws.hashing import Random
from mcval.sampling.estimators import sparse
from mcval.sampling.groups import Numbers
from mcval.sampling.tasks import run
from tests.sampling.running import task_of

ALPHA = 1e-4


@pytest.mark.parametrize("topology", [pytest.param("linear", marks=pytest.mark.slow), "toroidal"])
def test_the_placements_in_a_list_are_those_in_its_lattice(topology):
    system = System("12x300", "3-within-3x2-or-X./.X/X.-or-75-within-all", topology)
    states = np.random.default_rng(0).random((200, *system.shape)) < 0.02
    found = [*GivenLists(system).placements(np.flatnonzero(states), len(states))]
    assert len(found) == 3 and all(len(each.lattice) for each in found)
    for lattice, state in enumerate(states):
        listed = {
            system.windows[w]: at[:, own == lattice].tolist()
            for w, own, at in found
            if lattice in own
        }
        assert listed == {w: at.tolist() for w, at in locating.located(system, state).items()}


def test_a_placement_in_the_far_corner_of_a_huge_torus():
    m, n = 60_000_001, 70_000_003
    detector = GivenLists(System((m, n), "2x2", "toroidal"))
    for cells in ([0, n - 1, m * n - n, m * n - 1], [m * n - x for x in (2 * n, n + 1, n, 1)]):
        assert detector.failing(np.array(cells), 1)[0]
        assert not detector.failing(np.array(cells[1:]), 1)[0]


def test_the_logarithm_against_numpy():
    u = np.concatenate([2.0 ** -np.linspace(1e-9, 53, 10_000), 1 - 2.0 ** -np.arange(1, 54)])
    with jax.enable_x64(True):
        assert np.asarray(jax.jit(lists._log)(u)) == pytest.approx(np.log(u), rel=1e-15, abs=0)


def listed(system, count, **law):
    """The numbers of the failed cells in some lattices, and the lattice that each is in."""
    arrays = task_of("sparse", system, **law).arrays.array
    with devices.on_device():
        random = Random.of(np.uint32([1, 2]), Numbers(np.int64(0), 0, count, 1, count, devices.CPU))
        drawn, _, coordinates, _ = jax.device_get(sparse._searched(arrays, random))
    assert not drawn.too_short.any()
    failed = drawn.cells < system.cells if drawn.levels is None else drawn.levels > 0
    return np.ravel_multi_index([at.T[failed.T] for at in coordinates], system.shape), np.nonzero(
        failed.T
    )[0]


@pytest.mark.parametrize(
    ("q", "law"),
    [
        ([[0, 1, 0.5], [0.01, 0.9, 1e-30]], None),
        (np.where(np.eye(9, 30, 3), 0.9, 0.003), "gaussian:0.1"),
        (np.linspace(0.02, 0.06, 80).reshape(2, 40), "markov:0.3"),
    ],
)
def test_each_cell_of_a_map_keeps_its_q(q, law):
    q, lattices = np.array(q), 2**15
    cells, _ = listed(System(q.shape, "1x2"), lattices, q=q, dependence=law)
    for count, chance in zip(np.bincount(cells, minlength=q.size), q.flat):
        assert stats.binomtest(count, lattices, chance).pvalue > ALPHA / q.size


def test_a_fixed_number_is_listed_evenly():
    cells, lattice = listed(System("20x30", "1x2"), 2**12, cells="exactly:40")
    assert {*np.bincount(lattice)} == {40} and stats.chisquare(np.bincount(cells)).pvalue > ALPHA


WIDE = System("30x200", "3-within-3x3-or-2-times-1x2", "toroidal")
LITTLE_ROOM = {
    "a list": lambda a: replace(a, listing=replace(a.listing, room=a.listing.block)),
    "the neighbours": lambda a: replace(a, listing=replace(a.listing, block=32)),
    "the suspects": lambda a: replace(a, search=replace(a.search, share=1e-9)),
    "a patch's entries": lambda a: replace(a, search=replace(a.search, rate=1e-9)),
    "no screen": lambda a: replace(a, search=replace(a.search, in_full=True)),
}


@pytest.mark.parametrize(
    ("method", "law"),
    [
        ("sparse", {"q": 0.008}),
        pytest.param("union", {"q": 0.002, "dependence": "markov:0.05"}, marks=pytest.mark.slow),
        pytest.param("sparse", {"q": 0.004, "dependence": "clayton:0.5"}, marks=pytest.mark.slow),
    ],
)
def test_each_kind_of_overflow_gives_the_tally_of_ample_room(method, law):
    def tally(change):
        task = task_of(method, WIDE, **law)
        arrays = task.arrays.array
        arrays = replace(arrays, search=replace(arrays.search, in_full=False))
        roomy = replace(
            arrays.listing,
            screened=True,
            block=128,
            room=max(arrays.listing.room // 128 + 4, 8) * 128,
        )
        vars(task)["arrays"] = devices.Resident(change(replace(arrays, listing=roomy)))
        return run(task, 1, 0, 3000)

    expected = tally(lambda arrays: arrays)
    assert len(expected) > 1
    for name, change in LITTLE_ROOM.items():
        assert tally(change) == expected, name


def test_a_list_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(lists, "MOST_ENTRIES", 10)
    with pytest.raises(TooLargeError, match="a lattice that was drawn has more"):
        lists.Listing((1,), (0,), 32, 32, 2, False, None, None).roomier()


def test_the_gaps_are_geometric():
    cells, _ = listed(System(3 * 10**6, 40), 1, q=0.3)
    counts = np.bincount(np.diff(cells).astype(int).clip(max=20))[1:]
    for chance, fits in ((0.3, True), (0.302, False)):
        shares = np.diff([*stats.geom.cdf(range(20), chance), 1])
        assert (stats.chisquare(counts, shares * counts.sum()).pvalue > ALPHA) == fits


def test_more_cells_than_a_dense_sampler_can_number():
    run = simulate(System("1e6x1e6", "1x1"), q=5e-13, method="sparse", seed=1, confidence=1 - ALPHA)
    low, high = run.reliability_interval
    assert low < math.exp(-0.5) < high < low + 0.01


def test_a_sums_chance_given_a_factor_is_that_of_its_diagram():
    problem = problem_of(System("6x6", "4-within-3x3"), q=0.1, dependence="clayton:0.5")
    (window,), fails = problem.system.windows, np.array([0.001, 0.3])
    expected = Conditioned(window.diagram(), [np.array([[1 - fails, fails]])] * 9).chance
    found = cover.CoverGivenFactor(problem, (window,)).chances(window, 1 - fails, fails)
    assert found == pytest.approx(expected, rel=1e-12)


def test_a_cap_on_millions_of_cells_under_a_latent_factor_builds_no_diagram(monkeypatch):
    system = System("2048x2448", "3-connected-or-81-within-all")
    law = {"q": 7e-6, "dependence": "clayton:0.5"}
    low, high = bound(system, **law).reliability_interval
    monkeypatch.setattr(cover, "_diagram", lambda *_: pytest.fail("it would take 20 GB"))
    found = simulate(system, **law, samples=2000, seed=1, confidence=0.999)
    assert found.reliability_interval[0] < high and low < found.reliability_interval[1]
