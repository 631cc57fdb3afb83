"""Reads a study file, and reports any mistake by its key. docs/studies.md describes the format."""

import inspect
import itertools
import math
import os
import tomllib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from mcval.analysis.compare import compare
from mcval.auditing.audit import audit
from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.notation import is_numeric, parse_probabilities, parse_sizes
from mcval.base.options import needed_by, one_of, positive, whole
from mcval.bounds.bound_table import options_of
from mcval.checking.check import check
from mcval.checking.own import Own
from mcval.files.paths import PathLike, as_path, figure_path, read_bytes
from mcval.files.printing import Printing, parse_scale, parse_size
from mcval.files.text import decoded
from mcval.files.writing import checked_label
from mcval.laws.law import Law
from mcval.problems.law_table import as_law
from mcval.problems.system import System, as_system, parse_topology, quiet_system
from mcval.questions.answers import method_names
from mcval.rules.patterns import spelt
from mcval.rules.rule import Rule
from mcval.sampling.states import checked_seed
from mcval.studies.contents import Call, Plot, Study, StudyRun
from mcval.studies.other_results import FORMULAS, FUNCTIONS, OF_SEVERAL_SYSTEMS, OtherResult
from mcval.studies.printed_tables import PrintedTable, table_path
from mcval.studies.sections import Section
from mcval.tables.results import DIGITS

VERSION = 1
PLOT_KINDS = ("curves", "errors", "tightness", "times")
AXES = ("p", "q", "side", "m", "n", "cells", "seconds")
_MOST_BYTES = 2**20
_OPTIONS: dict[str, Callable[[Any], Any]] = {
    "samples": lambda value: whole(value, "it", 1, limits.SAMPLES),
    "rel_error": lambda value: positive(value, "it"),
    "confidence": lambda value: positive(value, "it", 1),
    "max_seconds": lambda value: positive(value, "it"),
}
_SYSTEM_KEYS = ("systems", "shapes", "sizes", "patterns", "topologies", "kind")
_VALUE_KEYS = ("p", "q", "reliability", "cells", "tile", "absent", "sheet", "unit", "dependence")
_RUN_KEYS = ("name", *_SYSTEM_KEYS, *_VALUE_KEYS, "methods", "depths", "parameters", *_OPTIONS)
_TABLE_KEYS = ("file", "title", "runs", "rows", "columns", "show", "digits")
_TOP_KEYS = (
    "version",
    "about",
    "seed",
    "store",
    "labels",
    "runs",
    "plots",
    "tables",
    "checks",
    "audits",
    "results",
)
_PLOT_KEYS = ("file", "kind", "x", "runs", "title", "math", "size", "xscale", "yscale")


def read_study(source: PathLike, supplied: Sequence[Rule | Own] = ()) -> Study:
    """The file may name the `supplied` rules and methods. It can never bring any of its own."""
    path = as_path(source)
    text = decoded(read_bytes(path, _MOST_BYTES), path, windows=False)
    try:
        items = tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if isinstance(items.get("version"), int) and items["version"] > VERSION:
        raise InputError(f"{path}: version: it is newer than version {VERSION}; upgrade mcval")
    top = Section(items, path, "", _TOP_KEYS)
    top.one("version", lambda value: whole(value, "it", 1, VERSION), VERSION)
    runs: list[StudyRun] = []
    count = 0
    if not items.keys() & {"checks", "audits", "results"}:
        top.many("runs", lambda table: table)  # A study must hold something.
    for number, table in enumerate(top.tables("runs", _RUN_KEYS), 1):
        run = _run(table, number, supplied)
        count += (
            len(run.systems)
            * len(run.values)
            * len(run.laws)
            * (len(run.methods) * max(len(run.settings), 1) + len(run.depths))
        )
        with top.blaming(f"runs[{number}]"):
            limits.within(count, limits.STUDY_POINTS, "points in one study", "split it")
            if any(run.name == other.name for other in runs):
                raise InputError(f"the name {shown(run.name)} is used twice")
        runs.append(run)
    plots = [_plot(table, runs) for table in top.tables("plots", _PLOT_KEYS)]
    store = top.one(
        "store", lambda name: path.parent / as_path(name), path.with_suffix(".csv").name
    )
    seed = top.one("seed", checked_seed, 0)
    checks = [_check(each, seed, supplied) for each in _calls(top, "checks", check)]
    audits = [_audit(each, seed, supplied) for each in _calls(top, "audits", audit)]
    tables = [_printed(table, runs) for table in top.tables("tables", _TABLE_KEYS)]
    read = [store, *(call.arguments["path"] for call in audits)]
    read += [value for run in runs for value in run.values if isinstance(value, Path)]
    labels = top.one("labels", _labels, {})
    results = [_result(table, supplied) for table in top.tables("results")]
    written = {
        file.resolve() for file in (*(e.file for e in tables), *(e.file for e in results)) if file
    }
    for file in written & {each.resolve() for each in read}:
        raise InputError(f"{path}: a table would overwrite {file.name}, which the study reads")
    about = top.one("about", _text, "")
    return Study(path, store, seed, runs, plots, checks, audits, tables, labels, results, about)


def _result(named: Section, supplied: Sequence[Rule | Own]) -> OtherResult:
    """Beside the keys of its table, it has the function's parameters."""
    items, path, place = named.items, named.path, named.place
    function = FUNCTIONS[named.one("function", lambda name: one_of(name, "function", FUNCTIONS))]
    own, several = ["function", "name"], function in OF_SEVERAL_SYSTEMS
    own += ["file", "digits", "printed"] * (function not in FORMULAS) + ["systems"] * several
    own += ["show"] * (several and function is not compare)
    table = Section(items, path, place, [*own, *inspect.signature(function).parameters])
    first = needed_by(function) if several else ()
    needed = () if "systems" in table.items else needed_by(function)
    given = {
        key: table.one(key, lambda value: _named(value, "rule", supplied) or value)
        for key in (*needed, *table.items)
        if key not in own
    }
    with table.blaming("systems"):
        if "systems" in table.items and given.keys() & first:
            raise InputError(f"it stands in place of {' and '.join(first)}")
    systems = table.many("systems", as_system, []) or [given.pop(key) for key in first]
    return OtherResult(
        name=table.one("name", _text, function.__name__),
        function=function,
        arguments=given,
        systems=systems,
        file=table.one("file", lambda name: name and table_path(path.parent / as_path(name)), "")
        or None,
        digits=table.one("digits", lambda digits: whole(digits, "it", 1, 15), DIGITS),
        timed=table.one(
            "show", lambda name: bool(name and one_of(name, "quantity", ["seconds"])), ""
        ),
        printed=table.one("printed", _text, ""),
        place=f"{path}: {place[:-1]}",
    )


def _labels(value: object) -> dict[str, str]:
    pairs = _pairs(value, 'janson = "$U_J$"')
    return {name: checked_label(_text(label)) for name, label in pairs.items()}


def _printed(table: Section, runs: list[StudyRun]) -> PrintedTable:
    def quantity(name: object) -> str | None:
        return one_of(name, "quantity", ("r", "f", "seconds")) if name else None

    return PrintedTable(
        file=table.one("file", lambda name: table_path(table.path.parent / as_path(name))),
        title=table.one("title", _text, ""),
        runs=_runs_named(table, runs),
        rows=table.many("rows", _text, []),
        columns=table.many("columns", _text, []),
        show=table.one("show", quantity, ""),
        digits=table.one("digits", lambda digits: whole(digits, "it", 1, 15), DIGITS),
    )


def _runs_named(table: Section, runs: list[StudyRun]) -> list[str]:
    names = [run.name for run in runs]

    def known(name: object) -> str:
        if name not in names:
            raise InputError(f"no run is named {shown(name)}; the runs are {', '.join(names)}")
        return str(name)

    return table.many("runs", known, names)


def _setting(value: object, methods: list[str | Own]) -> dict[str, int]:
    pairs = _pairs(value, "b = 10")
    for name in pairs.keys() - {name for method in methods for name in options_of(method)}:
        raise InputError(f"none of the methods has the parameter {shown(name)}")
    return {name: whole(number, name, 0) for name, number in pairs.items()}


def _calls(top: Section, key: str, function: Callable[..., Any]) -> Iterator[Section]:
    """The keys are the function's parameters, but for those that would bring code."""
    keys = [k for k in inspect.signature(function).parameters if k not in ("command", "supplied")]
    return top.tables(key, ["name", *keys])


def _check(table: Section, seed: int, supplied: Sequence[Rule | Own]) -> Call:
    def own(text: object) -> Own:
        if not (found := _named(text, "own", supplied)):
            raise InputError(f'name a function that is supplied, as "own:NAME", not {shown(text)}')
        return found

    method = table.one("candidate", own)
    given = (
        {"seed": seed}
        | method._as_given
        | table.items
        | {"candidate": method._as_given["candidate"]}
    )
    if "patterns" in given:
        given["patterns"] = table.many(
            "patterns", lambda text: _named(text, "rule", supplied) or text
        )
    given.pop("name", None)
    return Call(table.one("name", _text, method.name), given, f"{table.path}: {table.place[:-1]}")


def _audit(table: Section, seed: int, supplied: Sequence[Rule | Own]) -> Call:
    path = table.one("path", lambda name: table.path.parent / as_path(name))
    given = {"seed": seed} | table.items | {"path": path}
    formulas = table.one("formulas", lambda value: _pairs(value, 'LB = "janson"'), {})
    given["formulas"] = {k: _named(v, "own", supplied) or v for k, v in formulas.items()}
    given["supplied"] = [each for each in supplied if isinstance(each, Rule)]
    given.pop("name", None)
    return Call(table.one("name", _text, path.name), given, f"{table.path}: {table.place[:-1]}")


def _pairs(value: object, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"it must be a table, such as {{ {example} }}, not {shown(value)}")
    return value


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"it must be text in quotes, not {shown(value)}")
    return value


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"it must be true or false, not {shown(value)}")
    return value


def _values(value: object, study: Path, given: str) -> Sequence[Fraction | Path | Law]:
    """A number, a range, a law, or the name of a map's file from the study's own folder."""
    if given == "cells":
        return [law for law in [as_law(_text(value), "cells")] if law]
    if not isinstance(value, str) or is_numeric(value) or given == "reliability":
        return parse_probabilities(value if isinstance(value, str) else shown(value))
    if not os.path.isfile(path := study.parent / as_path(value)):
        raise InputError(f"{shown(value)} is neither a number, nor a range, nor a file that exists")
    return [path]


def _run(table: Section, number: int, supplied: Sequence[Rule | Own]) -> StudyRun:
    given = table.which(("p", "q", "reliability", "cells"))
    with table.blaming(given):
        listed = table.items[given]
        ranges = sum(":" in str(each) for each in listed) if isinstance(listed, list) else 1
        limits.within(ranges, 100, "ranges in one list")
    values = list(
        dict.fromkeys(itertools.chain(*table.many(given, lambda v: _values(v, table.path, given))))
    )
    methods = table.many(
        "methods",
        lambda name: _named(name, "own", supplied) or one_of(name, "method", method_names()),
    )
    return StudyRun(
        name=table.one("name", _text, f"run {number}"),
        systems=list(dict.fromkeys(_systems(table, supplied))),
        given=given,
        values=values,
        reading={
            "tile": table.one("tile", _flag, False),
            "absent": table.one("absent", _flag, False),
            "sheet": table.one("sheet", _text, "") or None,
            "unit": table.one("unit", _text, "") or None,
        },
        laws=list(dict.fromkeys(table.many("dependence", as_law, "none"))),
        methods=list(dict.fromkeys(methods)),
        depths=table.many("depths", lambda depth: whole(depth, "a depth"), []),
        options={key: table.one(key, read) for key, read in _OPTIONS.items() if key in table.items},
        settings=table.many("parameters", lambda value: _setting(value, methods), []),
    )


def _systems(table: Section, supplied: Sequence[Rule | Own]) -> list[System]:
    source = table.which(("systems", "shapes", "sizes"))
    if source == "systems":
        for key in ("patterns", "topologies", "kind"):
            table.which(("systems", key))
        return table.many("systems", lambda text: System.parse(_text(text)))
    if source == "sizes":
        shapes: list[tuple[int, ...]] = table.many(
            "sizes", lambda side: (whole(side, "a size"),) * 2
        )
    else:
        shapes = table.many("shapes", lambda shape: parse_sizes(shape, "shape"))
    parts: tuple[list[Any], ...] = (
        shapes,
        table.many("patterns", lambda text: spelt(_named(text, "rule", supplied) or _text(text))),
        table.many("topologies", parse_topology, "linear"),
    )
    with table.blaming(source):
        limits.within(math.prod(map(len, parts)), limits.STUDY_POINTS, "systems in one run")
        for shape in shapes:
            limits.within(math.prod(shape), limits.CELLS, "cells in one lattice")
    with table.blaming("patterns"):
        kind = table.one("kind", _text, "F")
        return [
            quiet_system(shape, text, topology, kind, rules)
            for shape, (text, rules), topology in itertools.product(*parts)
        ]


def _plot(table: Section, runs: list[StudyRun]) -> Plot:
    checks: dict[str, Callable[[Any], Any]] = {"title": _text, "math": _flag, "size": parse_size}
    checks |= {"xscale": parse_scale, "yscale": parse_scale}
    return Plot(
        file=table.one("file", lambda name: figure_path(table.path.parent / as_path(name))),
        kind=table.one("kind", lambda kind: one_of(kind, "kind", PLOT_KINDS), "curves"),
        x=table.one("x", lambda axis: one_of(axis, "axis", AXES), "p"),
        runs=_runs_named(table, runs),
        printing=Printing(
            **{key: table.one(key, read) for key, read in checks.items() if key in table.items}
        ),
    )


def _named(text: object, option: str, supplied: Sequence[Rule | Own]) -> Any:
    """What `rule:NAME` or `own:NAME` stands for; None for any other text."""
    if not (isinstance(text, str) and text.startswith(f"{option}:")):
        return None
    name, kind = text.partition(":")[2], Rule if option == "rule" else Own
    for each in supplied:
        if isinstance(each, kind) and name in (each.name, each.name.removeprefix("own-")):
            return each
    raise InputError(
        f"a study file never runs code, so {shown(name)} must be supplied: with --{option} "
        f"FILE.py:{name} on the command line, or in `supplied` of run_study"
    )
