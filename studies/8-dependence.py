"""How far the answer for independent components errs, as dependence and size grow.

At each size, q is set so that the independent answer is F = 0.001.
"""

from pathlib import Path

import numpy as np

import mcval
from mcval.plots.style import finish, look, new_figure, save, shared_legend

INDEPENDENT, SIDES = 1e-3, (10, 100, 1000, 10_000)
LAWS = {
    "gaussian": ("correlation ρ", (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)),
    "clayton": ("clustering θ", (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)),
}

figure = new_figure(10, 4)
panels = figure.subplots(1, 2, sharey=True)
for index, side in enumerate(SIDES):
    system = mcval.System((side, side), "2x2")
    q = mcval.invert(system, failure=INDEPENDENT).q
    for ax, (law, (_, parameters)) in zip(panels, LAWS.items()):
        found = [mcval.bound(system, q=q, dependence=f"{law}:{each}") for each in parameters]
        low, high = np.transpose([each.failure_interval for each in found]) / INDEPENDENT
        assert (high < 1.05 * low).all(), "the bounds must be narrower than the markers"
        label = f"{side}x{side}, q = {q:.2g}"
        ax.plot(parameters, (low + high) / 2, ms=4.5, lw=1.2, label=label, **look(index))
for ax, (law, (meaning, _)) in zip(panels, LAWS.items()):
    ax.set(xscale="log", yscale="log", title=law)
    ax.set_yticks([1, 2, 5, 10, 20, 50, 100], ["1", "2", "5", "10", "20", "50", "100"])
    finish(ax, meaning, "true F / independent F" if ax is panels[0] else "")
figure.suptitle("A 2x2 block, where independent components would give F = 0.001", fontsize=11)
shared_legend(figure)
save(figure, Path(__file__).parents[1] / "figures/dependence.png")
