"""The command that runs each estimator on an accelerator and on the CPU, and compares the two."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Exit, Option

from mcval.base import clock
from mcval.cli.output import Output
from mcval.problems.law_table import problem_of
from mcval.problems.system import System
from mcval.reports.printer import print_json
from mcval.sampling.backends import processors
from mcval.sampling.devices import usable_devices
from mcval.sampling.estimate import Tally
from mcval.sampling.tasks import Task, run

_RUNS = (
    ("crude", "64x64", "2x2", 0.11, None),
    ("crude", "64x64", "2x2", 0.08, "markov:0.2"),
    ("convolution", "32x32", "3-within-3x3", 0.02, None),
    ("union", "10x10", "2x2", 0.01, None),
    ("local", "1000x1000", "3-within-5x5", 5e-4, None),
    ("sparse", "1000x1000", "3-within-5x5", 5e-4, None),
    ("sequential", "10x10", "2x2", 0.6, None),
    ("permutation", "16x16", "2x2", 0.2, None),
)
_LAST_DIGITS = {"sequential": 4}
"""These work in floats, so an outcome may differ by so much between kinds of hardware."""


def _agreement(method: str, ours: Tally, theirs: Tally) -> str:
    if ours == theirs:
        return "same"
    if method not in _LAST_DIGITS or ours.total() != theirs.total():
        return "DIFFER"
    pairs = zip(sorted(ours.elements()), sorted(theirs.elements()))
    return "rounded" if all(abs(a - b) <= _LAST_DIGITS[method] for a, b in pairs) else "DIFFER"


def _timed(task: Task, count: int, device: Any) -> tuple[Tally, float]:
    """The tally, and the samples in a second once the kernel has been compiled."""
    run(task, 1, 0, task.estimator.unit, 0, [device])
    began = clock.now()
    tally = run(task, 1, 0, count, 0, [device])
    return tally, count / (clock.now() - began)


def _devices(
    out: Output,
    seconds: Annotated[
        float, Option(min=0.001, max=600, help="About how long each run takes on the CPU.")
    ] = 1.0,
) -> None:
    """Run each estimator on the GPU and the CPU, and compare."""
    device, cpu, rows = usable_devices(True)[0], processors()[-1], []
    for method, shape, pattern, q, law in _RUNS:
        problem = problem_of(System(shape, pattern), None, q, law)
        tasks = Task(problem, method), Task(problem, method)
        unit = tasks[0].estimator.unit
        count = unit * max(round(seconds / tasks[0].seconds / unit), 1)
        (ours, speed), (theirs, usual) = (_timed(t, count, d) for t, d in zip(tasks, (device, cpu)))
        same = _agreement(method, ours, theirs)
        rows.append(
            (method, f"{shape} {pattern} {law or ''}".strip(), same, round(speed), round(usual))
        )
    columns = ("method", "problem", "tallies", "device", "cpu")
    if out.as_json:
        for row in rows:
            print_json(dict(zip(columns, row)))
    else:
        out.table(f"Samples a second on {device.device_kind}, and on the CPU", columns, rows)
        if device.platform == "cpu":
            out.say("JAX found no accelerator, so both runs were on the CPU.")
    if any(row[2] == "DIFFER" for row in rows):
        raise Exit(1)


COMMANDS: dict[str, Callable[..., None]] = {"devices": _devices}
