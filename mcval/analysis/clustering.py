"""The p-value of `examine`: how often as many failures, at random, make as many placements."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mcval.base import progress
from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.exact.engine_table import ENGINES
from mcval.laws.exactly import Exactly
from mcval.problems.problem import Problem
from mcval.problems.repeats import distinct_starts
from mcval.problems.results import Interval
from mcval.problems.system import System, counting_system
from mcval.rules.criterion import Event
from mcval.running.collecting import tally_of
from mcval.sampling.detectors import summing
from mcval.sampling.detectors.locating import Placements
from mcval.sampling.devices import on_device
from mcval.sampling.intervals import binomial
from mcval.sampling.windows import Geometry

_EXACT_SECONDS, _SAMPLING_SECONDS = 1.0, 3.0
_FEWEST, _MOST = 199, 99_999
_SPARSE, _BATCH = 0.02, 2**21


class PValue(NamedTuple):
    p_value: float | None
    p_value_interval: Interval | None
    method: str = "exact"
    samples: int | None = None
    seed: int | None = None
    confidence: float | None = None


class Counting(NamedTuple):
    """`placements` takes [state, failure], each state's failed cells in order."""

    placements: Callable[[np.ndarray], np.ndarray]
    seconds: float
    batch: int


def p_value(
    system: System,
    failed: np.ndarray,
    present: np.ndarray,
    found: Placements,
    samples: int | None,
    seed: int,
    confidence: float,
) -> PValue:
    seen = sum(starts.shape[1] for starts in found.values())
    if seen == sum(window.counts_failures and window.fills(system.shape) for window in found):
        return PValue(1.0, (1.0, 1.0))  # Every state with as many failures has that many.
    somewhere = None if present.all() else present
    law = Exactly(failed=int(failed.sum()), present=somewhere, shape=system.shape)
    with on_device():
        counting = _counting(system, law)
        if samples is None and (exact := _exact(system, law, seen, counting)) is not None:
            return PValue(exact, (exact, exact))
        hits, samples = _sampled(system, law, counting, seen, samples, seed)
    low, high = map(float, binomial(hits, samples, 1 - confidence))
    chance = (hits + 1) / (samples + 1)
    return PValue(chance, (low, max(high, chance)), "sampled", samples, seed, confidence)


def _sampled(
    system: System, law: Exactly, counting: Counting, seen: int, samples: int | None, seed: int
) -> tuple[int, int]:
    """How many samples have as many placements, and how many there were.

    They are drawn as whole lattices on the device, unless lists are quicker.
    """
    from mcval.sampling.counting import CountingTask

    task = CountingTask(Problem(system, law.on(system.shape, None)), "crude", False)
    dense = not task.estimator.refusal(task.problem) and task.seconds < counting.seconds
    seconds = task.seconds if dense else counting.seconds
    samples = samples or min(max(int(_SAMPLING_SECONDS / seconds), _FEWEST), _MOST)
    if dense:
        tally = tally_of(task, seed, samples)
        return sum(times for count, times in tally.items() if count >= seen), samples
    random, hits = np.random.default_rng(seed), 0
    for done in range(0, samples, counting.batch):
        progress.report("Sampling", done / samples)
        chosen = law.chosen(random, min(counting.batch, samples - done))
        hits += int((counting.placements(chosen) >= seen).sum())
    return hits, samples


def _exact(system: System, law: Exactly, seen: int, counting: Counting) -> float | None:
    """By trying every choice of cells, or else by an engine that counts placements."""
    few = min(law.failed, law.cells - law.failed) < 30
    choices = math.comb(law.cells, law.failed) if few else math.inf
    if choices < _EXACT_SECONDS / (counting.seconds + 1e-7 * law.failed):
        places = (
            range(system.cells) if law.present is None else np.flatnonzero(law.present).tolist()
        )
        every, hits = itertools.combinations(places, law.failed), 0
        while batch := [*itertools.islice(every, counting.batch)]:
            hits += int((counting.placements(np.array(batch, int)) >= seen).sum())
        return hits / choices
    if system.rule.local:
        problem = Problem(counting_system(system, seen), law.on(system.shape, None))
        for engine in ENGINES.taking(problem)[:1]:
            with suppress(TooLargeError):
                (answer,) = engine.solve(problem.system, [problem.law], Budget(_EXACT_SECONDS, 1))
                return -math.expm1(answer.value)
    return None


def _counting(system: System, law: Exactly) -> Counting:
    from mcval.sampling.detectors.given_lists import GivenLists

    geometry, rate = Geometry(system.shape, system.wraps, system.windows), law.failed / system.cells
    unrepeated = distinct_starts(system)
    lists = GivenLists(system, counted=(Event(system.windows, times=2),))

    def in_lists(chosen: np.ndarray) -> np.ndarray:
        cells = (chosen + np.arange(len(chosen))[:, None] * system.cells).ravel()
        return np.asarray(lists.counts(cells, len(chosen))[-1])

    def in_lattices(chosen: np.ndarray) -> np.ndarray:
        states = np.zeros((system.cells, len(chosen)), bool)
        states[chosen.T, np.arange(len(chosen))] = True
        states = states.reshape(*system.shape, -1)
        counts = np.zeros(len(chosen), int)
        for occurs, own in zip(summing.occurring(geometry, states), unrepeated):
            counts += (occurs & own[..., None]).reshape(-1, len(chosen)).sum(axis=0)
        return counts

    if all(w.counts_failures for w in system.windows) and rate < _SPARSE:
        with suppress(TooLargeError):
            seconds = law.failed * 8e-8 + lists.seconds(rate)
            return Counting(in_lists, seconds, max(_BATCH // 4 // law.failed, 1))
    each_cell = 3e-8 * min(4 * rate, 1) + 3e-9 + 2 * summing.seconds_per_cell(geometry)
    return Counting(in_lattices, system.cells * each_cell, max(_BATCH // system.cells, 1))
