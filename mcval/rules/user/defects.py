"""A user's function of the list of a lattice's defects, rather than of all its cells."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.rules.user.evaluators import RuleEvaluator


class DefectEvaluator(RuleEvaluator):
    """`function(cells, levels)` gets the indices [count, axes] and the levels [count]."""

    def trace(self, shape: tuple[int, ...], levels: int) -> None:
        """Lists differ in length, so it is never compiled."""

    def answer(self, state: np.ndarray) -> bool:
        flat = np.flatnonzero(state)
        return bool(self.of_lists(np.repeat(flat, state.flat[flat].astype(int)), state.shape, 1)[0])

    def of_lists(self, listed: np.ndarray, shape: tuple[int, ...], lattices: int) -> np.ndarray:
        """The answers for lattices whose cells are numbered in turn, each once for each level."""
        flat, levels = np.unique(listed, return_counts=True)
        lattice, *cells = np.unravel_index(flat.astype(np.int64), (lattices, *shape))
        indices = np.stack(cells, axis=1)
        ends = np.searchsorted(lattice, np.arange(lattices + 1)).tolist()
        found = np.zeros(lattices, bool)
        function: Callable[..., Any] = self.function
        with self.lock:
            for index, (first, stop) in enumerate(itertools.pairwise(ends)):
                try:
                    value = function(indices[first:stop], levels[first:stop])
                except (Exception, SystemExit) as error:
                    what = f"raised {type(error).__name__}: {error}"
                    raise self._fault(what, flat[first:stop], levels[first:stop], shape) from error
                if not _is_truth(value):
                    what = f"returned {shown(value)}, and no truth value"
                    raise self._fault(what, flat[first:stop], levels[first:stop], shape)
                found[index] = value
        return found

    def _fault(
        self, what: str, flat: np.ndarray, levels: np.ndarray, shape: tuple[int, ...]
    ) -> InputError:
        cells = np.transpose(np.unravel_index(flat.astype(np.int64) % math.prod(shape), shape))
        listed = (np.array2string(each, separator=", ", threshold=200) for each in (cells, levels))
        return InputError(
            "the rule {} {}. The cells were\n{}\nwith the levels {}".format(
                self.name, what, *listed
            )
        )


def _is_truth(value: Any) -> bool:
    return isinstance(value, int | np.bool_ | np.integer) and value in (0, 1)
