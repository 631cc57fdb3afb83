"""The signature (Samaniego, 1985): the chance that the i-th failure is the one that fails it."""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from mcval.analysis.polynomial import polynomial
from mcval.base.budget import GIGABYTES, SECONDS, Budget, OverBudgetError
from mcval.base.errors import InputError, TooLargeError
from mcval.base.options import own_arithmetic, refuse_dependence
from mcval.problems.law_table import problem_of
from mcval.problems.results import Interval, Result
from mcval.problems.system import System, SystemLike, as_system
from mcval.questions.simulate import simulate
from mcval.rules.whole_lattice import require_monotone
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.curve import Curve, signatures
from mcval.sampling.intervals import all_binomial

_MONOTONE_SECONDS = 10.0


@dataclass(frozen=True, repr=False, kw_only=True)
class SignatureEstimate(Result):
    """A sampled signature, from `estimate_signature`.

    Attributes
    ----------
    signature : numpy.ndarray
        Entry i - 1 is the share of samples in which the i-th failure failed the system.
    low, high : numpy.ndarray
        They enclose all the true entries at once, with probability `confidence`.
    expected_failures, expected_failures_interval
        The mean number of failed components when the system fails, and an interval for it.
    samples, seed : int
        These repeat the run.
    curve : Curve
        R(p), from the same samples.
    system : System
        What was asked.
    """

    signature: np.ndarray
    low: np.ndarray
    high: np.ndarray
    expected_failures: float
    expected_failures_interval: Interval
    confidence: float
    samples: int
    seed: int
    curve: Curve = field(repr=False)
    system: System = field(repr=False)

    @property
    def signature_interval(self) -> tuple[np.ndarray, np.ndarray]:
        """`low` and `high`, under the name that every other result gives an interval."""
        return self.low, self.high


@own_arithmetic
def signature(
    system: SystemLike,
    *,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: None = None,
) -> list[Fraction]:
    """Work out exactly how likely each failure in turn is to be the one that fails the system.

    The components' lifetimes are independent, with one continuous distribution (Samaniego, 1985).

    Returns
    -------
    list of Fraction
        Entry i - 1 is the chance that the i-th failure of a component fails the system.

    Examples
    --------
    >>> [str(share) for share in signature(System("2x2", "1x2-or-2x1"))]
    ['0', '2/3', '1/3', '0']
    """
    refuse_dependence("signature", dependence)
    system = as_system(system)
    counts = working_states(system, max_seconds, max_gigabytes)
    working = [Fraction(count, math.comb(system.cells, i)) for i, count in enumerate(counts)]
    return [before - after for before, after in itertools.pairwise(working)]


def working_states(system: System, max_seconds: float, max_gigabytes: float) -> list[int]:
    check_coherent(system, Budget.of(max_seconds, max_gigabytes))
    try:
        return polynomial(system, max_seconds=max_seconds, max_gigabytes=max_gigabytes)
    except OverBudgetError as error:
        raise TooLargeError(
            error.explained(
                f"the exact signature of {system}",
                "use `estimate_signature` (`signature --estimate`)",
            )
        ) from None


@own_arithmetic
def estimate_signature(
    system: SystemLike,
    *,
    samples: int | float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    dependence: None = None,
) -> SignatureEstimate:
    """Estimate the `signature` of a system that is too large for the exact one.

    Each sample fails the components in a random order, until the system fails.

    Parameters
    ----------
    samples : int, optional
        How many orders to draw. By default, about a second's worth.
    confidence : float, default 0.95
        The chance that the intervals of all the entries cover at once.

    Returns
    -------
    SignatureEstimate
        `lifetime` and `expected_failures` take it in place of an exact signature.

    Examples
    --------
    >>> estimate_signature(System("2x2", "1x2-or-2x1"), samples=9000, seed=1).signature.round(1)
    array([0. , 0.7, 0.3, 0. ])
    """
    refuse_dependence("estimate_signature", dependence)
    system = as_system(system)
    check_coherent(system)
    run = simulate(
        system, q=0.5, method="permutation", samples=samples, seed=seed, confidence=confidence
    )
    curve = run.curve
    assert curve is not None
    counts = np.zeros(system.cells)
    counts[np.array(curve.ranks) - 1] = curve.counts
    low, high = all_binomial(counts, run.samples, 1 - confidence)
    ranks, weights = signatures(curve)
    mean, least, most = (weights @ ranks).tolist()
    return SignatureEstimate(
        signature=counts / run.samples,
        low=low,
        high=high,
        expected_failures=mean,
        expected_failures_interval=(least, most),
        confidence=run.confidence,
        samples=run.samples,
        seed=run.seed,
        curve=curve,
        system=system,
    )


def check_coherent(system: System, budget: Budget | None = None) -> None:
    """A system has a life if it works when new, fails in the end, and no failure mends it."""
    require_monotone(system.rule, "a signature or a life", budget or Budget(_MONOTONE_SECONDS))
    ends = (problem_of(system, None, q).reduced for q in (0, 1))
    expected = [-math.inf, 0.0] if system.kind == "G" else [0.0, -math.inf]
    if any(certain_outcome(end) not in (log, None) for end, log in zip(ends, expected)):
        raise InputError(
            f"{system} cannot fail, or cannot work, so it has no signature and no life; use a "
            "smaller pattern"
        )
