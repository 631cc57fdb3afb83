"""A sensor with 4,000 defects at random and two clusters, as `examine` draws it."""

from pathlib import Path

import numpy as np

import mcval
from mcval.plots.figures import examination_figure
from mcval.plots.style import save

system = mcval.System("3000x4000", "3-within-5x5")
state = mcval.sample(system, cells="exactly:4000", seed=1)[0]
state[700:705, 3100:3105] |= np.eye(5, dtype=bool)
state[[2200, 2201, 2203], [900, 903, 901]] = True
figure = examination_figure(mcval.examine(system, state, seed=1), state, "This part")
save(figure, Path(__file__).parents[1] / "figures/part.png")
