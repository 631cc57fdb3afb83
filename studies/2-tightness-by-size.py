"""How tight each bound stays as the lattice grows. "bounds" is the best of all that mcval has."""

from pathlib import Path

import numpy as np

import mcval
from mcval.plots.style import new_figure, save, shared_legend

SIDES = [10, 20, 40, 100, 300, 1000, 10000]
CLASSICAL = ["esary-proschan", "fu-koutras", "difference", "janson"]
METHODS, IF_DENSE = ([*CLASSICAL, ours, "bounds"] for ours in ("leaders", "walls"))
TILE = mcval.read_map(Path(__file__).with_name("tile.txt"))


def on_the_map(side):
    q = np.tile(TILE, [-(-side // n) for n in TILE.shape])[:side, :side]
    return mcval.tightness([side], "3-within-5x5", q=q, methods=METHODS).rows


PANELS = {
    "2x2 at q = 0.01": mcval.tightness(SIDES, "2x2", q=0.01, methods=METHODS),
    "1x2-or-2x1 at R near 1/2": mcval.tightness(
        SIDES, "1x2-or-2x1", reliability=0.5, methods=METHODS
    ),
    "3-within-5x5 at q = 0.0003": mcval.tightness(SIDES, "3-within-5x5", q=3e-4, methods=METHODS),
    "2x2x2 on a cube, at q = 0.15": mcval.tightness(
        [10, 20, 40, 100, 1000], "2x2x2", q=0.15, methods=METHODS
    ),
    "Dense: 1x2-or-2x1 at q = 0.1": mcval.tightness(SIDES, "1x2-or-2x1", q=0.1, methods=IF_DENSE),
    "A map: 3-within-5x5, q from 0.0001 to 0.001": mcval.Table(
        [row for side in SIDES[1:-1] for row in on_the_map(side)]
    ),
}

figure = new_figure(14.1, 9.2)
for ax, (title, found) in zip(figure.subplots(2, 3).flat, PANELS.items()):
    mcval.plots.tightness(found, ax=ax).set_title(title, fontsize=10.5)
figure.suptitle("Tightness against the side of the lattice")
shared_legend(figure)
save(figure, Path(__file__).parents[1] / "figures/tightness-by-size.png")
