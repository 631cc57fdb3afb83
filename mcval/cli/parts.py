"""The command for real parts, one by one or as a lot: examine."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

from mcval.analysis.examine import examine, tells_levels_apart
from mcval.analysis.lots import LotTally
from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning
from mcval.base.options import whole
from mcval.cli import options as o
from mcval.cli.output import Plotted
from mcval.files.codes import Placing
from mcval.files.paths import as_path
from mcval.files.states import Part, part_in, parts_in
from mcval.plots.figures import examination_figure
from mcval.problems.system import System
from mcval.reports.parts import FEW_PARTS, print_parts
from mcval.sampling.states import fails

_SAMPLES_IN_A_LOT = 199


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
    count = o.count_of(samples) or (_SAMPLES_IN_A_LOT if len(sources) > FEW_PARTS else None)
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


COMMANDS: dict[str, Callable[..., None]] = {"examine": _examine}
