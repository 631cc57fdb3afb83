"""The results file: append-only CSV that survives a killed job. See docs/file-formats.md."""

import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mcval.base.errors import InputError
from mcval.base.notation import shape_text
from mcval.base.version import RELEASE
from mcval.files.paths import PathLike, as_path, explained
from mcval.problems.system import System, quiet_system
from mcval.running.errata import REVISED, revision_needed
from mcval.sampling.estimate import Tally

VERSION = 6
"""Of every new row. Earlier rows could hold less, and are read in the same way."""

_UNDER = " under "
_HEADER = b"mcval_format,task,kind,shape,pattern,topology,p,q,method,seed,start,stop,sums,check"
_LONGEST_LINE = 2**28


class StoredRow(NamedTuple):
    """Samples `start` to `stop` of a task, with their `tally`; or, for other kinds, a result."""

    task: str
    kind: str
    system: System
    p: float | None
    q: float | None
    method: str
    seed: int
    start: int
    stop: int
    numbers: dict[str, float]
    tally: Tally
    law: str | None = None
    version: int = VERSION

    @property
    def revision(self) -> int:
        """The mark that it needs, if an earlier release may have got such a result wrong."""
        sampled = self.kind in ("samples", "estimate")
        return revision_needed(self.system, self.law, sampled, min(self.p or 1, self.q or 1))

    @property
    def outdated(self) -> bool:
        """Whether a release that may have got it wrong wrote it. It is then never reused."""
        return self.numbers.get(REVISED, 0) < self.revision

    def line(self) -> bytes:
        # No cell can hold a comma or a quote, or begin as a spreadsheet formula does.
        sums = [f"{name}={float(value)!r}" for name, value in self.numbers.items()]
        sums += [f"#{outcome}={times}" for outcome, times in sorted(self.tally.items())]
        system, method = self.system, _UNDER.join(filter(None, [self.method, self.law]))
        method, topology = method.replace(",", ";"), system.topology + ":G" * (system.kind == "G")
        cells = (
            self.version,
            self.task,
            self.kind,
            shape_text(system.shape),
            system.pattern,
        )
        rest = (topology, self.p, self.q, method, self.seed, self.start, self.stop)
        text = ",".join(
            "" if cell is None else str(cell) for cell in (*cells, *rest, " ".join(sums))
        )
        return b"%s,c%08x\n" % (text.encode(), zlib.crc32(text.encode()))


class Store:
    """The rows of a file; or, with no path, of this process alone."""

    def __init__(self, path: PathLike | None = None) -> None:
        self.path = None if path is None else as_path(path)
        self.rows: dict[str, list[StoredRow]] = defaultdict(list)
        if self.path:
            for row in read(self.path) if os.path.lexists(self.path) else []:
                if not row.outdated:
                    self.rows[row.task].append(row)
            self.append([])  # A file that cannot be written is better found before the work.

    @classmethod
    def of(cls, store: "Store | PathLike | None") -> "Store":
        return store if isinstance(store, Store) else cls(store)

    def append(self, rows: list[StoredRow]) -> None:
        """Adds rows that have just been worked out."""
        rows = [
            r._replace(numbers=r.numbers | {REVISED: r.revision}) if r.outdated else r for r in rows
        ]
        if self.path:
            _write(self.path, [r._replace(numbers=r.numbers | {"mcval": RELEASE}) for r in rows])
        for row in rows:
            self.rows[row.task].append(row)

    def seed_of(self, task: str) -> int | None:
        """The seed with which a task has come furthest."""
        rows = self.rows.get(task)
        return max(rows, key=lambda row: row.stop).seed if rows else None


def _write(path: Path, rows: list[StoredRow]) -> None:
    with _locked(path), path.open("ab") as file:
        file.write(_mended_end(path) + b"".join(row.line() for row in rows))
        file.flush()
        os.fsync(file.fileno())


def merge(sources: Iterable[PathLike], into: PathLike) -> int:
    """Add the rows of some results files to another.

    Rows that overlap are all kept, and whatever reads them counts each sample once.

    Parameters
    ----------
    sources : iterable of paths
        The files to read. They are not changed.
    into : path
        The file to add to. It is made if it is not there.

    Returns
    -------
    int
        How many rows it lacked.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     one, both = pathlib.Path(folder, "one.csv"), pathlib.Path(folder, "both.csv")
    ...     _ = simulate(System(9, 2), p=0.7, samples=1000, seed=1, store=one)
    ...     merge([one], both) > 0, merge([one], both)
    (True, 0)
    """
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    rows = {row.line(): row for source in sources for row in read(as_path(source))}
    target = as_path(into)
    known = {row.line() for row in read(target)} if os.path.lexists(target) else set()
    fresh = [row for line, row in rows.items() if line not in known]
    _write(target, fresh)
    return len(fresh)


def read(path: Path) -> list[StoredRow]:
    """Every row, but for a last line that a killed job left torn."""
    rows = []
    systems: dict[tuple[str, ...], System] = {}
    with explained(path, "read"), path.open("rb") as file:
        first = _unquoted(file.readline(4096).removeprefix(b"\xef\xbb\xbf"))
        if first.rstrip() != _HEADER and not _HEADER.startswith(first):
            if first.startswith(b"mcval_format,"):
                raise _newer(path)
            raise InputError(
                f"{path} is not an mcval results file, and was left alone; name another"
            )
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 2):
            line = _unquoted(line)
            version = line.partition(b",")[0]
            if version.isdigit() and len(version) < 9 and int(version) > VERSION:
                raise _newer(path)
            if line.rstrip() in (b"", _HEADER):  # Files may simply be joined end to end.
                continue
            try:
                rows.append(_parsed(line, systems))
            except ValueError:
                if line.endswith(b"\n") or len(line) == _LONGEST_LINE:
                    raise InputError(
                        f"line {number} of {path} is damaged, and the file was left alone; "
                        "delete that line, and its work will be done again"
                    ) from None
    return rows


def _newer(path: Path) -> InputError:
    return InputError(
        f"{path} is in a newer format than version {VERSION}, or was saved by another program, "
        "and was left alone; upgrade mcval, or use the original file"
    )


def _unquoted(line: bytes) -> bytes:
    """No cell holds a quote, so any that a spreadsheet has added can go."""
    return line.replace(b'"', b"")


def _whole(line: bytes) -> bool:
    text, _, check = _unquoted(line).rstrip().rpartition(b",")
    return check == b"c%08x" % zlib.crc32(text)


def _parsed(line: bytes, systems: dict[tuple[str, ...], System]) -> StoredRow:
    version, task, kind, *named, p, q, method, seed, start, stop, sums, _ = line.decode().split(",")
    shape, pattern, topology = key = tuple(named)
    method, _, law = method.replace(";", ",").partition(_UNDER)
    if not _whole(line):
        raise ValueError
    if key not in systems:
        topology, _, system_kind = topology.partition(":")
        systems[key] = quiet_system(shape, pattern, topology, system_kind or "F")
    pairs = [pair.split("=") for pair in sums.split()]
    numbers = {name: float(value) for name, value in pairs if not name.startswith("#")}
    tally = Tally({int(name[1:]): int(value) for name, value in pairs if name.startswith("#")})
    at = (float(p) if p else None, float(q) if q else None)
    counts = int(seed), int(start), int(stop)
    row = StoredRow(
        task, kind, systems[key], *at, method, *counts, numbers, tally, law or None, int(version)
    )
    if kind == "samples" and not (0 <= row.start < row.stop and min(tally.values(), default=0) > 0):
        raise ValueError
    if version != str(row.version) or row.version < 1:
        raise ValueError
    return row


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    from filelock import FileLock

    with explained(path, "write"):
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path.resolve()}.lock"):
            yield


def _mended_end(path: Path) -> bytes:
    """Cut off a torn last line, and return what must be written before further rows."""
    with path.open("r+b") as file:
        size = start = file.seek(0, os.SEEK_END)
        last = b""
        while start and b"\n" not in last:
            start = file.seek(max(size - 4096 - 2 * len(last), 0))
            last = file.read()
        last = last.rpartition(b"\n")[2]
        if _whole(last):
            return b"\n"
        if last:
            file.truncate(size - len(last))
        return b"" if size > len(last) else _HEADER + b"\n"
