"""`limit`: how fast R approaches exp(-μ λ^rs), in the limit theorem of Yamamoto & Miyakawa."""

import math
from collections.abc import Iterable
from typing import Any

from mcval.base.errors import InputError, shown
from mcval.base.options import own_arithmetic, positive, whole
from mcval.formulas.series import series
from mcval.formulas.sizes import Growing
from mcval.problems.law_table import problem_of
from mcval.problems.results import plain
from mcval.problems.system import System
from mcval.questions.table import several_of
from mcval.questions.true_errors import SECONDS, best_reference, is_resolved
from mcval.rules.rule import Rule
from mcval.rules.windows import reach_of
from mcval.tables.results import Table


@own_arithmetic
def limit(
    block: str | Rule,
    sizes: Iterable[int],
    *,
    mu: float = 1.0,
    lam: float,
    eta: float,
    topology: str = "circular",
    max_seconds: float = SECONDS,
) -> Table:
    """Set R against exp(-μ λ^rs) along m = μ n^(η - 1) and q = λ n^(-η / rs).

    For any other monotone pattern, log R begins as -a mn q^k. Then q = λ n^(-η / k), and the limit
    is exp(-a μ λ^k).

    Parameters
    ----------
    block : str or Rule
        An r x s block, such as ``"2x2"``; or any monotone union of windows on two axes.
    sizes : iterable of int
        The values of n.
    mu, lam, eta : float
        μ (by default 1), λ and η. The theorem is proved for η > r.
    topology : str, default "circular"
        That of the theorem, or another.
    max_seconds : float, default 5
        The most time for each value.

    Returns
    -------
    Table
        A row for each n, with `m`, `q`, an interval for R and its `reference`, the `limit`, and the
        range of their distance. `rate` is the slope of its logarithm against log n, from the row
        before; it is None where R is not known closely enough. `plots.limit` draws it.

    Examples
    --------
    >>> found = limit("2x2", [5, 10], lam=0.9, eta=3)
    >>> round(found.rows[0]["limit"], 4), found.rows[1]["rate"] < 0
    (0.5189, True)
    """
    plane = Growing.of("limit", "mxn", block, "linear", None)
    rule, extent = plane.system.rule, reach_of(plane.system.windows)
    if not (
        rule.windows and rule.union and rule.monotone and all(w.threshold for w in rule.windows)
    ):
        raise InputError(
            f"the limit is for a monotone union of windows, such as 2x2, not {shown(block)}"
        )
    cells, weight, leading = min(window.threshold for window in rule.windows), 1.0, {}
    if (
        len(rule.windows) > 1
        or not rule.catalogue
        or rule.windows[0].size > cells
        or rule.windows[0].holes
    ):
        terms = series("mxn", block, order=cells).log_coefficients or []
        weight = -float(terms[cells][0])
        leading = {"order": cells, "coefficient": weight}
    mu, lam, eta = (
        positive(x, name, 1e3) for x, name in ((mu, "mu"), (lam, "lambda"), (eta, "eta"))
    )
    rows = list[dict[str, Any]]()
    value, before = math.exp(-weight * mu * math.exp(min(cells * math.log(lam), 700))), None
    for n in sorted({whole(size, "n", 1) for size in several_of(sizes, "sizes")}):
        m, q = round(mu * math.exp(min((eta - 1) * math.log(n), 100))), lam * n ** (-eta / cells)
        if q > 1 or m < extent[0] or n < extent[1]:
            raise InputError(f"at n = {n}, m is {m} and q is {q:.3g}; begin at a larger n")
        m += -m % plane.period(0)
        problem = problem_of(System((m, n), block, topology), q=q)
        known = best_reference(problem, positive(max_seconds, "max_seconds"))
        (low, high), gaps = known.reliability, [abs(end - value) for end in known.reliability]
        error = (0.0 if low <= value <= high else min(gaps), max(gaps))
        here = (math.log(n), math.log(sum(error) / 2)) if error[0] and is_resolved(error) else None
        rate = (here[1] - before[1]) / (here[0] - before[0]) if here and before else None
        row = {"n": n, "m": m, "q": q, "reliability_low": low, "reliability_high": high}
        row |= {
            "reference": known.source,
            "limit": value,
            "error_low": error[0],
            "error_high": error[1],
        }
        rows.append(plain(row | {"rate": rate} | leading))
        before = here
    return Table(rows)
