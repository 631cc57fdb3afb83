"""The commands for tables and stored results: table, study, plot and merge."""

import itertools
import os
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Annotated, Any

from typer import Argument, Option

from mcval.base.errors import InputError, shown
from mcval.base.options import one_of, own_arithmetic, positive
from mcval.checking.own import Own
from mcval.checking.programs import command_line
from mcval.cli import options as o
from mcval.cli.output import FigureOptions, Json, Output, exit_on
from mcval.exact.engine_table import ENGINES
from mcval.files.paths import as_path, figure_path
from mcval.files.writing import as_markdown
from mcval.plots.figures import results_figure
from mcval.plots.style import caption_of, save
from mcval.questions.answers import method_names
from mcval.questions.judging import verdict_in_words
from mcval.questions.stored_tables import judged_file
from mcval.questions.table import USUAL_METHODS, tabulated
from mcval.reports.printer import print_json, say
from mcval.reports.tables import print_table
from mcval.rules.rule import Rule
from mcval.running.store import merge
from mcval.studies.contents import Study
from mcval.studies.figures import study_figure
from mcval.studies.findings import Findings
from mcval.studies.outputs import write_tables
from mcval.studies.report import report_path, write_report
from mcval.studies.study import carried_out, stored_points
from mcval.studies.study_file import AXES, read_study
from mcval.tables.results import DIGITS, Table, standard_spelling


def _table(
    own: o.OwnMethods,
    sources: Annotated[
        list[str],
        Argument(metavar="SYSTEM...", help="Shapes or systems; or one results file or study."),
    ],
    given: o.Laws,
    own_rule: o.OwnRule,
    out: Output,
    pattern: Annotated[list[str] | None, Option(help=f"{o.PATTERNS} May be repeated.")] = None,
    topology: Annotated[list[str] | None, Option(help=f"{o.TOPOLOGIES} May be repeated.")] = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            help=f"Any of {', '.join(method_names())}. By default exact,bounds.",
        ),
    ] = None,
    dependence: Annotated[
        list[str] | None, Option(metavar="LAW", help=f"{o.LAWS} May be repeated.")
    ] = None,
    samples: o.Samples = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.95,
    max_seconds: Annotated[
        float | None, Option(help="Limits the predicted work for each value.")
    ] = None,
    digits: Annotated[int, Option(min=1, max=15, help="The digits shown, but for CSV.")] = DIGITS,
    show: Annotated[str | None, Option(help="R, F or seconds: one quantity throughout.")] = None,
    rows: Annotated[list[str] | None, Option(help="The keys that run down, as in p.")] = None,
    columns: Annotated[list[str] | None, Option(help="The keys that run across, as in m.")] = None,
    parameters: Annotated[
        list[str] | None,
        Option(metavar="b=10,l1=5", help="A setting of the bounds' parameters. May be repeated."),
    ] = None,
    into: o.Into = None,
) -> None:
    """Tabulate systems, probabilities and methods; or a results file, or a study."""
    labels = own.other_labels()
    if os.path.isfile(os.path.expanduser(sources[0])) or sources[0].endswith((".csv", ".toml")):
        options = (
            *vars(given).values(),
            pattern,
            topology,
            dependence,
            samples,
            max_seconds,
            parameters,
        )
        if len(sources) > 1 or any(options) or seed is not None:
            raise InputError(f"{sources[0]} names its own systems and values; give it alone")
        found = _stored_table(
            sources[0], methods, confidence, [*own_rule.supplied, *own.methods], into
        )
    else:
        parts: list[Any] = [
            sources,
            pattern or [None],
            ",".join(topology).split(",") if topology else [None],
        ]
        lattices = itertools.product(*parts)
        systems = dict.fromkeys(own_rule.system_of(*each) for each in lattices)
        problems = (
            each for system in systems for each in given.problems(system, *dependence or [])
        )
        cases = [(each, "map") for each in problems]
        sampling = {"samples": o.count_of(samples), "seed": seed, "confidence": confidence}
        found = tabulated(
            cases,
            [*(methods or USUAL_METHODS), *own.methods],
            max_seconds,
            sampling,
            [*map(_setting, parameters or [])],
            show == "seconds",
        )
        found = replace(found, asked_in=given.name)
    named = {row[key] for row in found.rows for key in ("pattern", "map", "method")} | {"exact"}
    for name in (name for name in labels if not {name, standard_spelling(name)} & named):
        raise InputError(f"no pattern, map or method in the table has the name {shown(name)}")
    found = found.laid_out(rows=rows or (), columns=columns or (), labels=labels)
    print_table(out, found, digits, show)
    exit_on(found.verdict)


def _setting(text: str) -> dict[str, int]:
    pairs = o.pairs_of(text.replace(",", " ").split(), "--parameters")
    if not all(value.isdecimal() for value in pairs.values()):
        raise InputError(f"--parameters takes whole numbers, as in b=10,l1=5, not {shown(text)}")
    return {name: int(value) for name, value in pairs.items()}


def _stored_table(
    file: str,
    methods: list[str] | None,
    confidence: float,
    supplied: list[Rule | Own],
    into: str | None,
) -> Table:
    """A study is first run, as far as its results file lacks anything."""
    if file.lower().endswith(".toml"):
        study = replace(
            read_study(file, supplied), checks=[], audits=[], plots=[], tables=[], results=[]
        )
        study.require_outputs_within(into)
        tables = [*own_arithmetic(carried_out)(study, None).tables.values()] or [Table([])]
        found = replace(
            tables[0],
            rows=[row for table in tables for row in table.rows],
            skipped={key: why for table in tables for key, why in table.skipped.items()},
            unchecked=tuple(each for table in tables for each in table.unchecked),
        )
    else:
        found = judged_file(file, confidence)[1]
    held = [row["method"] for row in found.rows]
    names = ",".join(methods or held or ["auto"]).split(",")
    wanted = {name if name in held else one_of(name, "method", method_names()) for name in names}
    wanted |= {*ENGINES} if "exact" in wanted else set()
    rows = [row for row in found.rows if row["method"] in wanted]
    if not (rows or found.unchecked):
        raise InputError(f"{file} holds no results{' of those methods' if methods else ' yet'}")
    return replace(found, rows=rows)


def _as_printed(study: Study, printed: FigureOptions) -> Study:
    """The command's figure options override the study file's, for all its figures."""
    given = {
        name: value for name, value in vars(printed.printing).items() if value not in (None, False)
    }
    plots = [replace(plot, printing=replace(plot.printing, **given)) for plot in study.plots]
    return replace(study, plots=plots)


def _conclude(study: Study, found: Findings, quiet: bool) -> None:
    """Draws the figures, and ends with the one verdict."""
    for plot in study.plots:
        save(figure := study_figure(plot, found, study.labels), plot.file, plot.printing)
        if not quiet and (caption := caption_of(figure)):
            say(f"For the caption of {plot.file.name}: {caption}")
    write_tables(study, found)
    if not quiet:
        for name, _, words in found.parts():
            say(f"{name}: {words}")
        for each, (_, result) in zip(study.results, found.results):
            if result.grid and not each.file:
                print(as_markdown(result.grid, each.name))
        for file in study.outputs:
            say(f"Wrote {file}")
        skipped = (study.checks or study.audits) and not (found.checks or found.audits)
        say(f"The study is {found.verdict}{', apart from its checks and audits' * bool(skipped)}.")
    exit_on(found.verdict)


def _command(file: str, *groups: Any) -> str:
    """The command line that these groups of options came from."""
    words = ["mcval", "study", file]
    for name, given in ((f.name, getattr(g, f.name)) for g in groups for f in fields(g)):
        for value in filter(None, given if isinstance(given, list) else [given]):
            words += [f"--{name}", *[value] * (value is not True)]
    return command_line(words)


def _study(
    own: o.OwnMethods,
    file: Annotated[str, Argument(help="A study file, in TOML.")],
    cluster: o.ClusterOptions,
    own_rule: o.OwnRule,
    printed: FigureOptions,
    report: Annotated[
        str | None, Option(metavar="FILE.html", help="Write the verdict and its evidence.")
    ] = None,
    into: o.Into = None,
    max_seconds: Annotated[
        float | None, Option(help="Limits each point, in the runs that set no limit of their own.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a study file, or resume it; judge it, and draw its plots."""
    supplied: list[Rule | Own] = [*own_rule.supplied, *own.methods]
    study = _as_printed(read_study(file, supplied), printed)
    study.require_outputs_within(into)
    if max_seconds is not None:
        limit = {"max_seconds": positive(max_seconds, "max_seconds")}
        study = replace(study, runs=[replace(r, options=limit | r.options) for r in study.runs])
    target = None if report is None else report_path(report, study)
    with cluster.connected() as client:
        points = own_arithmetic(carried_out)(study, client)
    for name, each in points.items():
        if as_json:
            for point in each:
                print_json({"run": name, **point.to_dict()})
        else:
            say(f"{name}: {len(each)} points in {study.store}")
    if as_json:
        for kind, reports in (("check", points.checks), ("audit", points.audits)):
            for name, result in reports:
                print_json({kind: name, **result.to_dict()})
        gaps = {name: table.skipped for name, table in points.tables.items() if table.skipped}
        if gaps or points.verdict == "inconclusive":
            print_json({"study": file, "verdict": points.verdict, "skipped": gaps})
    if target:
        given = {"--into": into, "--max-seconds": max_seconds, "--report": report}
        more = [str(word) for pair in given.items() if pair[1] is not None for word in pair]
        command = f"{_command(file, own, own_rule, printed)} {command_line(more)}"
        write_report(target, study, points, supplied, command)
    _conclude(study, points, as_json)


def _plot(
    own: o.OwnMethods,
    file: Annotated[str, Argument(help="A study file (.toml), or a results file.")],
    own_rule: o.OwnRule,
    printed: FigureOptions,
    output: Annotated[
        str | None,
        Option("--output", "--plot", "-o", help="For a results file: the figure to write."),
    ] = None,
    x: Annotated[str, Option("--x", help=f"For a results file: {', '.join(AXES)}.")] = "p",
    into: o.Into = None,
) -> None:
    """Draw stored results, and mark any that are ruled out."""
    path = as_path(file)
    if path.suffix.lower() == ".toml":
        if output:
            raise InputError("a study file names its own figures; drop --output")
        study = _as_printed(read_study(path, [*own_rule.supplied, *own.methods]), printed)
        study.require_outputs_within(into)
        _conclude(replace(study, tables=[], results=[]), stored_points(study), False)
        return
    points, found = judged_file(path)
    if not points:
        raise InputError(f"{path} holds no results yet")
    target = figure_path(output or path.with_suffix(".png"))
    if target.resolve() == path.resolve():
        raise InputError(f"the figure would overwrite {path}; name another with --output")
    systems = {point.system for point in points}
    save(
        results_figure(points, x, str(*systems) if len(systems) == 1 else path.name),
        target,
        printed.printing,
    )
    say(f"Wrote {target}\n{verdict_in_words(found)}")
    exit_on(found.verdict)


def _merge(
    files: Annotated[list[str], Argument(help="Results files.")],
    into: Annotated[
        str, Option(metavar="FILE", help="The results file to add them to, new or not.")
    ],
) -> None:
    """Join results files, so that no sample counts twice."""
    say(f"Added {merge(files, into)} rows to {into}")


COMMANDS: dict[str, Callable[..., None]] = {
    "table": _table,
    "study": _study,
    "plot": _plot,
    "merge": _merge,
}
