"""Real parts, one by one or as a lot."""

from pathlib import Path
from typing import Any

from mcval.analysis.examine import Examination
from mcval.analysis.lots import Lot
from mcval.analysis.yields import WithShocks
from mcval.problems.digits import outward, supported
from mcval.problems.results import Interval
from mcval.problems.system import System
from mcval.reports.printer import Printer, print_json

_CLUSTERS, _CELLS, FEW_PARTS = 20, 8, 10


_COLUMNS = ("file", "verdict", "failed cells", "placements", "clusters", "p-value", "breaks")


_CSV_COLUMNS = ("present cells", "p-value low", "p-value high")


def print_parts(out: Printer, system: System, done: list[Any], lot: Lot | None) -> None:
    short = len({Path(file).name for file, *_ in done}) == len({file for file, *_ in done})
    rows = []
    for file, part, found, doubt in done:
        if out.as_json:
            print_json(
                {"file": file, **found.to_dict(), "warning": doubt, "part": part, "lot": lot}
            )
        name = " ".join(filter(None, [Path(file).name if short else file, part]))
        rows.append(_row(name, found, doubt, out.format == "csv"))
    if rows and not out.as_json:
        brief = not out.format and sum(bool(part) for _, part, *_ in done) > FEW_PARTS
        shown = [row for row in rows if not (brief and row[1] == "passes")]
        out.table(str(system), _COLUMNS + _CSV_COLUMNS * (out.format == "csv"), shown)
        if brief:
            out.say("The parts that pass are left off; --json lists all.")
        if lot:
            lot_in_words(out, lot)
        elif len(rows) == 1:
            _details(out, found)
            _shocks_in_words(out, found)


def lot_in_words(out: Printer, lot: Lot) -> None:
    def fit(value: float, ends: Interval) -> str:
        text, span = supported(value, ends, 3), outward(ends, 2)
        return span if text == "--" else f"{text} ({span})"

    out.say(
        f"{lot.passed:,} of {lot.parts:,} parts pass: a yield of {outward(lot.yield_interval, 3)}, "
        f"with {100 * lot.confidence:.10g}% confidence."
    )
    out.say(
        f"Fitted, with approximate intervals: q {fit(lot.q, lot.q_interval)}, and the theta of "
        f"clayton {fit(lot.theta, lot.theta_interval)}."
    )
    verdict = (
        "agrees"
        if lot.agrees
        else "disagrees: defects cluster in a way that their numbers do not show"
    )
    out.say(
        f"That predicts a yield of {outward(lot.predicted_interval, 3)} (seed {lot.seed}), which "
        f"{verdict}."
    )
    _shocks_in_words(out, lot)


def _shocks_in_words(out: Printer, found: WithShocks) -> None:
    if not (found.shares and found.share_intervals):
        return
    assert found.yield_with_shocks and found.yield_without_shocks
    ends = found.share_intervals
    rows = [(mask, f"{x:.3g}", outward(ends[mask], 2)) for mask, x in found.shares.items()]
    out.say(
        "Shocks, fitted with approximate intervals: "
        + "; ".join("{} has a share of {} ({})".format(*row) for row in rows)
        + "."
    )
    out.say(
        f"The law {found.dependence} gives a yield of {outward(found.yield_with_shocks, 3)}. With "
        f"no shocks it would be {outward(found.yield_without_shocks, 3)}."
    )
    if found.unexplained:
        out.say(
            "That law does not explain the defects: it is far off for the masks "
            f"{', '.join(found.unexplained)}. Add some to --shocks, or look for a scratch."
        )
    else:
        out.say("It explains how often other small masks have failed.")


def _row(
    file: str, part: Examination, doubt: str | None, plain: bool = False
) -> tuple[object, ...]:
    chance = None if part.p_value is None else f"{part.p_value:.3g}"
    if part.method == "sampled" and part.p_value_interval:
        chance = f"{chance} ({outward(part.p_value_interval, 2)})"
    clusters = None if part.placements is None else len(part.clusters)
    counts = (f"{part.failed_cells} of {part.present_cells}", part.placements, clusters)
    verdict = ("fails" if part.fails else "passes") + f", but {doubt}" * bool(doubt)
    if plain:
        numbers = part.failed_cells, part.placements, clusters, part.p_value
        return (
            file,
            verdict,
            *numbers,
            " and ".join(part.broken),
            part.present_cells,
            *(part.p_value_interval or (None, None)),
        )
    return file, verdict, *counts, chance, " and ".join(part.broken)


def _details(out: Printer, part: Examination) -> None:
    if part.clusters:
        out.say("Clusters, with each cell's indices counted from 0, the row first:")
    for number, (cells, names) in enumerate(zip(part.clusters[:_CLUSTERS], part.cluster_patterns)):
        listed = " ".join(f"({','.join(map(str, cell))})" for cell in cells[:_CELLS])
        out.say(f"{number + 1}. {' and '.join(names)}: {listed}{' ...' * (len(cells) > _CELLS)}")
    if len(part.clusters) > _CLUSTERS:
        out.say(f"--json lists all {len(part.clusters):,}.")
    if part.p_value is None:
        return
    how = "It is exact."
    if part.confidence and part.method == "sampled":
        interval = f"{100 * part.confidence:.10g}% interval"
        how = f"It comes from {part.samples:,} states (seed {part.seed}), with a {interval}."
    out.say(f"The p-value is the chance of as many placements from as many random failures. {how}")
