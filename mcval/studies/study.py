"""Runs a study, keeping every point in its results file so that a second run resumes."""

import dataclasses
import itertools
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from mcval.dependence.law import Law, text_of
from mcval.exact.sweep.planning import forget
from mcval.files.paths import PathLike
from mcval.model import progress
from mcval.model.components import Components
from mcval.model.errors import InputError, NotApplicableError, TooLargeError
from mcval.model.options import own_arithmetic
from mcval.model.system import System
from mcval.sampling.tasks import digest, map_mark
from mcval.simulation.pools import Client
from mcval.simulation.store import Store, read
from mcval.studies.answers import SAMPLED, answer
from mcval.studies.points import Point, points_of
from mcval.studies.study_file import Run, Study, read_study

_UNANSWERED = "unanswered"


class _Job(NamedTuple):
    name: str
    seed: int
    system: System
    components: Components
    case: int
    law: Law | None
    method: str
    options: dict[str, Any]


@own_arithmetic
def run_study(path: PathLike, *, client: Client | None = None) -> dict[str, list[Point]]:
    """Work out whatever a study file asks for and its results file lacks.

    Parameters
    ----------
    path : path
        A study in TOML. docs/studies.md lists its keys.
    client : distributed.Client, optional
        A Dask cluster to sample on.

    Returns
    -------
    dict
        For the name of each run, a list of `Point`. A method that does not apply to a system, or
        is too large for it, gives no point there.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''[[runs]]
    ... name = "small"
    ... systems = "Lin/(2,2)/(3,3):F"
    ... p = [0.5, 0.9]
    ... methods = "sweep"
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.toml")
    ...     _ = path.write_text(text)
    ...     [point.p for point in run_study(path)["small"]]
    [0.5, 0.9]
    """
    study = read_study(path)
    store = Store(study.store)
    jobs = [job for run in study.runs for job in _jobs(study, run)]
    for index, job in enumerate(jobs):
        progress.report("Study", index / len(jobs))
        if not store.rows[job.name]:
            mark = map_mark(job.system, job.components)
            store.append([_point(job, store, client).row(job.name, job.seed, mark)])
    return stored_points(study)


def stored_points(study: Study) -> dict[str, list[Point]]:
    rows = {row.task: row for row in read(study.store)}
    jobs = {run.name: [(job.name, job.case) for job in _jobs(study, run)] for run in study.runs}
    if missing := sum(task not in rows for each in jobs.values() for task, _ in each):
        raise InputError(f"{study.store} lacks {missing:,} of the points; run `mcval study` first")
    return {
        name: [
            dataclasses.replace(Point.of_row(rows[task]), case=case)
            for task, case in each
            if rows[task].kind != _UNANSWERED
        ]
        for name, each in jobs.items()
    }


def _jobs(study: Study, run: Run) -> Iterator[_Job]:
    budget = {key: value for key, value in run.options.items() if key == "max_seconds"}
    variants = [(method, run.options if method in SAMPLED else budget) for method in run.methods]
    variants += [("bracket", {**budget, "depth": depth}) for depth in run.depths]
    for system, (number, value) in itertools.product(run.systems, enumerate(run.values, 1)):
        components = run.components(system, value)
        for law, (method, options) in itertools.product(run.laws, variants):
            under = [str(law)] if law else []
            settings = (study.seed, sorted(options.items()), *under)
            name = digest(system, components, "study", method, *settings)
            # A seed of its own makes each point's error independent of the others'.
            seed = int(digest(system, components, study.seed, *under)[:12], 16)
            case = 0 if components.iid else number
            yield _Job(name, seed, system, components, case, law, method, options)


def _point(job: _Job, store: Store, client: Client | None) -> Point:
    subject = {**job.components.scalars(), "dependence": text_of(job.law)}
    nothing = Point(system=job.system, method=job.method, kind=_UNANSWERED, **subject)
    sampling = {"seed": job.seed, "store": store, "client": client} if job.method in SAMPLED else {}
    forget()  # Each point's seconds include its own set-up.
    began = time.perf_counter()
    try:
        result = answer(job.system, job.components, job.law, job.method, job.options | sampling)
    except (NotApplicableError, TooLargeError):
        return nothing
    seconds = time.perf_counter() - began
    return dataclasses.replace(next(points_of(result), nothing), seconds=seconds)
