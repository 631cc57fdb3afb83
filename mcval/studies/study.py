"""Runs a study, keeping every point in its results file so that a second run resumes."""

import dataclasses
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from mcval.auditing.audit import audit
from mcval.base import clock, progress
from mcval.base.errors import InputError, NotApplicableError, TooLargeError
from mcval.base.options import own_arithmetic
from mcval.bounds.bound_table import BOUNDS
from mcval.checking.check import check
from mcval.checking.own import Own
from mcval.exact.sweep.planning import forget
from mcval.files.paths import PathLike
from mcval.problems.problem import Problem
from mcval.questions.answers import answer, is_sampled
from mcval.questions.stored_tables import judged_points
from mcval.rules.rule import Rule
from mcval.rules.user.fingerprints import fingerprint
from mcval.running.pools import Client
from mcval.running.store import Store, read
from mcval.sampling.tasks import digest, law_mark, map_mark
from mcval.studies.findings import Findings
from mcval.studies.report import report_path, write_report
from mcval.studies.study_file import Call, Run, Study, read_study
from mcval.tables.points import Point, points_of
from mcval.tables.rows import rows_of

_UNANSWERED = "unanswered"


class _Job(NamedTuple):
    name: str
    seed: int
    problem: Problem
    case: int
    method: str | Own
    options: dict[str, Any]


@own_arithmetic
def run_study(
    path: PathLike,
    *,
    client: Client | None = None,
    supplied: Sequence[Rule | Own] = (),
    report: PathLike | None = None,
) -> Findings:
    """Work out whatever a study file asks for and its results file lacks, and judge it all.

    Parameters
    ----------
    path : path
        A study in TOML. docs/studies.md lists its keys.
    client : distributed.Client, optional
        A Dask cluster to sample on.
    supplied : sequence of Rule or Own, optional
        What the file names as ``rule:NAME`` among its patterns, or ``own:NAME`` among its methods.
    report : path, optional
        Write one HTML file with the verdict, the evidence, the figures, and how to repeat it.

    Returns
    -------
    dict
        For the name of each run, a list of `Point`. A method that does not apply to a system, or
        is too large for it, gives no point there. It also has the study's `verdict`, a `Table` for
        each run in `tables`, and the named reports of its `checks` and `audits`.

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
    study = read_study(path, supplied)
    target = None if report is None else report_path(report, study)
    found = carried_out(study, client)
    if target:
        command = f"mcval.run_study({str(path)!r}, supplied={[*supplied]}, report={str(report)!r})"
        write_report(target, study, found, supplied, command)
    return found


def carried_out(study: Study, client: Client | None) -> Findings:
    checks = [(call.name, _called(check, call)) for call in study.checks]
    audits = [(call.name, _called(audit, call)) for call in study.audits]
    store = Store(study.store if study.runs else None)
    runs = {run.name: list(_jobs(study, run)) for run in study.runs}
    jobs = list(itertools.chain(*runs.values()))
    for index, job in enumerate(jobs):
        progress.report("Study", index / len(jobs))
        if not store.rows[job.name]:
            mark = map_mark(job.problem.system, job.problem.components)
            store.append([_point(job, store, client).row(job.name, job.seed, mark)])
    found = _points(study, runs) if runs else Findings()
    found.checks, found.audits = checks, audits
    return found


def _called(function: Callable[..., Any], call: Call) -> Any:
    try:
        return function(**call.arguments)
    except InputError as error:
        raise InputError(f"{call.place}: {error}") from None


def stored_points(study: Study) -> Findings:
    return _points(study, {run.name: list(_jobs(study, run)) for run in study.runs})


def _points(study: Study, runs: dict[str, list[_Job]]) -> Findings:
    rows, samples = {}, defaultdict(list)
    for row in (row for row in read(study.store) if not row.outdated):
        rows[row.task] = row
        samples[row.seed, row.method].append(row)
    if missing := sum(job.name not in rows for jobs in runs.values() for job in jobs):
        raise InputError(
            f"{study.store} lacks {missing:,} of the points, or holds them from a release that may "
            "have got them wrong; run `mcval study` first"
        )
    kept = [
        (n, job) for n, jobs in runs.items() for job in jobs if rows[job.name].kind != _UNANSWERED
    ]
    points = [
        dataclasses.replace(
            Point.of_row(rows[job.name]),
            case=job.case,
            label=getattr(job.method, "label", None),
            map=job.problem.components.file,
        )
        for _, job in kept
    ]
    drawn = [samples[job.seed, point.method] for (_, job), point in zip(kept, points)]
    judged, table = judged_points(points, [job.problem for _, job in kept], drawn)
    found, judged_rows = Findings(), iter(table.rows)
    for name in runs:
        found[name] = [point for (own, _), point in zip(kept, judged) if own == name]
        own_rows = [next(judged_rows) for point in found[name] for _ in rows_of(point)]
        found.tables[name] = dataclasses.replace(table, rows=own_rows)
    return found


def _jobs(study: Study, run: Run) -> Iterator[_Job]:
    budget = {key: value for key, value in run.options.items() if key == "max_seconds"}
    variants = [(method, run.options if is_sampled(method) else budget) for method in run.methods]
    deepening = next(name for name in BOUNDS if "depth" in BOUNDS[name].parameters)
    variants += [(deepening, {**budget, "depth": depth}) for depth in run.depths]
    for system, (number, value) in itertools.product(run.systems, enumerate(run.values, 1)):
        for problem, (method, options) in itertools.product(run.problems(system, value), variants):
            components, under = problem.components, law_mark(problem)
            named = (
                (method.name, method.side, fingerprint(method.function))
                + (method.returns,) * (method.returns != "reliability")
                if isinstance(method, Own)
                else method
            )
            name = digest(
                system, components, "study", named, study.seed, sorted(options.items()), *under
            )
            # A seed of its own makes each point's error independent of the others'.
            seed = int(digest(system, components, study.seed, *under)[:12], 16)
            yield _Job(name, seed, problem, 0 if components.iid else number, method, options)


def _point(job: _Job, store: Store, client: Client | None) -> Point:
    # A results file holds no commas, quotes or formulas.
    name = re.sub(
        r"[^\w.()-]+",
        "_",
        job.method.name if isinstance(job.method, Own) else job.method,
        flags=re.A,
    ).lstrip("-")
    nothing = Point(method=name, kind=_UNANSWERED, **job.problem.subject())
    sampling = (
        {"seed": job.seed, "store": store, "client": client} if is_sampled(job.method) else {}
    )
    forget()  # Each point's seconds include its own set-up.
    began = clock.now()
    try:
        result = answer(job.problem, job.method, job.options | sampling)
    except (NotApplicableError, TooLargeError):
        return nothing
    seconds = clock.now() - began
    point = dataclasses.replace(next(points_of(result), nothing), seconds=seconds)
    return dataclasses.replace(point, method=name) if isinstance(job.method, Own) else point
