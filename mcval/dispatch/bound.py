"""`bound`: certain bounds from both sides."""

from collections.abc import Iterable
from dataclasses import replace

from mcval.bounds.bound import SECONDS, BoundSet, as_bound, bound_set, independent_bounds
from mcval.bounds.families.table import FAMILIES
from mcval.bounds.logs import LogInterval
from mcval.bounds.problem import both_sides
from mcval.dependence import conditioning
from mcval.dependence.law import Dependence, Law, as_law
from mcval.model.components import Components, Probability
from mcval.model.errors import InputError
from mcval.model.options import one_of, own_arithmetic, positive, whole
from mcval.model.system import System, SystemLike, as_system
from mcval.sampling.certainty import certain_outcome

_UNPROVED = (
    "not applicable: it is proved for independent components, so it is used only given the "
    f"common number, within {conditioning.NAME}"
)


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
) -> BoundSet:
    """Bound the reliability R from both sides, with certainty, on a lattice of any size.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    methods : str or iterable of str, optional
        Any of ``boxes``, ``bracket`` and ``leaders``, which are the tightest, and the literature's
        ``esary-proschan``, ``esary-proschan-strips``, ``fu-koutras``, ``fu-koutras-grouped``,
        ``janson``, ``chen-stein``, ``yamamoto-miyakawa``, ``yamamoto-miyakawa-blocks`` and
        ``difference``. All of them by default.
    max_seconds : float, default 5
        The foreseen time that the methods share. More time can give a narrower interval.
    k : int, optional
        The rows in a strip, for ``esary-proschan-strips`` and the Yamamoto-Miyakawa bounds.
    b, l1, l2 : int, optional
        For ``difference``, the row after which the lattice is cut, and the first and last rows
        of the strip round the cut. ``esary-proschan-strips`` takes `b` too.
    depth : int, optional
        The bands in the longest strip that ``bracket`` solves. By default it deepens by itself.
    dependence : str, optional
        ``"gaussian:RHO"`` or ``"clayton:THETA"``. By default the components are independent.

    Returns
    -------
    BoundSet
        Every bound, the best interval, and the reason for each method that gave none.

    Notes
    -----
    Rounding is allowed for. The methods are proved for independent components; under dependence
    they are applied given the number that the components share, and the one result is called
    ``conditioning``. docs/bounds.md has their sources, and docs/proofs.md their proofs.

    Examples
    --------
    >>> low, high = bound(System("100x100", "2x2"), q=0.1).reliability_interval
    >>> f"{low:.10f} {high:.10f}"
    '0.3829636911 0.3829636911'
    """
    system, law = as_system(system), as_law(dependence)
    components, seconds = Components.of(system, p, q), positive(max_seconds, "max_seconds")
    chosen, options = _chosen(methods), {"k": k, "b": b, "l1": l1, "l2": l2, "depth": depth}
    given = {name: whole(value, name) for name, value in options.items() if value is not None}
    if law:
        if given:
            raise InputError(f"{next(iter(given))} cannot be set under dependence; leave it out")
        return _under(law, system, components.rounded(), chosen, seconds)
    names = chosen or list(FAMILIES)
    if unused := [key for key in given if all(key not in FAMILIES[n].parameters for n in names)]:
        owners = ", ".join(n for n, method in FAMILIES.items() if unused[0] in method.parameters)
        raise InputError(f"{unused[0]} is a parameter of {owners}, and none of those was chosen")
    return independent_bounds(system, components, names, seconds, given)[0]


def _chosen(methods: str | Iterable[str] | None) -> list[str] | None:
    """The families that were asked for, in the order in which they run; None for all of them."""
    if methods is None:
        return None
    asked = methods.split(",") if isinstance(methods, str) else methods
    asked = asked if isinstance(asked, Iterable) else [asked]
    names = {one_of(name, "bound method", [*FAMILIES, conditioning.NAME]) for name in asked}
    if not names:
        raise InputError("methods is empty; leave it out to get every bound")
    return None if conditioning.NAME in names else [name for name in FAMILIES if name in names]


def _under(
    law: Law, system: System, components: Components, names: list[str] | None, seconds: float
) -> BoundSet:
    if (log := certain_outcome(system, components)) is None:
        sides = conditioning.bounds(system, components, law, names, seconds)
    else:
        sides = both_sides(LogInterval(log, log))
    items = [as_bound(conditioning.NAME, side, system, components) for side in sides]
    items = [replace(item, dependence=str(law)) for item in items]
    found = bound_set(items, dict.fromkeys(names or FAMILIES, _UNPROVED), system, components)
    return replace(found, dependence=str(law))
