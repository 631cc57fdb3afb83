"""The limit exp(-mu lambda^rs) along m = mu n^(eta - 1), q = lambda n^(-eta / rs).

Yamamoto & Miyakawa prove it for eta > r. Here r = s = 2, mu = 1 and lambda = 0.9, on the cylinder.
"""

import math
from pathlib import Path

import numpy as np

import mcval
from mcval.plots.style import finish, look, new_figure, save, shared_legend

LAMBDA = 0.9
LIMIT = math.exp(-(LAMBDA**4))
figure = new_figure(9, 4.4)
ax = figure.add_subplot()
for index, eta in enumerate((1.5, 2, 2.5, 3, 4)):
    sides = [root**2 for root in (4, 6, 10, 16, 25, 40, 64, 100)]
    intervals = []
    for n in sides:
        system = mcval.System((round(n ** (eta - 1)), n), "2x2", "circular")
        intervals.append(
            mcval.bound(system, q=LAMBDA * n ** (-eta / 4), methods="bracket").reliability_interval
        )
    errors = np.abs(np.mean(intervals, axis=1) - LIMIT)
    assert (np.ptp(intervals, axis=1) < errors / 100).all(), "the bracket must resolve the error"
    rate, offset = np.polyfit(np.log(sides[-4:]), np.log(errors[-4:]), 1)
    label = f"η = {eta:g} ({'η > r' if eta > 2 else 'η ≤ r'}), rate {rate:.2f}"
    ax.plot(
        sides, errors, ls="", ms=5, mfc=None if eta > 2 else "white", label=label, **look(index)
    )
    ax.plot(sides, np.exp(offset) * np.power(sides, rate), color=look(index)["color"], lw=0.9)
ax.set(xscale="log", yscale="log", title="Circular 2x2: distance from the limit, by the bracket")
finish(ax, "components on a circle, n", r"$|R - \exp(-\mu\lambda^{rs})|$")
shared_legend(figure)
save(figure, Path(__file__).parents[1] / "figures/limit.png")
