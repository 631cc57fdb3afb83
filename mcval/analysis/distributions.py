"""A component's lifetime distribution, from text and back to it."""

import itertools
import warnings
from typing import Any

import scipy

from mcval.base.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.base.notation import is_split_number


def parse_distribution(text: str) -> Any:
    """A frozen SciPy distribution, from text such as `weibull_min:1.5,scale=1000`."""
    name, *parts = text.replace(":", ",").split(",")
    family = getattr(scipy.stats, name.strip(), None)
    pairs = [part.rpartition("=") for part in parts]
    for (earlier, _, _), (key, _, value) in itertools.pairwise(pairs):
        if not key and (earlier or is_split_number(value)):
            raise InputError(
                f"in the lifetime {shown(text)}, the comma before {value.strip()} begins a further "
                "parameter; write numbers with no commas, such as 50000 or 1.5, and put any "
                "unnamed parameters first"
            )
    try:
        if not isinstance(family, scipy.stats.rv_continuous):
            raise TypeError
        named = {key.strip(): float(value) for key, _, value in pairs if key}
        unnamed = [float(value) for key, _, value in pairs if not key]
        distribution = family(*unnamed, **named)
    except (TypeError, ValueError):
        raise InputError(
            f"cannot read the lifetime {shown(text)}; name a continuous distribution of "
            "scipy.stats with its parameters, as in expon or weibull_min:1.5,scale=1000"
        ) from None
    if len(unnamed) == family.numargs + 1 and "scale" not in named:
        scaled = ",".join([*(f"{each:g}" for each in unnamed[:-1]), f"scale={unnamed[-1]:g}"])
        warnings.warn(
            f"in {shown(text)}, {unnamed[-1]:g} is SciPy's loc, which shifts every life by that "
            f"much; for a scale of time, write {family.name}:{scaled}",
            ReadingWarning,
            stacklevel=outside_mcval(),
        )
    elif len(unnamed) > family.numargs:
        message = f"{shown(text)} was read as {described(distribution)}; a comma separates numbers"
        warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    return distribution


def parameters_of(distribution: Any) -> dict[str, Any]:
    """Every parameter of a frozen distribution, by name."""
    names = [*(distribution.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0, "scale": 1} | dict(zip(names, distribution.args)) | distribution.kwds
    return {name: values[name] for name in names}


def described(distribution: Any) -> str:
    """With every parameter named, as in `expon(loc=0, scale=1000)`."""
    named = (f"{name}={value:g}" for name, value in parameters_of(distribution).items())
    return f"{distribution.dist.name}({', '.join(named)})"
