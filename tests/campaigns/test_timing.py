"""A timed call pays for its own set-up."""

from mcval import System, solve
from mcval.exact import diagram
from mcval.questions.timing import timed


def test_every_repeat_builds_its_own_diagram(monkeypatch, clock):
    build = diagram.failing_states

    def slowly(*arguments):
        clock.advance(0.01)
        return build(*arguments)

    monkeypatch.setattr(diagram, "failing_states", slowly)
    _, seconds = timed(lambda: solve(System("3x3", "2x2"), q=0.1, method="diagram"), False, True)
    assert seconds > 0.009
