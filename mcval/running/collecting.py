"""Gathers a task's samples in order, from the store where it has them and the pool where not."""

import itertools
import math
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mcval.base import clock, limits, progress
from mcval.base.budget import out_of_time
from mcval.base.errors import ReadingWarning, outside_mcval
from mcval.running.pools import Pool, pool
from mcval.running.store import Store, StoredRow
from mcval.running.stored_runs import DRAWS_MARK, continues, disjoint
from mcval.sampling.devices import cores
from mcval.sampling.estimate import Tally
from mcval.sampling.streams import DRAWS
from mcval.sampling.tasks import Task, content_marks

_ROW_SECONDS = 1.0  # The most work that a killed job loses, beside the pieces under way.


class Collector:
    """`gathered` is always a number of samples from the first on, and their tally."""

    def __init__(
        self, task: Task, seed: int, pool: Pool, store: Store, max_seconds: float, adaptive: bool
    ) -> None:
        self.task, self.seed, self.pool, self.store = task, seed, pool, store
        self.max_seconds, self.adaptive = max_seconds, adaptive
        self.gathered = (0, Tally())
        self._unsaved = (0, 0, Tally())
        self._warned, self._drawn = False, (math.inf, 0)
        self._mark = content_marks(task.problem) if store.path else {}
        self._mark[DRAWS_MARK] = DRAWS
        self._began = self._saved = clock.now()
        if store.rows[task.name] and not self._stored():
            warnings.warn(
                f"{store.path} holds a run of {task.method} on {task.problem.system} whose "
                "outcomes mean something else, or rest on other constants, as those of another "
                "release may. It is kept, and a new run begins beside it",
                ReadingWarning,
                stacklevel=outside_mcval(),
            )

    def _stored(self) -> list[StoredRow]:
        """The rows that this run continues, whichever version of the draws they have."""
        rows, constants = self.store.rows[self.task.name], self.task.constants
        return [row for row in rows if continues(row, constants)]

    def advance(self, stop: int) -> bool:
        """Gather up to sample `stop`; return False if the time ran out first."""
        # With no number of samples to reach, only the time says how much work there is.
        in_time = self.max_seconds * cores() / self.task.seconds
        self.pool.expect(in_time if stop >= limits.SAMPLES else stop - self.gathered[0])
        pieces, turns = self._pieces(stop), itertools.count()
        waiting: deque[tuple[int, int, Any]] = deque()
        try:
            while self.gathered[0] < stop:
                elapsed, workers = clock.now() - self._began, self.pool.workers()
                late = elapsed >= self.max_seconds or out_of_time()
                if late and (self.gathered[0] or not workers):
                    drawing = [*itertools.takewhile(lambda w: not isinstance(w[2], dict), waiting)]
                    for piece, found in zip(drawing, self.pool.ended([w[2] for w in drawing])):
                        self._add(piece[0], piece[1], found)
                    return self.gathered[0] == stop
                doing = "Sampling" if workers else "Waiting for Dask workers"
                progress.report(doing, max(self.gathered[0] / stop, elapsed / self.max_seconds))
                # The first piece goes alone, so that the kernels are compiled once.
                ahead = 2 * max(workers, 1) if self.gathered[0] else 1
                for first, last, tally in itertools.islice(pieces, max(ahead - len(waiting), 0)):
                    work = tally or self.pool.submit(self.seed, first, last, next(turns))
                    waiting.append((first, last, work))
                if self._took(*waiting[0]):
                    waiting.popleft()
                elif not workers and not self._warned:
                    self._warned = True
                    warnings.warn(
                        "the Dask cluster has no workers; waiting for one to join", stacklevel=2
                    )
            return True
        finally:
            for *_, work in waiting:
                if not isinstance(work, dict):
                    with suppress(Exception):  # A lost cluster has nothing left to cancel.
                        work.cancel()
            self._save()

    def _took(self, first: int, last: int, work: Any) -> bool:
        """Add a piece to what has been gathered, unless it is not ready."""
        if isinstance(work, dict):
            self._save()
            self.gathered = (last, self.gathered[1] + Tally(work))
        elif (tally := self.pool.wait(work)) is None:
            return False
        else:
            self._add(first, last, tally)
        return True

    def _add(self, first: int, last: int, tally: Tally) -> None:
        """A piece that has just been drawn."""
        (since, drawn), (start, stop, unsaved) = self._drawn, self._unsaved
        # The first piece has waited for its kernel to compile, so it is left out of the rate.
        self._drawn = (since, drawn + last - first) if since < math.inf else (clock.now(), 0)
        self._unsaved = (start if stop > start else first, last, unsaved + tally)
        self.gathered = (last, self.gathered[1] + tally)
        if clock.now() - self._saved > _ROW_SECONDS:
            self._save()

    def _rate(self) -> float:
        """Samples a second, from all the workers: as predicted for cores, or as seen if higher."""
        predicted = max(self.pool.workers(), 1) / self.task.seconds
        seconds = clock.now() - self._drawn[0]
        return max(predicted, self._drawn[1] / seconds) if seconds > 0 else predicted

    def _save(self) -> None:
        (start, stop, tally), task = self._unsaved, self.task
        if stop > start:
            numbers = {**task.constants, "adaptive": float(self.adaptive), **self._mark}
            subject = task.problem.subject()
            row = StoredRow(
                task.name,
                "samples",
                task.problem.system,
                subject["p"],
                subject["q"],
                task.method,
                self.seed,
                start,
                stop,
                numbers,
                tally,
                task.problem.law_text,
            )
            self.store.append([row])
        self._unsaved, self._saved = (0, 0, Tally()), clock.now()

    def _pieces(self, stop: int) -> Iterator[tuple[int, int, Tally | None]]:
        at, group = self.gathered[0], self.pool.grain
        seconds, length = min(self.pool.seconds, self.max_seconds / 8), stop - at
        stored = self._stored()
        rows = disjoint(r for r in stored if r.seed == self.seed and at <= r.start < r.stop <= stop)
        for start, end, tally in [*((r.start, r.stop, r.tally) for r in rows), (stop, stop, None)]:
            while at < start:
                # A cluster may grow, so the pieces are sized as they are handed out.
                wanted = min(seconds * self._rate(), length) / max(self.pool.workers(), 1)
                step = max(int(wanted // group), 1) * group if at else group
                first, at = at, min(at - at % group + step, start)
                yield first, at, None
            if tally:
                yield start, end, tally
                at = end


def tally_of(task: Task, seed: int, samples: int) -> Tally:
    """So many samples, on this process's threads, with nothing stored."""
    with pool(task, None) as workers:
        collector = Collector(task, seed, workers, Store(), math.inf, False)
        collector.advance(samples)
    return collector.gathered[1]
