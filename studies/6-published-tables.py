"""The papers' figures, as transcribed, against recomputation."""

from pathlib import Path

import mcval
from mcval.plots.style import finish, look, new_figure, save, shared_legend

FLOOR = 1e-3
rows = mcval.audit(mcval.example_table(), max_seconds=120).rows
groups = {"agrees": [], "agrees with rows and\ncolumns swapped": [], "differs": []}
names = list(groups)
for index, row in enumerate(rows):
    distance = abs(row.claimed - row.value) / row.tolerance
    name = names[1] if "rows and columns swapped" in (row.explanation or "") else row.verdict
    groups[name].append((index, max(distance, FLOOR)))

figure = new_figure(10, 4.3)
ax = figure.add_subplot()
for index, (name, points) in zip((0, 2, 1), groups.items()):
    ax.plot(*zip(*points), ls="", ms=3, label=f"{name} ({len(points)})", **look(index))
ax.axhline(1, color="black", lw=0.8)
sources = [row.columns["source"] for row in rows]
middles = {name: sources.index(name) + sources.count(name) / 2 for name in dict.fromkeys(sources)}
ax.set_xticks(
    [*middles.values()], [name.replace(" & ", " &\n").replace(" th", "\nth") for name in middles]
)
ax.set(yscale="log", title=f"{len(rows)} published values, as transcribed")
finish(ax, "", "|printed − recomputed| / tolerance").grid(False, axis="x")
for name in list(middles)[1:]:
    ax.axvline(sources.index(name) - 0.5, color="0.6", lw=0.6)
shared_legend(figure)
save(figure, Path(__file__).parents[1] / "figures/published-tables.png")
