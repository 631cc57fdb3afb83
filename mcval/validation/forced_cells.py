"""Draws some forced placements again, by the code of the decision diagrams, which no sampler runs.

`union` and `local` force a placement in one way. So they can check each other only once that has
been checked itself.
"""

from types import SimpleNamespace
from typing import Any

import jax
import numpy as np

from mcval.laws.capabilities import ForcesPlacements
from mcval.problems.problem import Problem
from mcval.rules.decision_diagrams import Conditioned, Diagram
from mcval.rules.windows import Window
from mcval.sampling.devices import machine, on_device
from mcval.sampling.draws.forcing import Forcing, with_its_uniforms
from mcval.sampling.draws.hashing import Random
from mcval.sampling.groups import Numbers
from mcval.sampling.method import PILOT_SEED
from mcval.sampling.streams import Stream, key_of

_SAMPLES, _MOST_NUMBERS = 256, 2**23


def share_alike(problem: Problem) -> float:
    """Of some placements, the share whose cells come out the same from the same uniforms."""
    system, law = problem.system, problem.law.as_one_that(ForcesPlacements)
    forcing, alike = problem.shared(Forcing.of, system.windows), []
    if forcing.following is None:  # Solid windows leave nothing to draw.
        return 1.0
    count = int(np.clip(_MOST_NUMBERS // forcing.following.size, 2, _SAMPLES))
    with on_device():
        numbers = Numbers(np.int64(0), 0, count, 1, count, machine())
        random = Random.of(key_of(PILOT_SEED, Stream.LOCAL), numbers)
        which, corner, levels, uniforms = jax.device_get(with_its_uniforms(forcing, random))
    cells = np.indices(forcing.box).reshape(len(corner), -1, 1) + np.array(corner)
    cells = np.where(
        np.reshape(system.wraps, (-1, 1, 1)), cells % np.reshape(system.shape, (-1, 1, 1)), cells
    )
    inside = (system.shape > cells.T).all(axis=(1, 2))
    for number, window in enumerate(system.windows):
        if len(own := np.flatnonzero((which[0] == number) & inside)):
            given = Conditioned(_over_its_box(window, forcing.box), *law.along(cells[..., own]))
            rows = iter(uniforms[:, 0, own])
            same: Any = SimpleNamespace(random=lambda _, rows=rows: next(rows))
            again = given.draw(same, np.arange(len(own)) % len(given.chance))
            alike += (again == levels[:, 0, own]).all(axis=0).tolist()
    return float(np.mean(alike or [True]))


def _over_its_box(window: Window, box: tuple[int, ...]) -> Diagram:
    """With a layer that changes nothing for each cell that is not in its mask."""
    mask = np.pad(window.mask, [(0, b - e) for b, e in zip(box, window.extent)]).ravel()
    layers = [*window.diagram(), np.zeros((1, 1), int)]
    read = mask.cumsum() - mask
    return [
        layers[at] if own else np.arange(layers[at].shape[1])[None] for own, at in zip(mask, read)
    ]
