"""`table`: several systems, probabilities and methods in one table."""

import functools
import itertools
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcval.base import limits, progress
from mcval.base.errors import (
    InputError,
    NotApplicableError,
    ReadingWarning,
    TooLargeError,
    outside_mcval,
    shown,
)
from mcval.base.options import one_of, own_arithmetic, positive
from mcval.base.patience import NoAnswerInTime
from mcval.bounds.bound_table import options_of
from mcval.problems.law_table import Cells, Dependence, as_law, problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import System, SystemLike, as_system
from mcval.questions.answers import UserMethod, answer, is_sampled, method_names
from mcval.questions.judging import Gap, Shown, judged_rows, with_gaps
from mcval.questions.timing import timed
from mcval.questions.true_errors import SECONDS
from mcval.running.stopping import Stopping
from mcval.running.store import Store
from mcval.sampling.states import checked_seed
from mcval.tables.results import Table
from mcval.tables.rows import rows_of
from mcval.tables.wide import WideFormat

USUAL_METHODS = ("exact", "bounds")


@own_arithmetic
def table(
    systems: SystemLike | Iterable[SystemLike],
    *,
    p: Any = None,
    q: Any = None,
    methods: str | UserMethod | Iterable[str | UserMethod] = USUAL_METHODS,
    dependence: Dependence | Iterable[Dependence] = None,
    cells: Cells | Iterable[Cells] = None,
    samples: int | float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    max_seconds: float | None = None,
    parameters: Iterable[Mapping[str, int]] = (),
    show: str | None = None,
    rows: str | Iterable[str] = (),
    columns: str | Iterable[str] = (),
    labels: Mapping[str, str] | None = None,
) -> Table:
    """Tabulate every system, at every probability, by every method.

    Parameters
    ----------
    systems : System, str, or an iterable of them
        Text is read as the literature's notation.
    p, q : float or iterable
        The chance that a component works, or that it fails. Give exactly one. Here a list means
        several values. An array of exactly the systems' shape is one map; put any other in a list.
    methods : str or iterable of str, default ("exact", "bounds")
        Any method of `solve`, `simulate`, `bound` or `approximate`. ``exact`` is the best engine,
        ``auto`` the best estimator, and ``bounds`` the best bound on each side. An `Own` may stand
        among them.
    dependence : str or iterable of str, optional
        One law or several, such as ``["none", "gaussian:0.2"]``.
    cells : str, array, or a list of them, optional
        One law or several in place of p and q, as in `solve`.
    samples, seed, confidence : optional
        For the estimators, as in `simulate`.
    max_seconds : float, optional
        The most time for each value. By default each method has its usual budget.
    parameters : iterable of dict, optional
        Settings of the bounds' parameters, such as ``[{"b": 10}, {"b": 14}]``. Each gets a row,
        and each parameter a column.
    show : {"R", "F", "seconds"}, optional
        What the printed table shows. Every row has its `seconds`, without compilation.
    rows, columns : str or iterable of str, optional
        The keys that run down and across the printed table, as in `Table.laid_out`.
    labels : dict, optional
        A short name for each of some patterns, maps or methods.

    Returns
    -------
    Table
        A method that gives no value for a system has no row there, and a reason in `skipped`.
        Every value is judged, as in `validate`, and `verdict` is the worst that was found.

    Examples
    --------
    >>> found = table("Lin/(2,2)/(3,3):F", p=[0.5, 0.9], methods="exact")
    >>> [round(row["reliability"], 4) for row in found.rows]
    [0.8145, 0.9996]
    """
    lattices = [as_system(each) for each in several_of(systems, "systems")]
    laws = [as_law(each) for each in several_of(dependence, "dependence")]
    if cells is not None:
        several = isinstance(cells, list | tuple) and all(
            isinstance(c, str | np.ndarray) for c in cells
        )
        given = [{"p": p, "q": q, "cells": each} for each in (cells if several else [cells])]  # type: ignore[union-attr]
    elif (p is None) == (q is None):
        raise InputError("give exactly one of p (component reliability) and q (1 - p)")
    else:
        name = "q" if p is None else "p"
        given = [{name: value} for value in _probabilities_of(q if p is None else p, lattices)]
    limits.within(
        len(lattices) * len(given) * len(laws), limits.TABLE_ROWS, "rows in one table", "split it"
    )
    cases = [
        (problem_of(system, dependence=law, **each), f"map {number}")
        for system in lattices
        for number, each in enumerate(given, 1)
        for law in laws
    ]
    options = {"samples": samples, "seed": seed, "confidence": confidence}
    chosen, repeat = several_of(methods, "methods"), show == "seconds"
    found = tabulated(cases, chosen, max_seconds, options, [*parameters], repeat)
    found = replace(found, asked_in="q" if q is not None else "p")
    return found.laid_out(show=show, rows=rows, columns=columns, labels=labels)


def tabulated(
    cases: Sequence[tuple[Problem, str]],
    methods: Sequence[object],
    max_seconds: float | None,
    sampling: dict[str, Any],
    settings: Sequence[Mapping[str, int]] = (),
    repeat: bool = False,
) -> Table:
    """The judged table. The arguments are those of `answered`."""
    found, rest = answered(cases, methods, max_seconds, sampling, settings, repeat)
    return replace(rest, rows=judged_rows(found, max_seconds or SECONDS))


def answered(
    cases: Sequence[tuple[Problem, str]],
    methods: Sequence[object],
    max_seconds: float | None,
    sampling: dict[str, Any],
    settings: Sequence[Mapping[str, int]] = (),
    repeat: bool = False,
) -> tuple[list[Shown], Table]:
    """Each method runs alone, with its usual budget unless `max_seconds` is given.

    Each case has a problem, and what to call its components if they are a map. With
    `repeat`, a brief call is timed several times.
    """
    chosen: list[str | UserMethod] = []
    for each in methods:
        names = [] if isinstance(each, UserMethod) else str(each).split(",")
        chosen += [one_of(name, "method", method_names()) for name in names] or [each]  # type: ignore[list-item]
    count = len(cases) * len(chosen := list(dict.fromkeys(chosen)))
    limits.within(count, limits.TABLE_ROWS, "rows in one table", "split it")
    Stopping.of(sampling["confidence"], sampling["samples"], None, max_seconds)
    budget = {} if max_seconds is None else {"max_seconds": positive(max_seconds, "max_seconds")}
    sampling = sampling | {"seed": checked_seed(sampling["seed"])}
    rows: list[Shown] = []
    gaps, done_by = list[Gap](), list[tuple[Problem, object]]()
    if not all(isinstance(each, Mapping) for each in settings):
        raise InputError('parameters takes a list of settings, such as [{"b": 10}, {"b": 14}]')
    varied = dict.fromkeys(itertools.chain(*settings))
    if unknown := varied.keys() - {name for each in chosen for name in options_of(each)}:
        raise InputError(f"none of the methods has the parameter {shown(unknown.pop())}")
    cases = [(problem.rounded(), label) for problem, label in cases]
    for done, ((problem, label), method) in enumerate(itertools.product(cases, chosen)):
        progress.report("Tabulating", done / count)
        store = Store()  # It lets the judge take an estimate at another confidence.
        options = budget | sampling | {"store": store} if is_sampled(method) else budget
        taken = varied.keys() & options_of(method)
        for setting in settings if taken else [{}]:
            given = options | {name: setting[name] for name in taken if name in setting}
            try:
                call = functools.partial(answer, problem, method, given)
                result, seconds = timed(call, is_sampled(method), repeat)
                found = (row | {"seconds": seconds} for row in rows_of(result, label))
                samples = [*itertools.chain(*store.rows.values())]
                returns = "reliability" if isinstance(method, str) else method.returns
                rows += [
                    Shown(r | varied | dict(setting), problem, samples, returns=returns)
                    for r in found
                ]
                done_by.append((problem, method))
            except (NotApplicableError, TooLargeError) as error:
                gaps.append(Gap(problem, method, str(error), isinstance(error, NoAnswerInTime)))
    labels = [(getattr(each, "name", ""), getattr(each, "label", "")) for each in chosen]
    layout = WideFormat(None, tuple(pair for pair in labels if pair[1]), tuple(varied))
    rest = with_gaps(Table([], layout=layout), gaps, done_by)
    if not rows and all(isinstance(gap.method, str) for gap in gaps):
        subject, reason = next(iter(rest.skipped.items()))
        raise TooLargeError(f"no method gave a value; {subject}: {reason}")
    return rows, rest


def several_of(values: Any, name: str) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    if single or (isinstance(values, np.ndarray) and not values.ndim):
        return [values]
    if not (listed := list(itertools.islice(values, limits.TABLE_ROWS + 1))):
        raise InputError(f"{name} must hold one value or more, not {shown(values)}")
    return listed


def _probabilities_of(given: Any, systems: list[System]) -> list[Any]:
    """The values or maps that were meant."""
    with suppress(ValueError):  # Maps of different shapes make no array.
        shape = np.shape(given) if isinstance(given, np.ndarray | list | tuple) else None
        if all(shape == system.shape for system in systems):
            if shape and len(shape) > 1:
                return [given]
            if len(given) > 1:
                message = (
                    f"the {len(given)} probabilities were taken as that many cases, and not as a "
                    "map of the line; for one map, put it in a list"
                )
                warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    return several_of(given, "p or q")
