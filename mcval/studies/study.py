"""Runs a study, keeping every point in its results file so that a second run resumes."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from mcval.bounds.approximate import approximate
from mcval.bounds.approximations.table import APPROXIMATIONS
from mcval.bounds.bound import BoundSet, bound
from mcval.bounds.families.table import FAMILIES
from mcval.exact.solve import ENGINES, solve
from mcval.exact.sweep.planning import forget
from mcval.files.paths import PathLike
from mcval.model import progress
from mcval.model.components import Components
from mcval.model.errors import InputError, NotApplicableError, TooLargeError
from mcval.model.results import Value
from mcval.model.system import System
from mcval.sampling.tasks import digest
from mcval.simulation.pools import Client
from mcval.simulation.simulate import simulate
from mcval.simulation.store import Store, read
from mcval.studies.points import Point, points_of
from mcval.studies.study_file import Run, Study, read_study

_UNANSWERED = "unanswered"


class _Job(NamedTuple):
    name: str
    seed: int
    system: System
    components: Components
    method: str
    options: dict[str, Any]


def run_study(path: PathLike, *, client: Client | None = None) -> dict[str, list[Point]]:
    """Work out what a study file asks for and its store lacks; return the points of each run.

    A method that does not apply to a system, or is too large for it, gives no point there.
    """
    study = read_study(path)
    store = Store(study.store)
    jobs = [job for run in study.runs for job in _jobs(study, run)]
    for index, job in enumerate(jobs):
        progress.report("Study", index / len(jobs))
        if not store.rows[job.name]:
            store.append([_point(job, store, client).row(job.name, job.seed)])
    return stored_points(study)


def stored_points(study: Study) -> dict[str, list[Point]]:
    rows = {row.task: row for row in read(study.store)}
    found = {run.name: [rows.get(job.name) for job in _jobs(study, run)] for run in study.runs}
    if missing := sum(each.count(None) for each in found.values()):
        raise InputError(f"{study.store} lacks {missing:,} of the points; run `mcval study` first")
    return {
        name: [Point.of_row(row) for row in each if row and row.kind != _UNANSWERED]
        for name, each in found.items()
    }


def _jobs(study: Study, run: Run) -> Iterator[_Job]:
    budget = {key: value for key, value in run.options.items() if key == "max_seconds"}
    variants = [
        (method, budget if method in {**ENGINES, **FAMILIES, **APPROXIMATIONS} else run.options)
        for method in run.methods
    ]
    variants += [("bracket", {**budget, "depth": depth}) for depth in run.depths]
    for system in run.systems:
        for value in run.values:
            components = run.components(system, value)
            for method, options in variants:
                name = digest(
                    system, components, "study", method, study.seed, sorted(options.items())
                )
                # A seed of its own makes each point's error independent of the others'.
                seed = int(digest(system, components, study.seed)[:12], 16)
                yield _Job(name, seed, system, components, method, options)


def _point(job: _Job, store: Store, client: Client | None) -> Point:
    _, seed, system, p, method, options = job
    nothing = Point(system=system, **p.scalars(), method=method, kind=_UNANSWERED)
    forget()  # Each point's seconds include its own set-up.
    began = time.perf_counter()
    result: Value | BoundSet
    try:
        if method in ENGINES:
            result = solve(system, p=p, method=method, **options)
        elif method in FAMILIES:
            result = bound(system, p=p, methods=method, **options)
        elif method in APPROXIMATIONS:
            result = approximate(system, p=p, method=method, **options)
        else:
            result = simulate(
                system, p=p, method=method, seed=seed, store=store, client=client, **options
            )
    except (NotApplicableError, TooLargeError):
        return nothing
    return dataclasses.replace(
        next(points_of(result), nothing), seconds=time.perf_counter() - began
    )
