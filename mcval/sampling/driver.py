"""The one driver, which runs any sampler on a range of samples.

A sampler is a pure function of a key, the numbers of some samples, and arrays that were prepared
once. It gives an integer for each number. The driver adds those up on the device, and hands out
calls without waiting: the host reads one total at the end of the range.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.sampling.compiling import held_in_memory, kernel
from mcval.sampling.devices import Machine
from mcval.sampling.draws.hashing import Random
from mcval.sampling.estimate import Tally
from mcval.sampling.groups import LANES, Numbers, words_of

_COMPARED, _MOST_BINS = 16, 2**14
"""Up to so many outcomes are counted by comparing with each, and up to so many by a scatter."""
_SCATTERED = 2**20
"""On a GPU, a scatter goes into copies of the tally, with so many bins in all. Few collide."""
_EXAMPLES, _EXAMPLE_CELLS, _SAMPLES_FOR_AN_EXAMPLE = 8, 2**18, 256
"""In a range, so many samples of each outcome at most test a translation on its plain function."""


class Sampler:
    """The arrays of an estimator for one problem. A subclass is a `pytree`."""

    lanes: ClassVar[int] = LANES

    def outcomes(self, random: Random) -> jax.Array:
        """[lane, word] of integers."""
        raise NotImplementedError

    def words(self, machine: Machine) -> int:
        """Of a group. It is a power of two."""
        raise NotImplementedError

    @property
    def bins(self) -> float:
        """Every outcome lies from 0 up to this, if it is finite."""
        return 2

    @property
    def on_the_host(self) -> bool:
        """Whether it asks a function that JAX cannot compile. It then runs call by call."""
        return False

    def plainly(self) -> "Plainly | None":
        return None

    def roomier(self) -> "Sampler":
        """The same, with longer lists. A sample whose list is too short has the outcome `bins`."""
        raise NotImplementedError

    def stored_as(self, outcome: int) -> int:
        """The outcome as a results file has it, where that would take too many bins."""
        return outcome


class Plainly(NamedTuple):
    """For a sampler that rests on a translation: the same, with the user's plain function."""

    sampler: Sampler
    cells: int


def sample(key: Any, numbers: Numbers, arrays: Sampler) -> jax.Array:
    return arrays.outcomes(Random.of(key, numbers))


def numbers_for(arrays: Sampler, machine: Machine, start: int, stop: int) -> Numbers:
    """The first group of a range."""
    lanes, words = arrays.lanes, arrays.words(machine)
    first = start - start % (lanes * words)
    return Numbers(np.int64(first), np.int64(start), np.int64(stop), lanes, words, machine)


def groups_from(numbers: Numbers) -> Iterator[Numbers]:
    for first in range(int(numbers.first), int(numbers.stop), numbers.size):
        yield replace(numbers, first=np.int64(first))


Step = Callable[[Any, Any, Numbers, Any], Any]
"""From a total, a key, a group's numbers and the arrays, to the next total."""


def accumulated(step: Step, total: Any, key: Any, numbers: Numbers, arrays: Sampler) -> Any:
    """The total over the range. A processor has it in one call, and a GPU in one for each group."""
    if arrays.on_the_host:
        for group in groups_from(numbers):
            total = step(total, key, group, arrays)
        return jax.device_get(total)
    calls = 1 if numbers.machine.is_a_cpu else len(range(numbers.first, numbers.stop, numbers.size))
    total, key, numbers = jax.device_put((total, key, numbers))
    advance = advanced.jitted(step, total, key, numbers, arrays)
    for _ in range(calls):
        total, numbers = advance(step, total, key, numbers, arrays)
    return jax.device_get(total)


@kernel(0)
def advanced(step: Step, total: Any, key: Any, numbers: Numbers, arrays: Any) -> tuple[Any, Any]:
    def one_group(state: tuple[Any, Numbers]) -> tuple[Any, Numbers]:
        total, group = state
        return step(total, key, group, arrays), replace(group, first=group.first + group.size)

    if not numbers.machine.is_a_cpu:  # The test of a loop would make it wait for the host.
        return one_group((total, numbers))
    return lax.while_loop(lambda state: state[1].first < state[1].stop, one_group, (total, numbers))


class Totals(NamedTuple):
    counts: Any
    """How often each outcome has come up."""
    examples: Any
    """[outcome above 0, slot]: the latest sample's number times the bins, plus its outcome."""


def tallied(key: Any, numbers: Numbers, arrays: Sampler) -> Tally:
    """The outcomes of a range, but for those that need more room."""
    plain = arrays.plainly()
    if arrays.on_the_host or arrays.bins > _MOST_BINS:
        outcomes = listed(key, numbers, arrays)
        found = np.unique(outcomes[outcomes != arrays.bins], return_counts=True)
        tally = Tally(dict(zip(*(x.tolist() for x in found))))
        examples = {int(numbers.start): int(outcomes[0])}
    else:
        slots = np.full((2, _EXAMPLES), -1) if plain else None
        nothing = Totals(np.zeros(int(arrays.bins), np.int64), slots)
        counts, found = accumulated(counted, nothing, key, numbers, arrays)
        tally = Tally({int(each): int(counts[each]) for each in np.flatnonzero(counts)})
        examples = dict(_some(found, len(counts), tally.total(), plain.cells)) if plain else {}
    if plain:
        _ask_about(examples, key, plain.sampler, numbers.machine)
    return Tally({arrays.stored_as(outcome): times for outcome, times in tally.items()})


def _ask_about(examples: dict[int, int], key: Any, plain: Sampler, machine: Machine) -> None:
    """Works some samples out again, by the plain function. That raises any dispute with it."""
    size = plain.lanes * plain.words(machine)
    for first in {number - number % size for number in examples}:
        own = np.array([number - first for number in examples if 0 <= number - first < size])
        only = words_of(np.isin(np.arange(size), own))
        group = replace(numbers_for(plain, machine, first, first + size), only=only)
        if listed(key, group, plain)[own].tolist() != [examples[first + at] for at in own]:
            raise RuntimeError("a sample has one outcome on the device, and another on the host")


def _some(examples: np.ndarray, bins: int, samples: int, cells: int) -> Iterator[tuple[int, int]]:
    """So few that asking about them takes little of the time."""
    count = min(samples // _SAMPLES_FOR_AN_EXAMPLE, _EXAMPLE_CELLS // cells) + 1
    for side in examples:
        yield from (divmod(code, bins) for code in side[side >= 0][:count].tolist())


def listed(key: Any, numbers: Numbers, arrays: Sampler) -> np.ndarray:
    """Each outcome of a range, in order: for a sampler whose outcomes are few, and far apart."""
    call = sample if arrays.on_the_host else sampled
    groups = [call(key, group, arrays) for group in groups_from(numbers)]
    outcomes = np.concatenate([each.T.ravel() for each in jax.device_get(groups)])
    return outcomes[numbers.start - numbers.first : numbers.stop - numbers.first]


sampled = kernel()(sample)


def counted(totals: Totals, key: Any, numbers: Numbers, arrays: Sampler) -> Totals:
    """The step of a tally."""
    outcomes, bins = sample(key, numbers, arrays).astype(jnp.int32), len(totals.counts)
    outcomes, examples = jnp.where(numbers.wanted, outcomes, bins), totals.examples
    if examples is not None:
        codes = (numbers.first + numbers.within) * bins + outcomes
        sides = jnp.stack([outcomes == 0, (outcomes > 0) & (outcomes < bins)])
        latest = jnp.where(sides, codes, -1).reshape(2, _EXAMPLES, -1).max(axis=2)
        examples = jnp.maximum(examples, latest)
    return Totals(totals.counts + histogram(outcomes, bins, numbers.machine), examples)


def histogram(outcomes: jax.Array, bins: int, machine: Machine) -> jax.Array:
    """Of the outcomes [lane, word] that lie under `bins`."""
    (outcomes,) = held_in_memory([outcomes])
    if bins <= _COMPARED:
        values = jnp.arange(bins, dtype=jnp.int32)[:, None]
        return (outcomes.ravel() == values).sum(axis=1, dtype=jnp.int32)
    copies = 1 if machine.is_a_cpu else min(_SCATTERED // bins, 1024)
    copy = jnp.arange(outcomes.size, dtype=jnp.int32) % copies
    counts = jnp.zeros((copies, bins), jnp.int32).at[copy, outcomes.ravel()].add(1, mode="drop")
    return counts.sum(axis=0, dtype=jnp.int32)
