"""The jump across rows whose mass has settled, against stepping through them all."""

import numpy as np
import pytest

from mcval import System, solve
from mcval.exact.sweep import gathering as settling
from mcval.exact.sweep import propagation


@pytest.mark.parametrize(
    ("system", "law"),
    [
        (System(1500, "5-within-17"), {"q": 0.05, "dependence": "markov:0.1"}),
        (System(1500, "5-within-17"), {"q": 1e-9}),
        (System("400x14", "2x2"), {"q": 0.6}),
        (System("400x14", "2x2"), {"q": [[0, *np.linspace(0.05, 0.2, 12), 1]]}),
    ],
)
def test_a_jump_agrees_with_stepping_within_its_stated_error(system, law, monkeypatch):
    jumps = []

    def watched(*arguments):
        jumps.append(settling.jump(*arguments))
        return jumps[-1]

    monkeypatch.setattr(propagation, "jump", watched)
    jumped = solve(system, **law)
    monkeypatch.setattr(propagation, "jump", lambda *arguments: None)
    stepped = solve(system, **law)
    assert any(jumps)
    assert abs(jumped.log_reliability - stepped.log_reliability) <= jumped.log_error
    assert jumped.log_error < -1e-10 * jumped.log_reliability


def test_a_mass_that_still_changes_its_shape_is_not_jumped():
    before, killed = np.array([1.0, 1.0]).reshape(2, 1, 1), np.array([0.2])
    assert settling.jump(before, 0.9 * before, killed, 3, 100).log2 == pytest.approx(
        100 * np.log2(0.9)
    )
    for factors in ([0.9, 0.9 + 1e-13], [1.8, 0]):
        assert not settling.jump(before, np.reshape(factors, (2, 1, 1)), killed, 3, 100)
