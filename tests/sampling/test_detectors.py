import jax
import numpy as np
import pytest
from hypothesis import given

from mcval import InputError, System, fails, sample, simulate
from mcval.problems.law_table import problem_of
from mcval.sampling.detectors.convolution import detect as convolve
from mcval.sampling.devices import on_device
from mcval.sampling.draws import bits, tiles
from mcval.sampling.estimators import convolution, crude, sequential
from mcval.sampling.estimators.permutation import sliced as permutation
from mcval.sampling.estimators.union import sliced as union
from tests import oracle
from tests.effort import examples


def outcomes(method, system, q, count):
    sampler = method.ESTIMATOR.sampler(problem_of(system, q=q))
    with on_device():
        return sampler.outcomes(1, 0, slice(0, count))


@pytest.mark.slow
@examples(60)
@given(oracle.cases(cells=30).filter(lambda case: case[0].windows))
def test_both_detectors_against_brute_force_on_the_same_states(case):
    system, q = case
    states = sample(system, q=q, samples=300, seed=1)
    expected = oracle.failing(system, states)
    assert np.array_equal(outcomes(crude, system, q, 300), expected)
    assert np.array_equal(fails(system, states), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "q"),
    [
        (System("300x401", "2x2-or-XXX/X..", "toroidal"), 0.042),
        (System("260x300", "5-within-6x6", "circular"), 0.009),
        (System("40x41x42", "3-within-3x2x4"), 0.0025),
        (System("30x31", "300-within-20x25", "circular"), 0.56),
        (System("20x21", "40-within-" + "/".join(["X." * 5, ".X" * 5] * 5), "toroidal"), 0.57),
        (System(100_003, 7, "circular"), 0.18),
        (System("5x4x3x3", "2x2x1x2", "toroidal"), 0.5),
    ],
)
def test_tiles_against_whole_lattices(system, q):
    q = q * np.random.default_rng(0).uniform(0.9, 1.1, system.shape)
    sliced = outcomes(crude, system, q, 64)
    assert 0 < sliced.sum() < 64
    assert np.array_equal(sliced, outcomes(convolution, system, q, 64))


@pytest.mark.parametrize("method", ["crude", "union"])
def test_one_seed_gives_one_answer_under_any_tiling_and_threads(method, monkeypatch):
    def answer():
        system = System("33x21", "3-within-XX/.X/XX-or-1x3", "toroidal")
        return simulate(system, q=0.03, samples=3001, seed=4, method=method)

    assert jax.local_device_count() == 2
    expected = answer()
    monkeypatch.setattr(tiles, "WORDS", 2**11)
    monkeypatch.setattr("mcval.running.pools.threads", lambda: 5)
    assert answer() == expected


def test_every_device_is_used(monkeypatch):
    devices, draw = set(), bits.draw

    def noting(*arguments):
        drawn = draw(*arguments)
        devices.update(drawn[0].devices())
        return drawn

    monkeypatch.setattr(bits, "draw", noting)
    simulate(System("64x64", "2x2"), q=0.11, samples=20_000, seed=1, method="crude")
    assert devices == set(jax.local_devices())


def test_the_kernels_lower_for_cuda():
    system = System("9x8", "2x2-or-3-within-XXX/X.X", "toroidal")
    tiling, flat = tiles.Tiling.of(system), np.zeros(tiles.WORDS, np.uint32)
    origin, owned = tiling.origin(1, 0), tiling.owned((0, 0))
    calls = [
        (bits.draw, origin, bits.Cells(flat, flat, flat)),
        (crude.detect, tiling, flat, owned),
        (union.count, tiling, flat, np.zeros((2, tiling.cells * tiling.words), np.uint32), owned),
        (permutation.ranks, tiling, origin, tiling.offsets((0, 0)), owned),
        (convolve, system, np.zeros((4, 9, 8), bool)),
        (sequential.replicate, sequential.Slots.of(system), origin, np.zeros((1, 1, 4))),
    ]
    for kernel, *arguments in calls:
        with jax.enable_x64(kernel is sequential.replicate):
            jitted = kernel.jitted(*arguments) if hasattr(kernel, "jitted") else kernel
            text = jitted.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
        assert "stablehlo" in text and "callback" not in text


def test_fails_takes_one_state_or_many_and_nothing_else():
    system = System("2x3", "2x2", "circular")
    assert fails(system, [[1, 0, 1], [1, 0, 1]]) is True
    assert fails(system, np.zeros((4, 5, 2, 3))).shape == (4, 5)
    for bad in ([[1, 0], [1, 0], [0, 0]], [[2, 0, 1], [1, 0, 1]], [[1], [1, 0]], "11"):
        with pytest.raises(InputError):
            fails(system, bad)
