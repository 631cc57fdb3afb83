"""A sampled lattice with its failure pattern marked."""

from pathlib import Path

import mcval
from mcval.plots.style import new_figure, save

system = mcval.System("14x44", "2x2")
states = mcval.sample(system, q=0.2, samples=50, seed=1)
figure = new_figure(9, 2.9)
failing = states[mcval.fails(system, states)][0]
ax = mcval.plots.lattice(system, failing, origin=0, ax=figure.add_subplot())
ax.set_title("A 14x44 lattice at q = 0.2, failed by a 2x2 block", fontsize=11)
save(figure, Path(__file__).parents[1] / "figures/lattice.png")
