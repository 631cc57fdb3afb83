"""The limit exp(-mu lambda^rs) along m = mu n^(eta - 1), q = lambda n^(-eta / rs).

Yamamoto & Miyakawa prove it for eta > r. Here r = s = 2, mu = 1 and lambda = 0.9, on the cylinder.
"""

from pathlib import Path

import mcval
from mcval.plots.style import new_figure, save, shared_legend

figure = new_figure(9, 4.4)
ax = figure.add_subplot(title="Circular 2x2: distance from the limit")
for eta in (1.5, 2, 2.5, 3, 4):
    found = mcval.limit(
        "2x2",
        [root**2 for root in (4, 6, 10, 16, 25, 40, 64, 100)],
        lam=0.9,
        eta=eta,
        max_seconds=2,
    )
    mcval.plots.limit(found, label=f"η = {eta:g} ({'η > r' if eta > 2 else 'η ≤ r'})", ax=ax)
shared_legend(figure)
save(figure, Path(__file__).parents[1] / "figures/limit.png")
