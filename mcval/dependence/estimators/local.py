"""For a lattice of any size: leaders, given a common number drawn where failure comes from.

Given t, let U be the expected number of placements that occur, and λ the expected number of
leaders (see `sampling/estimators/local.py`). Placements are picked until the N-th is a leader. The
chance that a Poisson count of mean U reaches N is then unbiased for 1 - exp(-λ), which is at most
F. With U raised by the proved allowance, it is unbiased for a number that is at least F.
"""

import functools
import math

import jax
import numpy as np
import scipy

from mcval.dependence.draws import forcing
from mcval.dependence.draws.mixture import Mixture, source
from mcval.dependence.draws.proposal import Proposal, encoded, summarise
from mcval.dependence.law import Law
from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.compiling import TUNING
from mcval.sampling.draws.patches import Patch, packed
from mcval.sampling.estimators import local

__all__ = ["UNIT", "Sampler", "summarise"]

UNIT = 1
_STREAM, _ROUNDS, _SETTLED = 13, 5, 1e-4


class Sampler:
    def __init__(self, system: System, components: Components, law: Law) -> None:
        forcing.check_size(system)
        local.check_size(system, components.extreme("lower"))
        self.mixture, self.patch = Mixture.of(system, components, law), Patch(system, True)
        self.proposal = Proposal(law, lambda t: np.minimum(self._expected(t)[1], 1))
        self.group, self.constants = 32 * self.patch.words, self.proposal.constants
        cells, size = math.prod(self.patch.extent), max(window.size for window in system.windows)
        self.seconds = 3 * (3e-7 + 3e-8 * size + cells * (4e-9 if components.iid else 6e-8))

    def _expected(self, t: np.ndarray) -> np.ndarray:
        """U, and U raised by the allowance."""
        mixture, worst = self.mixture, self.mixture.worst(t)
        expected = mixture.expected(worst).sum(axis=0)
        crowding = np.array([*map(len, mixture.kinds.values())]) @ mixture.chances(worst)
        clear = np.maximum(1 - local.rivals(self.patch.system) * crowding, 0)
        return np.array([expected, expected / np.maximum(clear * (1 - crowding), 1e-200)])

    def floor(self) -> float:
        """About the share of F that the allowance leaves in doubt."""

        def doubt(t: np.ndarray) -> np.ndarray:
            low, high = -np.expm1(-self._expected(t) / 2)
            return (1 - low / np.maximum(high, 1e-300)) * (high > 0) * ~self.mixture.hopeless(t)

        return self.proposal.mean(doubt)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, _STREAM, group)
        t, weight = self.proposal.draw(random, self.group)
        expected, tried = self._expected(t), np.zeros(self.group)
        led = hopeless = self.mixture.hopeless(t)
        for _ in range(_ROUNDS):
            left = np.flatnonzero(~led & (weight * _reaching(tried + 1, expected[1]) > _SETTLED))
            if not len(left):
                break
            # The kernel's lanes are shared among the samples that have found no leader yet.
            each = self.group // len(left)
            leads = self._leads(random, np.resize(np.repeat(t[left], each), self.group))
            leads = leads[: each * len(left)].reshape(-1, each)
            tried[left] += np.where(leads.any(axis=1), leads.argmax(axis=1), each)
            led = led.copy()
            led[left] = leads.any(axis=1)
        # A sample with no leader yet might find one at the next pick, or never.
        low, high = np.where(hopeless, 1, _reaching(tried + 1, expected))
        return encoded(random, weight * low * led, weight * high)[part]

    def _leads(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        """Pick a placement for each t, draw its surroundings, and say whether it is a leader."""
        patch, placements = self.patch, list(forcing.forced(self.mixture, random, t))
        window, occurs = np.zeros(len(t), np.int32), np.zeros(len(t), bool)
        corner = np.zeros((len(patch.reach), len(t)), int)
        for each in placements:
            window[each.sample], occurs[each.sample] = each.window, each.occurs
            corner[:, each.sample] = each.corner
        steps = np.indices((*patch.distinct, 1), sparse=True)
        cell = tuple(at + step - back for at, step, back in zip(corner, steps, patch.before))
        state = random.random((*patch.distinct, len(t))) < self.mixture.rates(cell, t)
        for each in placements:
            places = zip(each.offset, patch.before, patch.distinct)
            state[(*((at + back) % n for at, back, n in places), each.sample)] = each.failed
        with jax.enable_x64(True):
            return occurs & np.asarray(_leaders(patch, state, window, corner))


def _reaching(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The chance that a Poisson variable is at least `count`."""
    return scipy.special.gammainc(count, mean)


@functools.partial(jax.jit, static_argnums=0, compiler_options=TUNING)
def _leaders(patch: Patch, state: jax.Array, window: jax.Array, corner: jax.Array) -> jax.Array:
    return local.leading(patch, patch.unrolled(packed(state)), window, corner)
