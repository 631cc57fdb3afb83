"""The foreseen time and memory of the checking engines and of work in integers.

They are kept apart from the algorithms. The constants were fitted on a modest machine.
"""

from mcval.exact.budget import Budget

_DIGIT_BITS = 30  # Python keeps an integer in digits of this many bits.
_CELL_SECONDS = 1e-5


def recursion_term(maps: int, slowdown: float) -> float:
    """Seconds for one term of the row recursion, for a whole batch of maps."""
    return 2e-8 * maps * slowdown


def listing_rows(budget: Budget, m: int, n: int, maps: int, term: float) -> None:
    """Going through every state of a row of n cells, and weighing each for all m rows."""
    rows = 2.0 ** min(n, 900)
    budget.spend(rows * (n * 1e-7 + m * term) + m * maps * 5e-5, rows * n * 16)


def pairing_rows(budget: Budget, pairs: int, columns: int, term: float) -> None:
    """Following each state of the recursion by each kind of row."""
    budget.spend(pairs * (1e-6 + term), pairs * (8 * columns + 64))


def listing_stacks(budget: Budget, n: int, depth: int, mask_rows: int) -> None:
    """Testing every stack of `depth` rows of n cells against the masks, for the Markov chain."""
    stacks = 2.0 ** min(n * max(depth, 1), 900)
    budget.spend(stacks * 3e-8 * n * mask_rows, stacks * 32)


def classing_stacks(budget: Budget, stacks: int, n: int, depth: int, alike: bool) -> None:
    """Sorting those stacks into classes by their symmetries, if the columns are alike."""
    budget.spend(stacks * n * n * depth * 4e-9 * alike, stacks * n * depth * 8)


def integer_step(bits: int, factor_bits: int) -> float:
    """Seconds to multiply an integer by a factor, and add it to another."""
    return 1.5e-7 + bits / _DIGIT_BITS * 1e-9 * (1 + factor_bits / _DIGIT_BITS)


def least_in_integers(budget: Budget, cells: int, bits: int, step: float) -> None:
    """What a sweep in integers would take if it had only one state."""
    budget.allow(cells * (step + _CELL_SECONDS), bits / 2, at_least=True)


def sweeping_in_integers(
    budget: Budget, cells: int, steps: int, held: int, bits: int, factor_bits: int
) -> None:
    """A sweep of that many steps, with `held` integers at a time; and reducing any fraction."""
    reducing = (bits / _DIGIT_BITS) ** 2 * 1e-9 * (factor_bits > 1)
    seconds = steps * integer_step(bits, factor_bits) + cells * _CELL_SECONDS + reducing
    budget.spend(seconds, 3 * held * (40 + bits / 7))


def making_fractions(budget: Budget, cells: int) -> None:
    budget.allow(2e-5 * cells)


def multiplying_polynomials(budget: Budget, degree: int) -> None:
    """Their coefficients have about as many bits as their degree."""
    budget.allow(1e-11 * degree**4 / _DIGIT_BITS)
