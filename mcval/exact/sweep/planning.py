"""Predicts what a sweep will cost, and builds it only if the budget allows."""

import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from mcval.base import costs
from mcval.base.budget import Budget, OverBudgetError
from mcval.exact.sweep import cuts
from mcval.exact.sweep.automaton import Automaton, Guard, Stage
from mcval.exact.sweep.builder import Builder
from mcval.exact.sweep.counters import CounterBuilder
from mcval.exact.sweep.diagrams import DiagramBuilder
from mcval.exact.sweep.layout import Layout, log_states_on_a_line

_TRIAL_SECONDS = 0.3
_TRIAL_STATES = 60_000


class Cost(NamedTuple):
    seconds: float
    bytes: float


class Job(NamedTuple):
    """A batch of probability maps, which repeat every `period` rows if that is not None."""

    batch: int = 1
    period: int | None = None


class _PastTrialError(Exception):
    pass


def builder_for(layout: Layout, guard: Guard) -> Builder:
    if not layout.plain:
        return DiagramBuilder(layout, guard)
    return (cuts.CutBuilder if cuts.suits(layout) else CounterBuilder)(layout, guard)


def prepare(layout: Layout, budget: Budget, job: Job) -> Automaton:
    """Build the automaton and charge for that, or raise `OverBudgetError` having done little.

    A small automaton is simply built. The size of a larger one is predicted from narrower lattices.
    """
    automaton, tried = _trial(layout)
    if automaton is None:
        forecast, trials = _forecast(layout, job)
        try:
            budget.allow(*forecast or (0, 0))
        finally:
            budget.seconds = max(budget.seconds - tried - trials, 0)
        cells = math.prod(layout.shape)
        steps = cells if job.period is None else min(cells, 4096 * layout.width)

        seen: list[int] = []
        spent = 0.0

        def guard(states: int, seconds: float, memory: float) -> None:
            nonlocal spent
            spent, plateau = seconds, 0.0 if forecast else _plateau(layout, seen, states)
            seen.append(states)
            building = max(
                seconds + 2 * layout.width * plateau * costs.SWEEP_BUILD, layout.width * 1e-4
            )
            sweeping = steps * (costs.SWEEP_CALL + costs.SWEEP_STATE * states * job.batch / 4)
            budget.allow(
                building + sweeping, memory + plateau * (16 * layout.width + 200), at_least=True
            )

        try:
            automaton = builder_for(layout, guard).build()
        except OverBudgetError:
            budget.seconds = max(budget.seconds - spent, 0)
            if layout.far_too_wide():
                raise OverBudgetError("over 1,000 GB", hopeless=True) from None
            raise
    budget.spend(automaton.build_seconds, automaton.bytes)
    return automaton


def _plateau(layout: Layout, seen: list[int], states: int) -> float:
    """A low guess at the states that a build will level off at, or 0 once it has.

    Until a row completes a placement the states only multiply, though each row by less.
    """
    rows_left = layout.height - 1 - len(seen) / layout.width
    if rows_left <= 0 or states < _TRIAL_STATES:
        return 0.0
    if len(seen) < layout.width:
        return states ** (1.3 if rows_left > 1 else 1)
    growth = max(states / seen[-layout.width], 1)
    return states * growth ** (2 * (1 - 0.7**rows_left))


def cost(automaton: Automaton, job: Job, growth: Callable[[int], float] = float) -> Cost:
    """Of running a job. `growth` turns a count of states into that of a wider lattice."""
    seconds, memory = 0.0, 0.0
    for stage in automaton.stages:
        split = automaton.seam and stage.rows.start >= automaton.seam.row
        best = min(_ways(stage, automaton.heads if split else 1, job, growth))
        seconds, memory = seconds + best.seconds, max(memory, best.bytes)
    return Cost(seconds, memory + growth(automaton.bytes))


def by_power(stage: Stage, heads: int, job: Job) -> bool:
    """Whether a matrix power crosses the stage sooner than stepping does."""
    stepping, *power = _ways(stage, heads, job, float)
    return bool(power) and power[0] < stepping


def _ways(stage: Stage, heads: int, job: Job, growth: Callable[[int], float]) -> list[Cost]:
    entry = max(stage.steps[0].targets.shape[1], 1)
    scale = growth(entry) / entry
    states, peak = stage.states * scale, max(step.size for step in stage.steps) * scale
    columns = growth(heads) if heads > 1 else 1
    breadth = len(stage.steps[0].targets) / 2 * (1 if stage.steps[0].memory is None else 3)

    def row(vectors: float) -> float:
        call = costs.SWEEP_WIDE_CALL if vectors > 1 else costs.SWEEP_CALL
        share = 0.5 if vectors > 8 else 1
        numbers = (states + 4 * len(stage.steps)) * vectors * breadth
        return costs.SWEEP_ROW + len(stage.steps) * call + costs.SWEEP_STATE * share * numbers

    ways = [
        Cost(len(stage.rows) * row(columns * job.batch), 40 * peak * columns * job.batch * breadth)
    ]
    if job.period and len(stage.rows) >= 4 * job.period and entry <= 8192:
        size, doublings = entry * scale, math.log2(len(stage.rows) / job.period)
        products = doublings * (2 * size**2 * (size + columns / 2) * costs.SWEEP_FLOP + 5e-5)
        each = job.period * (row(size) + row(columns)) + products + doublings * size**2 * 5e-9
        ways.append(Cost(job.batch * each, 40 * peak * size + 24 * size * columns * job.batch))
    return ways


@functools.lru_cache(maxsize=128)
def _trial(layout: Layout) -> tuple[Automaton | None, float]:
    """The automaton, if it is small; and the seconds that it took to find out."""

    def guard(states: int, seconds: float, memory: float) -> None:
        if states > _TRIAL_STATES or max(seconds, layout.width * 6e-5) > _TRIAL_SECONDS:
            raise _PastTrialError

    builder = builder_for(layout, guard)
    with suppress(_PastTrialError):
        return builder.build(), builder.seconds
    return None, builder.seconds


def forget() -> None:
    """Drop the automata kept for reuse, so that a benchmark pays for its set-up."""
    _trial.cache_clear()


def _forecast(layout: Layout, job: Job) -> tuple[Cost | None, float]:
    """The states grow geometrically with the width, so two narrow lattices foretell a wide one.

    Also gives the seconds that the narrow ones took.
    """
    spent = 0.0
    if not layout.families:
        return None, spent
    if layout.width == 1:
        return _forecast_on_a_line(layout, job), spent
    axis = max(range(1, len(layout.shape)), key=lambda axis: layout.shape[axis])
    if layout.height == 1 and axis == 1:  # Nothing is carried between rows, so states level off.
        return None, spent
    full = layout.shape[axis]
    least = max(
        family.window.extent[axis] + family.starts[axis].start for family in layout.families
    )
    trials: list[tuple[int, Automaton]] = []
    for length in range(least + 1, min(full, least + 40), 2):
        automaton, seconds = _trial(layout.narrowed(axis, length))
        spent += seconds
        if automaton is None:
            break
        trials.append((length, automaton))
        if automaton.build_seconds > _TRIAL_SECONDS / 8 and len(trials) > 1:
            break
    if len(trials) < 2:
        return None, spent
    (_, narrow), (length, wide) = trials[-2:]
    log_growth = max(math.log(wide.peak / narrow.peak) / 2, 0) * (full - length)
    growth, widening = math.exp(min(log_growth, 150)), full / length
    seconds, memory = cost(wide, job, lambda states: states * growth)
    building = wide.build_seconds + wide.bytes / 8 * costs.SWEEP_BUILD * growth
    memory += wide.bytes * growth * (widening - 1)
    return Cost((seconds + building) * widening, memory), spent


def _forecast_on_a_line(layout: Layout, job: Job) -> Cost | None:
    """The states of one window on a line are known. A ring has about as many heads again."""
    family, *others = layout.families
    window, length = family.window, layout.shape[0]
    counted = window.counts_failures or (window.is_a_sum and layout.levels > window.top)
    if others or layout.stepped or not counted or window.holes or length < 2 * window.size:
        return None
    states = math.exp(min(log_states_on_a_line(window), 150))
    if states <= _TRIAL_STATES:  # A matrix power may cross so few sooner than stepping would.
        return None
    heads = states if layout.overhang(family) else 1
    seconds = length * states * heads * job.batch * costs.SWEEP_STATE
    if not layout.plain:
        # The states grow over the first window and shrink over the last, where each step is built.
        ramps = 2 * window.size / window.threshold
        seconds *= layout.levels / 2 * (length - 2 * window.size + ramps) / length
        passes = layout.levels * (3 + window.size / 3) / 4
        seconds += 0.75 * ramps * states * passes * costs.BUILDING_STATE
    return Cost(seconds, states * max(4 * window.size, 40 * heads))
