"""A task, and the one function that runs any estimator on a range of its samples."""

import functools
import hashlib
import re
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any

import numpy as np

from mcval.laws.components import Components
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.sampling import backends, devices
from mcval.sampling.devices import Machine, Resident, machine, on_device
from mcval.sampling.estimate import Constants, Tally
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.method import PILOT_SEED, Estimator
from mcval.sampling.readings.table import reading_of
from mcval.sampling.streams import key_of

_PROBES, _MOST_PROBED = 32, 10**5
_DISPUTED = "after a dispute"
_PILOT_SECONDS, _MOST_PILOT_SAMPLES = 0.05, 20_000
_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|out.of.memory", re.IGNORECASE)
_STRAYS = 2
"""If more lists of a range are too short, all later ranges get more room, and are slower."""
_LEAST_ROOM = 2**20
_LONGEST_GROUP = 0.05  # Seconds.


def digest(system: System, components: Components | None, *details: object) -> str:
    """A name for a piece of work, the same on every machine."""
    text = str(system)
    for rule in system.own_rules:
        text = text.replace(rule._text, rule._in_a_task())
    hashed = hashlib.sha256(repr((text, *details)).encode())
    if components is not None:
        hashed.update(repr(components.q.shape).encode())
        for array in (components.p, components.q, components.by_level):
            if array is not None:
                hashed.update(np.ascontiguousarray(array, "<f8").data)
    return hashed.hexdigest()[:32]


def identity(problem: Problem) -> str:
    """The problem's content, whatever its map or its rule is called."""
    return problem.shared(_content)


def _content(problem: Problem) -> str:
    marks = (mark for mark in law_mark(problem) if mark != _DISPUTED)
    return digest(problem.system, problem.components, *marks)


def content_marks(problem: Problem) -> dict[str, float]:
    """For a row of a results file: numbers that tell apart what its words do not."""
    system, components, marks = problem.system, problem.components, {}
    if not components.iid or str(problem.law).startswith("levels:map"):
        marks["map"] = digest(system, components)
    if system.own_rules:
        marks["rule"] = identity(problem)
    return {name: int(text[:12], 16) for name, text in marks.items()}


def law_mark(problem: Problem) -> tuple[str, ...]:
    """What else names a problem, beside its system and its components."""
    marks, system = (
        [problem.law_text] * bool(problem.law_text),
        (problem.reduced.direct or problem.reduced).system,
    )
    if (
        system.own_rules
    ):  # What the rules say at these levels; a whole-lattice one, on a few states.
        hashed = hashlib.sha256(b"".join(getattr(w, "table", b"") for w in system.windows))
        for event in (event for event in system.rule.events if system.cells <= _MOST_PROBED):
            if event.judge:
                uniform = np.random.RandomState(0).random_sample((_PROBES, *system.shape))
                rates = np.linspace(0, 1, _PROBES).reshape(-1, *(1 for _ in system.shape))
                hashed.update(event.judge(uniform < rates).tobytes())
        marks.append(hashed.hexdigest())
        if any(rule._evaluator.disputed for rule in system.own_rules):
            marks.append(_DISPUTED)  # What a wrong translation has judged is not reused.
    return tuple(map(str, marks))


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    method: str

    @functools.cached_property
    def name(self) -> str:
        """Tasks of one name have the same outcomes."""
        problem, estimator = self.problem, self.estimator
        components = None if estimator.serves_every_q else problem.components
        return digest(problem.system, components, self.method, *law_mark(problem))

    @functools.cached_property
    def estimator(self) -> Estimator:
        return ESTIMATORS.variant(self.method, self.problem.reduced)[0]

    @functools.cached_property
    def arrays(self) -> Resident:
        return Resident(self.estimator.prepare(self.problem.reduced))

    @functools.cached_property
    def constants(self) -> Constants:
        return self.estimator.constants(self.problem.reduced)

    @functools.cached_property
    def on_a_card(self) -> SimpleNamespace:
        """Its `room` shrinks when a card is full, and is 0 once the CPU has had to take over."""
        return SimpleNamespace(room=devices.ACCELERATOR.room)

    @property
    def on_the_host(self) -> bool:
        """Whether much of its work is done there."""
        return bool(self.arrays.array.on_the_host)

    def grain(self, machine: Machine) -> int:
        """The samples of the least range that is worth a call."""
        arrays = self.arrays.array
        group = arrays.lanes * arrays.words(machine) * self.estimator.unit
        # A slow function is asked only about the samples that are wanted.
        slow = arrays.on_the_host and group * self.seconds > _LONGEST_GROUP
        return max(int(_LONGEST_GROUP / self.seconds), 1) if slow else int(group)

    @functools.cached_property
    def seconds(self) -> float:
        """Roughly what a sample costs on one core."""
        return self.estimator.seconds(self.problem.reduced)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker builds its own sampler."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def run(
    task: Task, seed: int, start: int, stop: int, turn: int = 0, among: list[Any] | None = None
) -> Tally:
    """The tally of samples `start` to `stop`. A card that is full gets smaller groups, or none."""
    start, stop = start // task.estimator.unit, stop // task.estimator.unit
    while True:
        room = task.on_a_card.room
        with on_device(turn, among if room else backends.processors()):
            own = machine() if machine().is_a_cpu else machine()._replace(room=room)
            try:
                return _tallied(task, seed, start, stop, own)
            except RuntimeError as error:
                if own.is_a_cpu or not _OUT_OF_MEMORY.search(str(error)):
                    raise
                task.on_a_card.room = min(task.on_a_card.room, room // 8 * (room > _LEAST_ROOM))


def _tallied(task: Task, seed: int, start: int, stop: int, own: Machine) -> Tally:
    from mcval.sampling import driver

    key, kept = key_of(seed, task.estimator.stream), task.arrays
    while True:
        arrays = kept.here()
        tally = driver.tallied(key, driver.numbers_for(arrays, own, start, stop), arrays)
        if not (lacking := stop - start - tally.total()):
            return tally
        # No sample depends on the room, and to drop the long ones would be a bias.
        kept = Resident(kept.array.roomier())
        if lacking > _STRAYS:
            vars(task)["arrays"] = kept


def pilot_tally(problem: Problem, method: str) -> Tally:
    """A short run, which serves only to choose the estimators and their samples."""
    task = Task(problem, method)
    fewest = np.clip(1 / task.seconds, 8, 64)  # Slow samples get about a second.
    wanted = np.clip(_PILOT_SECONDS / task.seconds, fewest, _MOST_PILOT_SAMPLES)
    return run(task, PILOT_SEED, 0, int(wanted), 0, backends.processors())  # One plan everywhere.


def pilot(problem: Problem, method: str) -> float:
    """log R from such a run."""
    tally, constants = problem.shared(pilot_tally, method), Task(problem, method).constants
    found = reading_of(method, constants).summarise(tally, constants, 0.5)
    return float(found.value["log_reliability"])
