"""The predicted time and memory of the checking engines and of work in integers.

They are kept apart from the algorithms.
"""

from mcval.base import costs
from mcval.base.budget import Budget

_DIGIT_BITS = 30  # Python keeps an integer in digits of this many bits.


def recursion_term(maps: int, slowdown: float) -> float:
    """Seconds for one term of the row recursion, for a whole batch of maps."""
    return 8 * costs.NUMBER * maps * slowdown


def listing_rows(budget: Budget, m: int, n: int, maps: int, term: float) -> None:
    """Going through every state of a row of n cells, and weighing each for all m rows."""
    rows = 2.0 ** min(n, 900)
    budget.spend(
        rows * (n * 40 * costs.NUMBER + m * term) + m * maps * 6.25 * costs.CALL, rows * n * 16
    )


def pairing_rows(budget: Budget, pairs: int, columns: int, term: float) -> None:
    """Following each state of the recursion by each kind of row."""
    budget.spend(pairs * (400 * costs.NUMBER + term), pairs * (8 * columns + 64))


def listing_stacks(budget: Budget, n: int, depth: int, mask_rows: int) -> None:
    """Testing every stack of `depth` rows of n cells against the masks, for the Markov chain."""
    stacks = 2.0 ** min(n * max(depth, 1), 900)
    budget.spend(stacks * 12 * costs.NUMBER * n * mask_rows, stacks * 32)


def classing_stacks(budget: Budget, stacks: int, n: int, depth: int, alike: bool) -> None:
    """Sorting those stacks into classes by their symmetries, if the columns are alike."""
    budget.spend(stacks * n * n * depth * 1.6 * costs.NUMBER * alike, stacks * n * depth * 8)


def integer_step(bits: int, factor_bits: int) -> float:
    """Seconds to multiply an integer by a factor, and add it to another."""
    return 60 * costs.NUMBER + bits / _DIGIT_BITS * 0.4 * costs.NUMBER * (
        1 + factor_bits / _DIGIT_BITS
    )


def least_in_integers(budget: Budget, cells: int, bits: int, step: float) -> None:
    """What a sweep in integers would take if it had only one state."""
    budget.allow(cells * (step + costs.INTEGER_CELL), bits / 2, at_least=True)


def sweeping_in_integers(
    budget: Budget, cells: int, steps: int, held: int, bits: int, factor_bits: int
) -> None:
    """A sweep of that many steps, with `held` integers at a time; and reducing any fraction."""
    reducing = (bits / _DIGIT_BITS) ** 2 * 0.4 * costs.NUMBER * (factor_bits > 1)
    seconds = steps * integer_step(bits, factor_bits) + cells * costs.INTEGER_CELL + reducing
    budget.spend(seconds, 3 * held * (40 + bits / 7))


def making_fractions(budget: Budget, cells: int) -> None:
    budget.allow(2.5 * costs.CALL * cells)


def multiplying_polynomials(budget: Budget, degree: int) -> None:
    """Their coefficients have about as many bits as their degree."""
    budget.allow(0.004 * costs.NUMBER * degree**4 / _DIGIT_BITS)
