"""Plots of a signature, and of the survival curve that follows from it."""

import numpy as np

from mcval.analysis.lifetime import Lifetime, Signature
from mcval.analysis.signature import SignatureEstimate
from mcval.base.docstrings import documented
from mcval.plots.style import Axes, axes, finish, look
from mcval.questions.inversion import Question
from mcval.questions.inversion_result import Inversion


@documented
def signature(shares: Signature, *, label: str | None = None, ax: "Axes | None" = None) -> Axes:
    """Draw a signature as steps. Further calls on the same axes take further colours.

    Parameters
    ----------
    shares : sequence of numbers, or SignatureEstimate
        From `mcval.signature` or `mcval.estimate_signature`. Any intervals are drawn as a band.
    label : str, optional
        Its name in a legend.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = plots.signature([0, 2 / 3, 1 / 3, 0], label="two adjacent on 2x2")
    """
    ax, sampled = axes(ax), shares if isinstance(shares, SignatureEstimate) else None
    values = np.asarray(sampled.signature if sampled else shares, float)
    seen = np.flatnonzero(values > 1e-4 * values.max())
    part = slice(max(seen[0] - 1, 0), seen[-1] + 2)
    ranks, colour = np.arange(1, len(values) + 1)[part], look(len(ax.lines))["color"]
    if sampled:
        ax.fill_between(
            ranks, sampled.low[part], sampled.high[part], step="mid", color=colour, alpha=0.25, lw=0
        )
    text = label and label.replace("$", r"\$")
    ax.step(ranks, values[part], where="mid", color=colour, lw=1.2, label=text)
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "failed components at system failure", "probability")


@documented
def survival(
    life: Lifetime, *, label: str = "survival", unit: str | None = None, ax: "Axes | None" = None
) -> Axes:
    """Draw a survival curve and its mean. Further calls on the same axes take further colours.

    Parameters
    ----------
    life : Lifetime
        From `mcval.lifetime`. Any interval is drawn as a band.
    label : str, default "survival"
        Its name in a legend.
    unit : str, optional
        That of time, for the axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> plots.survival(lifetime([0, 0.5, 0.5], expon())).get_xlabel()
    'time'
    """
    ax = axes(ax)
    colour = look(len(ax.lines) // 2)["color"]
    given = (life.times, life.survival, *(life.survival_interval or ()))
    times, values, *band = given if life.curve is None else life.curve
    if band:
        ax.fill_between(times, *band, color=colour, alpha=0.25, lw=0)
    ax.plot(times, values, color=colour, label=label.replace("$", r"\$"))
    ax.axvline(
        life.mean_time_to_failure, color=colour, ls="--", lw=0.8, label="mean time to failure"
    )
    return finish(ax, f"time ({unit})" if unit else "time", "system reliability R")


def yield_curve(question: Question, answers: list[Inversion], ax: Axes) -> Axes:
    """Yield against the defect rate, with each target's interval."""
    spans = np.array([each.q_interval or each.factor_interval for each in answers], float)
    known = [
        end for each, span in zip(answers, spans) for end in span[: 1 + each.conclusive] if end
    ]
    rates, values, *band = question.curve(known or [1 / question.system.cells])
    ax.fill_between(rates, *band, color=look(0)["color"], alpha=0.25, lw=0)
    ax.plot(rates, values, color=look(0)["color"], label="yield")
    for number, (each, span) in enumerate(zip(answers, spans.clip(rates[0], rates[-1]))):
        ax.plot(
            span,
            [each.reliability] * 2,
            "|-",
            color=look(1)["color"],
            ms=8,
            label="target" * (not number),
        )
    ax.set_xscale("log")
    return finish(
        ax, "defect rate q" if answers[0].factor is None else "factor on the rates", "yield R"
    )
