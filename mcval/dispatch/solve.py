"""`solve`: the exact value."""

from collections.abc import Sequence

from mcval.dependence.integration import log_reliability
from mcval.dependence.law import Dependence, Law, as_law
from mcval.exact.budget import GIGABYTES, SECONDS, Budget
from mcval.exact.solve import engine_named, solve_batch
from mcval.model.components import Components, Probability
from mcval.model.errors import InputError
from mcval.model.options import own_arithmetic
from mcval.model.results import Value, from_log
from mcval.model.system import System, SystemLike, as_system


@own_arithmetic
def solve(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    method: str = "auto",
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: Dependence = None,
) -> Value:
    """Work out the reliability R exactly.

    The cost grows exponentially with the narrow side of the lattice, and at most linearly with the
    long one. For a lattice that is wide in every direction, use `bound` or `simulate`.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
        Fractions give an answer in fractions.
    method : {"auto", "sweep", "enumeration", "recursion", "markov"}, default "auto"
        ``auto`` is the sweep, which takes every system. The others take fewer, and share no code
        with it, so they can check it.
    max_seconds, max_gigabytes : float, default 120 and 4
        Work that is foreseen to take more time or memory is refused with `TooLargeError`.
    dependence : str, optional
        ``"gaussian:RHO"`` or ``"clayton:THETA"``. By default the components are independent.

    Returns
    -------
    Value
        R, F = 1 - R and log R, each with its own relative precision.

    Notes
    -----
    ``recursion`` follows Yamamoto & Miyakawa (1996) and Nakamura's thesis, and ``markov`` follows
    Gharib, El-Sayed & Nashwan. Under dependence, exact values are integrated numerically over the
    number that the components share, to a relative 1e-9 in both R and F.

    Examples
    --------
    >>> solve(System("3x3", "2x2"), p=Fraction(1, 2)).reliability
    Fraction(417, 512)
    >>> round(solve("Lin/(2,2)/(10,10):F", q=0.05, dependence="gaussian:0.2").failure, 8)
    0.01077136
    """
    system, budget = as_system(system), Budget.of(max_seconds, max_gigabytes)
    return exact_batch(system, [Components.of(system, p, q)], as_law(dependence), method, budget)[0]


def exact_batch(
    system: System, batch: Sequence[Components], law: Law | None, method: str, budget: Budget
) -> list[Value]:
    """The exact values at many probabilities, within one budget."""
    if law is None:
        return solve_batch(system, batch, method, budget)
    if any(each.rational is not None for each in batch):
        raise InputError(f"under {law}, R is an integral and no fraction; give p or q as floats")
    return [
        Value(
            method=engine_named(method),
            system=system,
            dependence=str(law),
            **each.scalars(),
            **from_log(log_reliability(system, each, law, method, budget)),
        )
        for each in batch
    ]
