"""The commands of the analysis: polynomial, signature, importance, compare and arrange."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from typer import Argument, Option

from mcval import plots
from mcval.analysis import arrange as arranging
from mcval.analysis.compare import compare
from mcval.analysis.distributions import described, parse_distribution
from mcval.analysis.importance import importance
from mcval.analysis.lifetime import Signature, expected_failures, lifetime
from mcval.analysis.pivotal import estimate_importance
from mcval.analysis.polynomial import polynomial
from mcval.analysis.signature import estimate_signature, signature
from mcval.analysis.survival import survival_signature
from mcval.base.errors import InputError
from mcval.base.notation import is_numeric, parse_probabilities
from mcval.base.options import refuse_dependence
from mcval.cli import options as o
from mcval.cli.output import Output, Plotted
from mcval.files.maps import values_in
from mcval.files.states import read_types
from mcval.plots.figures import comparison_figure, signature_figure, single_figure
from mcval.problems.digits import outward
from mcval.problems.results import plain
from mcval.problems.system import System
from mcval.reports.printer import print_json

_LISTED, _LONGEST_FRACTION = 2000, 52
_EITHER = "For shapes: once for both, or twice."


def _grid(out: Output, title: str, values: np.ndarray) -> None:
    if values.size > _LISTED and not out.format:
        out.say(f"{title}: from {values.min():.6g} to {values.max():.6g}; --json gives them all")
        return
    rows, digits = values.reshape(-1, values.shape[-1]), 15 if out.format == "csv" else 6
    cells = (
        (index, *(f"{value:.{digits}g}" for value in row)) for index, row in enumerate(rows, 1)
    )
    out.table(title, ("row", *map(str, range(1, rows.shape[1] + 1))), cells)


def _heat_map(out: Plotted, values: np.ndarray, label: str, title: str, system: System) -> None:
    out.draw(
        lambda: single_figure(
            lambda ax: plots.heat_map(values, label=label, system=system, ax=ax), title
        )
    )


def _polynomial(
    lattice: o.Lattice,
    budget: o.ExactBudget,
    out: Output,
    _: o.NoDependence,
    powers: Annotated[str | None, Option(help="p or q: give R in powers of that instead.")] = None,
) -> None:
    """Count the working states, or give R as a polynomial."""
    system = lattice.system()
    counts = polynomial(system, powers=powers, **vars(budget))
    if out.as_json:
        print_json(
            {"polynomial": counts, "system": system} | ({"powers": powers} if powers else {})
        )
    elif powers:
        terms = [(power, count) for power, count in enumerate(counts) if count]
        out.table(f"R of {system}", (f"power of {powers}", "coefficient"), terms)
    else:
        rows = [*enumerate(counts), ("all", sum(counts))]
        out.table(str(system), ("failed", "working states"), rows)


def _signature(
    lattice: o.Lattice,
    estimating: o.Estimating,
    budget: o.ExactBudget,
    out: Plotted,
    _: o.NoDependence,
    ageing: Annotated[
        str | None, Option("--lifetime", help="Of a component, such as weibull_min:1.5,scale=1000.")
    ] = None,
    types: o.Types = None,
    sheet: o.Sheet = None,
) -> None:
    """Give the signature, and the lifetime that follows from it."""
    system, distribution = lattice.system(), ageing and parse_distribution(ageing)
    if types:
        if ageing or estimating.wanted or out.plot:
            raise InputError(
                "--types gives the exact survival signature alone; `survival --types` gives the "
                "life, and plots it"
            )
        _survival_signature(out, system, read_types(types, system.shape, sheet), budget)
        return
    shares: Signature
    if estimating.wanted:
        shares = found = estimate_signature(system, **estimating.arguments)
        record, title = found.to_dict(), f"{system}: {found.samples:,} samples, seed {found.seed}"
        columns = enumerate(zip(found.signature, found.low, found.high), 1)
        rows = [(i, f"{s:.6g}", outward((low, high), 3)) for i, (s, low, high) in columns if s]
        last = f"{100 * found.confidence:.10g}% interval, all at once"
    else:
        shares = exact = signature(system, **vars(budget))
        mean = float(expected_failures(exact))
        record = {"signature": exact, "expected_failures": mean, "system": system}
        rows = [(i, f"{float(s):.10g}", plain(s)) for i, s in enumerate(exact, 1)]
        title, last = str(system), "exactly"
        if not out.format and max(len(row[2]) for row in rows) > _LONGEST_FRACTION:
            title, rows = f"{title}; --json gives the exact fractions", [(*r[:2], "") for r in rows]
    life = record["lifetime"] = lifetime(shares, distribution) if ageing else None
    record["distribution"] = described(distribution) if ageing else None
    if out.as_json:
        print_json(record)
    else:
        out.table(title, ("failure", "probability", last), rows)
        out.say(f"Expected failed components at system failure: {record['expected_failures']:.8g}")
        if life:
            span = life.mean_time_to_failure_interval
            interval = f" ({outward(span, 6)})" if span else ""
            out.say(f"A component's life: {described(distribution)}")
            out.say(f"Mean time to failure: {life.mean_time_to_failure:.8g}{interval}")
            if span:
                out.say("`mcval survival` gives a certain interval, for a lattice of any size.")
    out.draw(lambda: signature_figure(shares, life, str(system)))


def _survival_signature(
    out: Output, system: System, types: np.ndarray, budget: o.ExactBudget
) -> None:
    shares = survival_signature(system, types, **vars(budget))
    if out.as_json:
        print_json({"survival_signature": shares, "system": system})
        return
    columns = [f"working of type {kind}" for kind in range(shares.ndim)]
    rows = [(*at, f"{float(s):.10g}", plain(s)) for at, s in np.ndenumerate(shares) if s]
    title = f"{system}: the chance that it works, where that is above 0"
    out.table(title, (*columns, "probability", "exactly"), rows, keys=shares.ndim)


def _importance(
    lattice: o.Lattice,
    given: o.Probabilities,
    estimating: o.Estimating,
    budget: o.ExactBudget,
    out: Plotted,
    dependence: o.Chain = None,
) -> None:
    """Give the Birnbaum importance of every component."""
    system = lattice.system()
    batch = given.batch(system)
    if (out.plot or out.format) and len(batch) > 1:
        raise InputError("--plot and --format show one probability; give one, or drop them")
    for each in batch:
        title, record = f"{system}, p = {each.p.item():g}" if each.iid else str(system), {}
        if estimating.wanted:
            refuse_dependence("--estimate", dependence)
            found = estimate_importance(system, p=each, **estimating.arguments)
            values, record = found.importance, found.to_dict()
            reach = np.maximum(found.high - values, values - found.low).max()
            sampled = f"estimated to within {reach:.2g}, seed {found.seed}"
            title += f"\n{sampled if found.samples else found.warning}"
        else:
            values = importance(system, p=each, dependence=dependence, **vars(budget))
        if out.as_json:
            print_json(record or {"importance": values, "system": system, **each.scalars()})
        else:
            _grid(out, title, values)
        _heat_map(out, values, "Birnbaum importance", title, system)


def _compare(
    a: Annotated[str, Argument(help="A system, such as Lin/(2,3)/(4,5):F, or a shape.")],
    b: Annotated[str, Argument(help="The other.")],
    budget: o.ExactBudget,
    out: Plotted,
    _: o.NoDependence,
    pattern: Annotated[list[str] | None, Option(help=_EITHER)] = None,
    topology: Annotated[list[str] | None, Option(help=_EITHER)] = None,
) -> None:
    """Say which of two systems lives longer."""
    if max(len(pattern or []), len(topology or [])) > 2:
        raise InputError("give --pattern and --topology at most twice each")
    first, second = (
        o.OwnRule().system_of(
            text, pattern[end] if pattern else None, topology[end] if topology else None
        )
        for text, end in ((a, 0), (b, -1))
    )
    result = compare(first, second, **vars(budget))
    order = f"T_a {result.order} T_b"
    if result.order == "undecided":
        places = " and ".join(f"{p:.6g}" for p in result.crossings)
        order = (
            f"neither, as the curves cross at p = {places}"
            if places
            else "undecided, as the signatures cross"
        )
    if out.as_json:
        print_json(result)
    elif out.format:
        row = (first, second, order, result.precedence)
        out.table("", ("a", "b", "order", "precedence"), [row])
    else:
        out.say(f"a: {first}\nb: {second}\nUsual stochastic order: {order}")
        out.say(f"Precedence: P(T_a <= T_b) = {result.precedence:.10g}")
    out.draw(
        lambda: comparison_figure({str(s): signature(s, **vars(budget)) for s in (first, second)})
    )


def _arrange(
    lattice: o.Lattice,
    components: Annotated[
        list[str],
        Option(
            "--components", "--p", help="Reliabilities: 0.9,0.8,..., start:stop:step, or a file."
        ),
    ],
    out: Plotted,
    _: o.NoDependence,
    sheet: o.Sheet = None,
    unit: o.MapUnit = None,
    max_seconds: Annotated[
        float, Option(help="Limits the search, by the clock.")
    ] = arranging.SECONDS,
) -> None:
    """Find which component should go where."""
    system, given = lattice.system(), []
    for text in components:
        parts = text.replace(",", " ").split()
        if all(map(is_numeric, parts)):
            given += [float(value) for part in parts for value in parse_probabilities(part)]
        else:
            given += values_in(text, "p", sheet=sheet, unit=unit).ravel().tolist()
    best = arranging.arrange(system, given, max_seconds=max_seconds)
    title = (
        f"{system}: {'a proved optimum' if best.optimal else 'the best found, not proved optimal'}"
    )
    if out.as_json:
        print_json(best)
    else:
        _grid(out, title, best.arrangement)
        out.say(f"R {'>=' if best.method == 'lower bound' else '='} {best.reliability:.12g}")
    _heat_map(out, best.arrangement, "component reliability p", title, system)


COMMANDS: dict[str, Callable[..., None]] = {
    "polynomial": _polynomial,
    "signature": _signature,
    "importance": _importance,
    "compare": _compare,
    "arrange": _arrange,
}
