"""Runs a study, keeping every point in its results file so that a second run resumes."""

import dataclasses
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from mcval.auditing.audit import audit
from mcval.auditing.results import Audit
from mcval.base import progress
from mcval.base.errors import InputError, NotApplicableError, TooLargeError
from mcval.base.options import own_arithmetic
from mcval.base.patience import NoAnswerInTime
from mcval.bounds.bound_table import BOUNDS, options_of
from mcval.checking.check import check
from mcval.checking.own import Own
from mcval.files.paths import PathLike
from mcval.problems.law_table import named_apart
from mcval.problems.problem import Problem
from mcval.questions.answers import answer, is_sampled
from mcval.questions.judging import Gap, with_gaps
from mcval.questions.stored_tables import GAVE, judged_points
from mcval.questions.timing import timed
from mcval.rules.rule import Rule
from mcval.rules.user.fingerprints import fingerprint, say_if_never_reused
from mcval.running.pools import Client
from mcval.running.store import Store, StoredRow, read
from mcval.sampling.devices import choosing
from mcval.sampling.tasks import content_marks, digest, law_mark
from mcval.studies.contents import Study, StudyRun
from mcval.studies.findings import Findings
from mcval.studies.outputs import with_misprints, write_tables
from mcval.studies.report import report_path, write_report
from mcval.studies.study_file import read_study
from mcval.tables.points import Point, points_of
from mcval.tables.rows import rows_of

_UNANSWERED, _WHY = "unanswered", "why:"


class _Job(NamedTuple):
    name: str
    seed: int
    problem: Problem
    case: int
    method: str | Own
    options: dict[str, Any]
    setting: dict[str, int]
    """Those of the options that are parameters which its run varies."""


@own_arithmetic
def run_study(
    path: PathLike,
    *,
    client: Client | None = None,
    supplied: Sequence[Rule | Own] = (),
    report: PathLike | None = None,
    into: PathLike | None = None,
    device: str = "auto",
) -> Findings:
    """Work out whatever a study file asks for and its results file lacks, and judge it all.

    Parameters
    ----------
    path : path
        A study in TOML. docs/studies.md lists its keys.
    client : distributed.Client, optional
        A Dask cluster to sample on.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where to sample. ``auto`` takes what is predicted to finish first. It changes only the time.
    supplied : sequence of Rule or Own, optional
        What the file names as ``rule:NAME`` among its patterns, or ``own:NAME`` among its methods.
    report : path, optional
        Write one HTML file with the verdict, the evidence, the figures, and how to repeat it.
    into : path, optional
        A folder under which the study may write. By default, it writes only under its own.

    Returns
    -------
    dict
        For the name of each run, a list of `Point`. A method that does not apply to a system, or
        is too large for it, gives no point there, and a reason in its table's `skipped`. It
        also has the study's `verdict`, a `Table` for each run in `tables`, and the named reports
        of its `checks` and `audits`.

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
    study.require_outputs_within(into)
    target = None if report is None else report_path(report, study)
    with choosing(device):
        found = carried_out(study, client)
    write_tables(study, found)
    if target:
        command = f"mcval.run_study({str(path)!r}, supplied={[*supplied]}, report={str(report)!r})"
        write_report(target, study, found, supplied, command)
    return found


def carried_out(study: Study, client: Client | None) -> Findings:
    checks = [
        (call.name, _called(partial(check, **call.arguments), call.place)) for call in study.checks
    ]
    audits = [
        (call.name, _called(partial(audit, **call.arguments), call.place)) for call in study.audits
    ]
    store = Store(study.store if study.runs else None)
    runs = _all_jobs(study)
    jobs = list(itertools.chain(*runs.values()))
    for index, job in enumerate(jobs):
        progress.report("Study", index / len(jobs))
        if not store.rows[job.name]:
            point, notes = _point(job, store, client, study.shows_times)
            store.append([point.row(job.name, job.seed, content_marks(job.problem) | notes)])
    found = _points(study, runs, [report for _, report in audits]) if runs else Findings()
    found.checks, found.audits = checks, audits
    found.results = [(each.name, _called(each.reported, each.place)) for each in study.results]
    return found


def _called(call: Callable[[], Any], place: str) -> Any:
    try:
        return call()
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def stored_points(study: Study) -> Findings:
    return _points(study, _all_jobs(study))


def _points(study: Study, runs: dict[str, list[_Job]], audits: Sequence[Audit] = ()) -> Findings:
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
            label=_label_of(job.method, study),
            map=job.problem.components.file,
        )
        for _, job in kept
    ]
    returned = [getattr(job.method, "returns", "reliability") for _, job in kept]
    drawn = [samples[job.seed, point.method] for (_, job), point in zip(kept, points)]
    judged, table = judged_points(points, [job.problem for _, job in kept], drawn, returned)
    found, judged_rows = Findings(), iter(table.rows)
    for name in runs:
        found[name] = [point for (own, _), point in zip(kept, judged) if own == name]
        settings = [job.setting for own, job in kept if own == name]
        varied = dict.fromkeys(itertools.chain(*settings))
        each = zip(found[name], (job for own, job in kept if own == name))
        own_rows = [
            with_misprints(next(judged_rows) | varied | job.setting, job.problem, audits)
            for point, job in each
            for _ in rows_of(point)
        ]
        own_table = dataclasses.replace(
            table, rows=own_rows, layout=table.layout._replace(parameters=(*varied,))
        )
        gaps = [
            _gap(job, rows[job.name]) for job in runs[name] if rows[job.name].kind == _UNANSWERED
        ]
        answered = [(job.problem, job.method) for own, job in kept if own == name]
        found.tables[name] = with_gaps(own_table.laid_out(labels=study.labels), gaps, answered)
    return found


def _label_of(method: str | Own, study: Study) -> str | None:
    if isinstance(method, str):
        return study.labels.get(method)
    return study.labels.get(f"own:{method.name.removeprefix('own-')}", method.label)


def _gap(job: _Job, row: StoredRow) -> Gap:
    reasons = [unquote(key.removeprefix(_WHY)) for key in row.numbers if key.startswith(_WHY)]
    unknown = "the release that wrote the results file kept no reason"
    return Gap(job.problem, job.method, reasons[0] if reasons else unknown, "late" in row.numbers)


def _all_jobs(study: Study) -> dict[str, list[_Job]]:
    """By the name of their run."""
    jobs = [(run.name, job) for run in study.runs for job in _jobs(study, run)]
    distinct = [*dict.fromkeys(job.problem for _, job in jobs)]
    named, runs = (
        dict(zip(distinct, named_apart(distinct))),
        {run.name: list[_Job]() for run in study.runs},
    )
    for name, job in jobs:
        runs[name].append(job._replace(problem=named[job.problem]))
    own = {job.method.name: job.method.function for _, job in jobs if isinstance(job.method, Own)}
    rules = (rule for each in distinct for rule in each.system.own_rules if not rule.window)
    for name, function in (own | {rule.name: rule.function for rule in rules}).items():
        say_if_never_reused(name, function)
    return runs


def _jobs(study: Study, run: StudyRun) -> Iterator[_Job]:
    budget = {key: value for key, value in run.options.items() if key == "max_seconds"}
    variants: list[tuple[str | Own, dict[str, Any], dict[str, int]]] = []
    for method in run.methods:
        usual, own = run.options if is_sampled(method) else budget, options_of(method)
        for setting in [each for each in run.settings if each.keys() & own] or [{}]:
            taken = {name: value for name, value in setting.items() if name in own}
            variants.append((method, usual | taken, setting))
    deepening = next(name for name in BOUNDS if "depth" in BOUNDS[name].parameters)
    variants += [(deepening, {**budget, "depth": depth}, {}) for depth in run.depths]
    for system, (number, value) in itertools.product(run.systems, enumerate(run.values, 1)):
        for problem, (method, options, setting) in itertools.product(
            run.problems(system, value), variants
        ):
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
            yield _Job(
                name, seed, problem, 0 if components.iid else number, method, options, setting
            )


def _point(
    job: _Job, store: Store, client: Client | None, repeat: bool
) -> tuple[Point, dict[str, float]]:
    """The point, and what else its row must say: why it has no value, or what the user gave."""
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
    try:
        call = partial(answer, job.problem, job.method, job.options | sampling)
        result, seconds = timed(call, is_sampled(job.method), repeat)
    except (NotApplicableError, TooLargeError) as error:
        late = {"late": 1.0} if isinstance(error, NoAnswerInTime) else {}
        return nothing, {_WHY + quote(str(error), safe=""): 1.0} | late
    point = dataclasses.replace(next(points_of(result), nothing), seconds=seconds)
    if isinstance(job.method, Own):
        return dataclasses.replace(point, method=name), {GAVE + job.method.returns: 1.0}
    return point, {}
