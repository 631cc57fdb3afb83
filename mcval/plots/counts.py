"""The law of the number of placements or clusters, beside the Poisson limit."""

import numpy as np

from mcval.analysis.occurrences import Occurrences, OccurrencesEstimate
from mcval.base.docstrings import documented
from mcval.base.errors import InputError, shown
from mcval.plots.style import COLOURS, Axes, axes, finish


@documented
def occurrences(law: Occurrences, *, ax: "Axes | None" = None) -> Axes:
    """Draw the law of the number of occurrences as bars, and the Poisson limit as dots.

    Parameters
    ----------
    law : Occurrences
        From `mcval.occurrences` or `mcval.estimate_occurrences`. Any intervals are drawn too.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mcval
    >>> plots.occurrences(mcval.occurrences(System("6x6", "2x2"), q=0.4)).get_xlabel()
    'number of placements that occur'
    """
    if not isinstance(law, Occurrences):
        raise InputError(
            f"expected what occurrences or estimate_occurrences gives, not {shown(law)}"
        )
    ax, chances = axes(ax), [*law.probabilities, law.more]
    counts, sampled = np.arange(len(chances)), isinstance(law, OccurrencesEstimate)
    ax.bar(counts, chances, color=COLOURS[5], label="sampled" if sampled else "exact")
    if isinstance(law, OccurrencesEstimate):
        low, high = np.transpose([*law.intervals, law.more_interval])
        ax.vlines(counts, low, high, color="black", label=f"{100 * law.confidence:.10g}% intervals")
    poisson = [*law.poisson, law.poisson_more]
    ax.plot(counts, poisson, "o", color=COLOURS[1], ms=4.5, label="Poisson limit")
    step = -(-len(counts) // 14)
    marked = [count for count in counts[:-1:step].tolist() if count + step <= counts[-1]]
    ax.set_xticks([*marked, counts[-1]], [*map(str, marked), "more"])
    return finish(ax, f"number of {law.of} that occur", "probability")
