"""Formulas as text that SymPy can read, and the same as LaTeX."""

import re
from collections.abc import Iterable
from fractions import Fraction

from mcval.problems.results import plain

Coefficient = Fraction | int | list[int] | str
"""A number, a polynomial in q from the constant term up, or a sum that is written already."""


def power(letter: str, exponent: int) -> str:
    return f"{letter}**{exponent}" if exponent > 1 else letter * exponent


def summed(terms: Iterable[tuple[Coefficient, str]]) -> str:
    """Each term is a coefficient, and what it multiplies."""
    found = []
    for coefficient, factor in terms:
        text = (
            in_powers(coefficient, "q")
            if isinstance(coefficient, list)
            else plain(coefficient if isinstance(coefficient, str) else Fraction(coefficient))
        )
        text = f"({text})" if " " in text and factor else text
        if text != "0":
            found.append(re.sub(r"^(-?)1\*", r"\1", f"{text}*{factor}") if factor else text)
    return " + ".join(found).replace("+ -", "- ") or "0"


def in_powers(coefficients: Iterable[Coefficient], letter: str) -> str:
    return summed((each, power(letter, exponent)) for exponent, each in enumerate(coefficients))


def latex(formula: str) -> str:
    formula = re.sub(r"^Eq\((R\(\w\)), (.*)\)$", r"\1 = \2", formula)
    formula = re.sub(
        r"([0-9]+)/([0-9]+)", r"\\tfrac{\1}{\2}", re.sub(r"\*\*([0-9]+)", r"^{\1}", formula)
    )
    formula = re.sub(r"([0-9])e([-+][0-9]+)", lambda m: rf"{m[1]}\times10^{{{int(m[2])}}}", formula)
    formula = re.sub(r"\*(?=[0-9])", r" \\cdot ", formula)
    return formula.replace("*", r"\,").replace("exp", r"\exp")


def lengths_text(start: int, step: int) -> str:
    return f"from {start}" + f" that are multiples of {step}" * (step > 1)
