"""The estimates of 1-agreement.toml, as standard errors from the exact value."""

from pathlib import Path

import numpy as np
from scipy import stats

import mcval
from mcval.plots.style import COLOURS, finish, new_figure, save

HERE = Path(__file__).parent
runs = mcval.run_study(HERE / "1-agreement.toml", into=HERE.parent / "figures")
points = [point for run in runs.values() for point in run]
exact = {(p.system, p.p): np.exp(p.log_reliability) for p in points if p.kind == "exact"}
scores = []
for point in (point for point in points if point.kind == "estimate"):
    truth = exact[point.system, point.p]
    spread = np.sqrt(truth * (1 - truth) / point.samples)
    scores.append((np.exp(point.log_reliability) - truth) / spread)

figure = new_figure(8.4, 3.7)
left, right = figure.subplots(1, 2)
grid = np.linspace(-4, 4, 201)
left.hist(scores, np.linspace(-4, 4, 21), density=True, color=COLOURS[5], label="estimates")
left.plot(grid, stats.norm.pdf(grid), color="black", label="standard normal")
left.set_ylim(0, 0.48)
finish(left, "(estimate − exact) / standard error", "density").legend(frameon=False, fontsize=8.5)
right.plot(*stats.probplot(scores, fit=False), "o", ms=3, color=COLOURS[0])
right.axline((0, 0), slope=1, color="black", lw=0.8)
finish(right, "normal quantile", "observed quantile")
figure.suptitle(
    f"{len(scores)} estimates: mean {np.mean(scores):.2f}, standard deviation "
    f"{np.std(scores):.2f}, Kolmogorov–Smirnov p = {stats.kstest(scores, 'norm').pvalue:.2f}",
    fontsize=11,
)
save(figure, HERE.parent / "figures/standardised-errors.png")
