"""The command for real parts, one by one or as a lot: examine."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Exit, Option

from mcval.analysis.examine import Examination, examine, tells_levels_apart
from mcval.analysis.lots import Lot, LotTally
from mcval.analysis.yields import WithShocks
from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning
from mcval.base.options import whole
from mcval.cli import options as o
from mcval.cli.output import Output, Plotted, print_json
from mcval.files.codes import Placing
from mcval.files.paths import as_path
from mcval.files.states import Part, part_in, parts_in
from mcval.plots.figures import examination_figure
from mcval.problems.digits import outward, supported
from mcval.problems.results import Interval
from mcval.problems.system import System
from mcval.sampling.states import fails

_CLUSTERS, _CELLS, _FEW_PARTS, _SAMPLES_IN_A_LOT = 20, 8, 10, 199
_COLUMNS = ("file", "verdict", "failed cells", "placements", "clusters", "p-value", "breaks")
_CSV_COLUMNS = ("present cells", "p-value low", "p-value high")


def _examine(
    lattice: o.Lattice,
    out: Plotted,
    state: Annotated[
        list[str], Option(metavar="FILE", help="A part's defects. More files may follow it.")
    ],
    more: Annotated[list[str] | None, Argument(metavar="[FILE]...", show_default=False)] = None,
    failed: Annotated[
        list[str] | None,
        Option(
            metavar="CODES",
            help="The codes of failed cells, such as 2,3, 2-9, nonzero, bits:5 or nan.",
        ),
    ] = None,
    absent: Annotated[
        list[str] | None, Option(metavar="CODES", help="The codes of cells that hold no component.")
    ] = None,
    origin: Annotated[int | None, Option(help="Where a list's counting starts: 0 or 1.")] = None,
    axes: Annotated[
        str | None, Option(help="The columns of a list, such as x,y or x,y,code,ignore.")
    ] = None,
    levels: Annotated[bool, Option("--levels", help="The codes are levels, and are kept.")] = False,
    level_of: Annotated[
        list[str] | None, Option(metavar="CODE=LEVEL", help="As in hot=1,dead=2.")
    ] = None,
    repeats: Annotated[
        str | None, Option(help="For a cell that is listed twice: first or last.")
    ] = None,
    parts: Annotated[
        int | None, Option(help="The lot's size, with the parts that have no row.")
    ] = None,
    shocks: Annotated[
        list[str] | None, Option(metavar="MASKS", help="Fit the shares of shocks, such as 1x2,2x1.")
    ] = None,
    sheet: o.Sheet = None,
    samples: o.Samples = None,
    seed: o.Seed = None,
    confidence: o.Confidence = 0.95,
) -> None:
    """Say whether real parts pass, and what a lot of them yields."""
    system, files = lattice.system(), [*state, *(more or [])]
    graded = o.pairs_of([pair for text in level_of or [] for pair in text.split(",")], "--level-of")
    codes = [",".join(each) if each else None for each in (failed, absent)]
    placing = Placing.of(system.shape, origin, axes, repeats, graded)
    sources = [(file, each) for file in files for each in parts_in(as_path(file), placing, sheet)]
    if out.plot and len(sources) > 1:
        raise InputError("--plot shows one part; give one file or --sheet, or drop it")
    count = o.count_of(samples) or (_SAMPLES_IN_A_LOT if len(sources) > _FEW_PARTS else None)
    masks, alone = ",".join(shocks) if shocks else None, len(sources) == 1 and (parts or 1) == 1
    tally, lot, done, notes = (
        LotTally(system, None if alone else masks),
        None,
        [],
        defaultdict(list),
    )
    try:
        for file, part in sources:
            read = part_in(as_path(file), placing, part, codes[0], codes[1], levels)
            cells = _as_the_rule_needs(system, read, file)
            found = examine(
                system,
                cells,
                samples=count,
                seed=seed,
                confidence=confidence,
                shocks=masks if alone else None,
            )
            if read.question and not (found.fails and system.rule.monotone):
                raise read.question
            notes[read.reading if len(sources) > 1 else read.note].append(file)
            done.append((file, part if part != sheet else None, found, read.doubt))
            tally.add(cells, found.fails)
        if parts is not None:
            blank = np.zeros(system.shape, bool)
            unlisted = whole(parts, "parts", len(done), limits.TABLE_ROWS) - len(done)
            tally.add(blank, examine(system, blank, samples=1, seed=0).fails, unlisted)
        lot = tally.lot(confidence, seed) if len(tally.counts) > 1 else None
    finally:
        for note, own in notes.items():
            some = f"read {len(own):,} parts, the first from {own[0]}, " * (len(sources) > 1)
            warnings.warn(some + note, ReadingWarning, stacklevel=1)
        print_parts(out, system, done, lot)
    listed = any(part and not file.endswith(".npy") for file, part, *_ in done)
    if parts is None and listed and not out.as_json:
        out.say("A part with no row in the list is not counted; give the lot's size with --parts.")
    out.draw(lambda: examination_figure(found, cells > 0, Path(files[0]).name))
    if tally.passed < len(tally.counts):
        raise Exit(1)


def print_parts(out: Output, system: System, done: list[Any], lot: Lot | None) -> None:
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
        brief = not out.format and sum(bool(part) for _, part, *_ in done) > _FEW_PARTS
        shown = [row for row in rows if not (brief and row[1] == "passes")]
        out.table(str(system), _COLUMNS + _CSV_COLUMNS * (out.format == "csv"), shown)
        if brief:
            out.say("The parts that pass are left off; --json lists all.")
        if lot:
            lot_in_words(out, lot)
        elif len(rows) == 1:
            _details(out, found)
            _shocks_in_words(out, found)


def lot_in_words(out: Output, lot: Lot) -> None:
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


def _shocks_in_words(out: Output, found: WithShocks) -> None:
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


def _as_the_rule_needs(system: System, part: Part, file: str) -> np.ndarray:
    """Levels are never flattened where they could change the verdict."""
    if not tells_levels_apart(system):
        return part.state > 0
    kept = part.as_levels
    if kept is not None and (
        not system.own_rules or fails(system, kept) != fails(system, part.state)
    ):
        raise InputError(
            f"{file} has codes above 1, and {system.pattern} tells levels apart; keep them with "
            "--levels, or save every failed cell as 1"
        )
    return part.state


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


def _details(out: Output, part: Examination) -> None:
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


COMMANDS: dict[str, Callable[..., None]] = {"examine": _examine}
