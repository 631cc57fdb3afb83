"""The table of approximations."""

from collections.abc import Callable

from mcval.bounds.approximations import box_product, poisson, strip_product
from mcval.bounds.problem import Approximated, Problem

APPROXIMATIONS: dict[str, Callable[[Problem], Approximated]] = {
    "poisson": poisson.approximate,
    "strip-product": strip_product.approximate,
    "box-product": box_product.approximate,
}
