"""Gathers a task's samples in order, from the store where it has them and the pool where not."""

import itertools
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from mcval.model import progress
from mcval.sampling.estimate import Tally
from mcval.sampling.estimators.table import estimator
from mcval.sampling.tasks import Task
from mcval.simulation.cluster import Pool
from mcval.simulation.store import Row, Store, disjoint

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
        self._began = self._saved = time.monotonic()

    def advance(self, stop: int) -> bool:
        """Gather up to sample `stop`; return False if the time ran out first."""
        pieces, turns = self._pieces(stop), itertools.count()
        waiting: deque[tuple[int, int, Any]] = deque()
        # The first piece goes alone, so that the kernels are compiled once.
        ahead = 2 * self.pool.workers if self.gathered[0] else 1
        try:
            while self.gathered[0] < stop:
                elapsed = time.monotonic() - self._began
                if self.gathered[0] and elapsed >= self.max_seconds:
                    return False
                progress.report(
                    "Sampling", max(self.gathered[0] / stop, elapsed / self.max_seconds)
                )
                for first, last, tally in itertools.islice(pieces, ahead - len(waiting)):
                    work = tally or self.pool.submit(self.seed, first, last, next(turns))
                    waiting.append((first, last, work))
                self._take(*waiting.popleft())
                ahead = 2 * self.pool.workers
            return True
        finally:
            for *_, work in waiting:
                if not isinstance(work, dict):
                    work.cancel()
            self._save()

    def _take(self, first: int, last: int, work: Any) -> None:
        if isinstance(work, dict):
            self._save()
            tally = Tally(work)
        else:
            tally = work.result()
            start, stop, unsaved = self._unsaved
            self._unsaved = (start if stop > start else first, last, unsaved + tally)
        self.gathered = (last, self.gathered[1] + tally)
        if time.monotonic() - self._saved > _ROW_SECONDS:
            self._save()

    def _save(self) -> None:
        (start, stop, tally), task = self._unsaved, self.task
        if stop > start:
            numbers = {**task.sampler.constants, "adaptive": float(self.adaptive)}
            p, q = task.components.scalars().values()
            row = Row(
                task.name,
                "samples",
                task.system,
                p,
                q,
                task.method,
                self.seed,
                start,
                stop,
                numbers,
                tally,
            )
            self.store.append([row])
        self._unsaved, self._saved = (0, 0, Tally()), time.monotonic()

    def _pieces(self, stop: int) -> Iterator[tuple[int, int, Tally | None]]:
        at, method = self.gathered[0], estimator(self.task.method)
        group = self.task.sampler.group * method.UNIT
        seconds = min(self.pool.seconds, self.max_seconds / 8)
        wanted = min(seconds / self.task.seconds, (stop - at) / self.pool.workers)
        size = max(int(wanted // group), 1) * group
        stored = self.store.rows[self.task.name]
        rows = disjoint(r for r in stored if r.seed == self.seed and at <= r.start < r.stop <= stop)
        for start, end, tally in [*((r.start, r.stop, r.tally) for r in rows), (stop, stop, None)]:
            while at < start:
                step = size if at else group
                first, at = at, min((at // step + 1) * step, start)
                yield first, at, None
            if tally:
                yield start, end, tally
                at = end
