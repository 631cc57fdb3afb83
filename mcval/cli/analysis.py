"""The commands of the analysis: polynomial, signature, importance, compare and arrange."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import scipy
from typer import Argument, Option

from mcval import plots
from mcval.analysis import arrange as arranging
from mcval.analysis.compare import compare
from mcval.analysis.importance import importance
from mcval.analysis.lifetime import Signature, expected_failures, lifetime
from mcval.analysis.pivotal import estimate_importance
from mcval.analysis.signature import estimate_signature, signature
from mcval.cli import options as o
from mcval.cli.output import print_json, say, table
from mcval.exact.budget import GIGABYTES, SECONDS
from mcval.exact.solve import polynomial
from mcval.files.maps import read_map
from mcval.model.errors import InputError, shown
from mcval.model.notation import is_numeric, parse_probabilities
from mcval.model.results import plain
from mcval.plots.style import new_figure, save

_LISTED = 2000


def _grid(title: str, values: np.ndarray) -> None:
    if values.size > _LISTED:
        say(f"{title}: from {values.min():.6g} to {values.max():.6g}; --json gives them all")
        return
    rows = values.reshape(-1, values.shape[-1])
    cells = ((index, *(f"{value:.6g}" for value in row)) for index, row in enumerate(rows, 1))
    table(title, ("", *map(str, range(1, rows.shape[1] + 1))), cells)


def _heat_map(values: np.ndarray, label: str, title: str, plot: str | None) -> None:
    if plot:
        figure = new_figure()
        plots.heat_map(values, label=label, ax=figure.add_subplot()).set_title(title)
        save(figure, plot)


def _polynomial(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    max_seconds: o.Seconds = SECONDS,
    max_gigabytes: o.Gigabytes = GIGABYTES,
    as_json: o.Json = False,
) -> None:
    """Count the working states with 0, 1, 2, ... failed components."""
    lattice = o.system_of(system, pattern, topology)
    counts = polynomial(lattice, max_seconds=max_seconds, max_gigabytes=max_gigabytes)
    if as_json:
        print_json({"polynomial": counts, "system": lattice})
    else:
        table(
            str(lattice), ("failed", "working states"), [*enumerate(counts), ("all", sum(counts))]
        )


def _distribution(text: str) -> Any:
    name, *parts = text.replace(":", ",").split(",")
    family = getattr(scipy.stats, name.strip(), None)
    try:
        if isinstance(family, scipy.stats.rv_continuous):
            pairs = [part.rpartition("=") for part in parts]
            named = {key.strip(): float(value) for key, _, value in pairs if key}
            return family(*(float(value) for key, _, value in pairs if not key), **named)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"cannot read the lifetime {shown(text)}; name a continuous distribution of scipy.stats "
        "with its parameters, as in expon or weibull_min:1.5,scale=1000"
    )


def _signature(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    estimate: o.Estimated = False,
    samples: o.Samples = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.95,
    ageing: Annotated[
        str | None, Option("--lifetime", help="Of a component, such as weibull_min:1.5,scale=1000.")
    ] = None,
    max_seconds: o.Seconds = SECONDS,
    max_gigabytes: o.Gigabytes = GIGABYTES,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """The signature, and the lifetime that follows from it."""
    lattice, distribution = o.system_of(system, pattern, topology), ageing and _distribution(ageing)
    o.check_plot(plot)
    shares: Signature
    if estimate or samples:
        shares = found = estimate_signature(
            lattice, samples=o.count_of(samples), seed=seed, confidence=confidence
        )
        record, title = found.to_dict(), f"{lattice}: {found.samples:,} samples, seed {found.seed}"
        columns = zip(found.signature, found.low, found.high)
        rows = [
            (i, f"{s:.6g}", f"{low:.3g} to {high:.3g}")
            for i, (s, low, high) in enumerate(columns, 1)
            if s
        ]
    else:
        shares = exact = signature(lattice, max_seconds=max_seconds, max_gigabytes=max_gigabytes)
        record = {
            "signature": exact,
            "expected_failures": float(expected_failures(exact)),
            "system": lattice,
        }
        title, rows = (
            str(lattice),
            [(i, f"{float(s):.10g}", plain(s)) for i, s in enumerate(exact, 1)],
        )
    life = record["lifetime"] = lifetime(shares, distribution) if ageing else None
    if as_json:
        print_json(record)
    else:
        last = f"{100 * confidence:.10g}% interval, all at once" if "low" in record else "exactly"
        table(title, ("failure", "probability", last), rows)
        say(f"Expected failed components at system failure: {record['expected_failures']:.8g}")
        if life:
            span = life.mean_time_to_failure_interval
            say(
                f"Mean time to failure: {life.mean_time_to_failure:.8g}"
                + (f" ({span[0]:.6g} to {span[1]:.6g})" if span else "")
            )
    if plot:
        figure = new_figure(10 if life else 6.4)
        plots.signature(shares, ax=figure.add_subplot(1, 1 + bool(life), 1))
        if life:
            plots.survival(life, ax=figure.add_subplot(1, 2, 2)).legend(frameon=False)
        figure.suptitle(str(lattice))
        save(figure, plot)


def _importance(
    system: o.Shape,
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    p: o.P = None,
    q: o.Q = None,
    tile: o.Tile = False,
    estimate: o.Estimated = False,
    samples: o.Samples = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.95,
    max_seconds: o.Seconds = SECONDS,
    max_gigabytes: o.Gigabytes = GIGABYTES,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """The Birnbaum importance of every component."""
    lattice = o.system_of(system, pattern, topology)
    batch = o.batch_of(lattice, p, q, tile)
    o.check_plot(plot)
    if plot and len(batch) > 1:
        raise InputError("a heat map shows one probability; give one, or drop --plot")
    for each in batch:
        title, record = f"{lattice}, p = {each.p.item():g}" if each.iid else str(lattice), {}
        if estimate or samples:
            found = estimate_importance(
                lattice, p=each, samples=o.count_of(samples), seed=seed, confidence=confidence
            )
            values, record = found.importance, found.to_dict()
            reach = np.maximum(found.high - values, values - found.low).max()
            title += f"\nestimated to within {reach:.2g}, seed {found.seed}"
        else:
            values = importance(
                lattice, p=each, max_seconds=max_seconds, max_gigabytes=max_gigabytes
            )
        if as_json:
            print_json(record or {"importance": values, "system": lattice, **each.scalars()})
        else:
            _grid(title, values)
        _heat_map(values, "Birnbaum importance", title, plot)


def _compare(
    a: Annotated[str, Argument(help="A system, such as Lin/(2,3)/(4,5):F, or a shape.")],
    b: Annotated[str, Argument(help="The other.")],
    pattern: Annotated[
        list[str] | None, Option(help="For shapes: once for both, or twice.")
    ] = None,
    topology: Annotated[
        list[str] | None, Option(help="For shapes: once for both, or twice.")
    ] = None,
    max_seconds: o.Seconds = SECONDS,
    max_gigabytes: o.Gigabytes = GIGABYTES,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Which of two systems lives longer."""
    if max(len(pattern or []), len(topology or [])) > 2:
        raise InputError("give --pattern and --topology at most twice each")
    pair = [
        o.system_of(text, pattern[end] if pattern else None, topology[end] if topology else None)
        for text, end in ((a, 0), (b, -1))
    ]
    o.check_plot(plot)
    budget = {"max_seconds": max_seconds, "max_gigabytes": max_gigabytes}
    result = compare(pair[0], pair[1], **budget)
    if as_json:
        print_json(result)
    else:
        order = (
            "undecided, as the signatures cross"
            if result.order == "undecided"
            else f"T_a {result.order} T_b"
        )
        say(f"a: {pair[0]}\nb: {pair[1]}\nUsual stochastic order: {order}")
        say(f"Precedence: P(T_a <= T_b) = {result.precedence:.10g}")
    if plot:
        figure = new_figure(10)
        left, right = figure.subplots(1, 2)
        for each in pair:
            shares = signature(each, **budget)
            plots.signature(shares, label=str(each), ax=left)
            plots.survival(lifetime(shares, scipy.stats.expon()), label=str(each), ax=right)
        right.set_xlabel("time, in mean lives of an exponential component")
        right.legend(frameon=False)
        save(figure, plot)


def _arrange(
    system: o.Shape,
    components: Annotated[
        list[str],
        Option(
            "--components", "--p", help="Reliabilities: 0.9,0.8,..., start:stop:step, or a file."
        ),
    ],
    pattern: o.Pattern = None,
    topology: o.Topology = None,
    max_seconds: Annotated[
        float, Option(help="Return the best found after this.")
    ] = arranging.SECONDS,
    as_json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Find which component should go where."""
    lattice, given = o.system_of(system, pattern, topology), []
    o.check_plot(plot)
    for text in components:
        parts = text.replace(",", " ").split()
        if all(map(is_numeric, parts)):
            given += [float(value) for part in parts for value in parse_probabilities(part)]
        else:
            given += read_map(text).ravel().tolist()
    best = arranging.arrange(lattice, given, max_seconds=max_seconds)
    title = (
        f"{lattice}: {'a proved optimum' if best.optimal else 'the best found, not proved optimal'}"
    )
    if as_json:
        print_json(best)
    else:
        _grid(title, best.arrangement)
        say(f"R {'=' if best.method == 'sweep' else '>='} {best.reliability:.12g}")
    _heat_map(best.arrangement, "component reliability p", title, plot)


COMMANDS: dict[str, Callable[..., None]] = {
    "polynomial": _polynomial,
    "signature": _signature,
    "importance": _importance,
    "compare": _compare,
    "arrange": _arrange,
}
