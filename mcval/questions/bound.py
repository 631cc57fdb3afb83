"""`bound`: certain bounds from both sides."""

from collections.abc import Iterable, Sequence

from mcval.base.budget import backstop
from mcval.base.errors import InputError
from mcval.base.options import one_of, own_arithmetic, positive, whole
from mcval.base.threads import one_blas_thread
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.combining import SECONDS, Proved, combined
from mcval.bounds.logs import LogInterval
from mcval.bounds.method import both_sides
from mcval.bounds.results import BoundSet, bound_set
from mcval.bounds.theorems import conditioning
from mcval.laws.components import Probability
from mcval.problems.law_table import Cells, Dependence, problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import SystemLike
from mcval.sampling.certainty import certain_outcome

CONDITIONING = conditioning.THEOREM.name


@own_arithmetic
def bound(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    methods: str | Iterable[str] | None = None,
    max_seconds: float = SECONDS,
    k: int | None = None,
    b: int | None = None,
    l1: int | None = None,
    l2: int | None = None,
    depth: int | None = None,
    dependence: Dependence = None,
    cells: Cells = None,
) -> BoundSet:
    """Bound the reliability R from both sides, with certainty, on a lattice of any size.

    Parameters
    ----------
    methods : str or iterable of str, optional
        Any of ``boxes``, ``bracket``, ``leaders`` and ``walls``, which are the tightest, and the
        literature's ``esary-proschan``, ``esary-proschan-strips``, ``fu-koutras``,
        ``fu-koutras-grouped``,
        ``janson``, ``chen-stein``, ``yamamoto-miyakawa``, ``yamamoto-miyakawa-blocks`` and
        ``difference``. All of them by default.
    max_seconds : float, default 5
        The predicted time that the methods share. More time can give a narrower interval. At
        twice this, the clock stops the work, and the result says so.
    k : int, optional
        The rows in a strip, for ``esary-proschan-strips`` and the Yamamoto-Miyakawa bounds.
    b, l1, l2 : int, optional
        For ``difference``, the row after which the lattice is cut, and the first and last rows
        of the strip round the cut. ``esary-proschan-strips`` takes `b` too.
    depth : int, optional
        The bands in the longest strip that ``bracket`` solves. By default it deepens by itself.

    Returns
    -------
    BoundSet
        Every bound, the best interval, and the reason for each method that gave none.

    Notes
    -----
    Rounding is allowed for. A method whose proof does not cover the rule or the law steps aside,
    and says why. Where the components share a latent factor, the one result is called
    ``conditioning``. docs/bounds.md has their sources, and docs/proofs.md their proofs.

    Examples
    --------
    >>> low, high = bound(System("100x100", "2x2"), q=0.1).reliability_interval
    >>> f"{low:.10f} {high:.10f}"
    '0.3829636911 0.3829636911'
    """
    problem = problem_of(system, p, q, dependence, cells).rounded()
    seconds = positive(max_seconds, "max_seconds")
    options = {"k": k, "b": b, "l1": l1, "l2": l2, "depth": depth}
    given = {name: whole(value, name) for name, value in options.items() if value is not None}
    with backstop(seconds):
        return bounds_on(problem, seconds, _chosen(methods), given)


def bounds_on(
    problem: Problem,
    seconds: float,
    names: Sequence[str] | None = None,
    parameters: dict[str, int] | None = None,
    enough: float | None = None,
) -> BoundSet:
    """Under a latent factor, `names` are the bounds to apply given it."""
    reduced, mixed = problem.reduced, problem.law.has_latent_factor
    for key in parameters or {}:
        if mixed:
            raise InputError(f"{key} cannot be set under {problem.law}; leave it out")
        if not any(key in BOUNDS[name].parameters for name in names or BOUNDS):
            owners = ", ".join(name for name in BOUNDS if key in BOUNDS[name].parameters)
            raise InputError(f"{key} is a parameter of {owners}, and none of those was chosen")
    running = names and [*names, *(each.name for each in BOUNDS.taking(reduced) if mixed)]
    if mixed and (log := certain_outcome(reduced)) is not None:
        sides = [(CONDITIONING, side) for side in both_sides(LogInterval(log, log))]
        return bound_set(Proved(sides, LogInterval(log, log), {}, 0, False), problem)
    with one_blas_thread():
        proved = combined(reduced, seconds, running, parameters, names, enough)
    return bound_set(proved, problem)


def _chosen(methods: str | Iterable[str] | None) -> list[str] | None:
    """The bounds that were asked for, in the order in which they run; None for all of them."""
    if methods is None:
        return None
    asked = methods.split(",") if isinstance(methods, str) else methods
    asked = asked if isinstance(asked, Iterable) else [asked]
    names = {one_of(name, "bound method", BOUNDS) for name in asked}
    if not names:
        raise InputError("methods is empty; leave it out to get every bound")
    return [name for name in BOUNDS if name in names]
