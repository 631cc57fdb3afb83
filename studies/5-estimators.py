"""What each estimator needs for 5% relative error as F shrinks, and how its intervals cover."""

import math
import time
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import mcval
from mcval.plots.style import finish, method_look, new_figure, save, shared_legend

SYSTEM, SEEDS = mcval.System("10x10", "2x2"), 300
POWERS = {
    "crude": (0.3, 1, 2, 3, 4),
    "union": (0.3, 1, 2, 3, 4, 6, 10, 20, 30),
    "sequential": (0.3, 1, 2, 3),
    "permutation": (0.3, 1, 2),
    "sparse": (0.3, 1, 2, 3),
    "local": (2, 3, 4, 6, 10, 20, 30),
}


def q_for(power):
    def excess(log_q):
        return math.log10(mcval.solve(SYSTEM, q=10**log_q).failure) + power

    return 10 ** optimize.brentq(excess, -12, -0.1)


def seconds(method, q):
    began = time.perf_counter()
    run = mcval.simulate(SYSTEM, q=q, method=method, rel_error=0.05, seed=1)
    assert run.stopped == "rel_error"
    return time.perf_counter() - began


def coverage(method, q):
    exact = mcval.solve(SYSTEM, q=q).failure
    runs = (mcval.simulate(SYSTEM, q=q, method=method, samples=8000, seed=s) for s in range(SEEDS))
    return np.mean([run.failure_interval[0] <= exact <= run.failure_interval[1] for run in runs])


figure = new_figure(10, 4)
cost, cover = figure.subplots(1, 2)
for index, (method, powers) in enumerate(POWERS.items()):
    values = [q_for(power) for power in powers]
    seconds(method, values[0])  # Compilation is not the estimator's cost.
    cost.plot(
        powers,
        [min(seconds(method, q) for _ in range(2)) for q in values],
        label=method,
        ms=5,
        **method_look(method),
    )
    shown = POWERS["union"][::2]
    cover.plot(
        np.multiply(shown, 1.07 ** (index - 2.5)),
        [coverage(method, q_for(power)) for power in shown],
        ls="",
        ms=5,
        **method_look(method),
    )
cover.axhspan(
    *np.divide(stats.binom.interval(0.99, SEEDS, 0.95), SEEDS),
    color="0.88",
    lw=0,
    label="99% range at a\ntrue coverage of 95%",
)
cover.axhline(0.95, color="black", lw=0.8)
cost.set(yscale="log", title="Time to 5% relative error")
cover.set(ylim=(0.9, 1.005), title=f"Coverage of 95% intervals, {SEEDS} seeds")
for ax, label in ((cost, "seconds"), (cover, "share of intervals that cover")):
    ax.set_xscale("log")
    ax.set_xticks([0.3, 1, 3, 10, 30], ["0.5", "0.1", "$10^{-3}$", "$10^{-10}$", "$10^{-30}$"])
    ax.minorticks_off()
    finish(ax, f"F of {SYSTEM}", label)
shared_legend(figure)
save(figure, Path(__file__).parents[1] / "figures/estimators.png")
