"""Random NumPy programs through the engine `diagram`, against plain enumeration."""

import numpy as np
import pytest

import mcval
from mcval import Rule, System
from mcval.model.budget import Budget
from mcval.model.whole_lattice import functions_in
from tests.generated import programs
from tests.generated.running import cases, generated


def setting(random):
    shape, levels = random.choice([((3, 3), 2), ((2, 4), 2), ((4, 2), 2), ((2, 3), 3), ((2, 2), 5)])
    return programs.program(random), shape, levels, random.randrange(1000)


def test_random_programs():
    outcomes = []

    @generated(150, cases(setting))
    def check(case):
        source, shape, levels, seed = case
        function = programs.function_of(source)
        try:
            states, failed = programs.truths(function, shape, levels)
        except (
            OverflowError,
            TypeError,
            RuntimeWarning,
        ):  # NumPy itself refuses some mixtures of dtypes.
            return
        chances = np.random.default_rng(seed).dirichlet(np.ones(levels), shape)
        each = np.take_along_axis(chances[None], states[..., None], -1).prod(axis=(1, 2, 3))
        system = System(shape, Rule(function))
        try:
            found = mcval.solve(system, cells=chances, method="diagram", max_seconds=5)
        except mcval.TooLargeError as error:
            assert "floats are rounded" in str(error) or "budget" in str(error), error
            outcomes.append(False)
            return
        assert found.failure == pytest.approx(each @ failed, rel=1e-11)
        outcomes.append(True)
        if levels == 2:
            counts = np.bincount(states[~failed].sum(axis=(1, 2)), minlength=system.cells + 1)
            assert mcval.polynomial(system) == counts.tolist()
            table = failed.reshape((2,) * system.cells).astype(int)
            rising = all(np.diff(table, axis=axis).min() >= 0 for axis in range(table.ndim))
            (judged,) = functions_in(system.rule)
            judged.find_out_if_monotone(Budget())
            assert judged.monotone == rising

    check()
    assert np.mean(outcomes) > 0.8
