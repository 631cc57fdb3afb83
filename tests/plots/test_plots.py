import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import mcval
from mcval import InputError, Rule, System, bound, plots, simulate, solve, validate
from mcval.plots.figures import results_figure
from mcval.plots.parts import CLASSICAL
from mcval.plots.style import method_look
from mcval.sampling.estimator_table import ESTIMATORS
from tests.cli.running import run

SYSTEM = System("4x4", "2x2")


def labelled(ax):
    return {line.get_label(): line for line in ax.lines}


def test_plots_draw_the_results_on_the_callers_axes_and_change_no_setting():
    reports = [validate(SYSTEM, p=p, seed=1, samples=1000) for p in (0.6, 0.5)]
    (top, bottom), before = Figure().subplots(2), matplotlib.rcParams.copy()
    assert plots.curves(reports, ax=top) is top and plots.errors(reports, ax=bottom) is bottom
    assert labelled(top)["exact"].get_ydata() == pytest.approx(
        [r.exact.reliability for r in reports[::-1]]
    )
    errors = [
        (r.estimate.reliability - r.exact.reliability) / r.estimate.standard_error
        for r in reports[::-1]
    ]
    assert labelled(bottom)["estimate (crude)"].get_ydata() == pytest.approx(errors)
    assert dict.__eq__(matplotlib.rcParams, before)


def test_rare_failure_gets_a_log_scale_and_no_hit_gets_a_band():
    ax = plots.curves(
        simulate(SYSTEM, q=q, method="crude", samples=10**5, seed=1) for q in (1e-4, 0.1)
    )
    assert ax.get_yscale() == "log" and len(labelled(ax)["estimate (crude)"].get_ydata()) == 1
    assert ax.texts[0].xy[1] == pytest.approx(3.689e-5, rel=1e-3)


def test_tightness_is_the_relative_gap_in_log_reliability():
    exact, bounds = solve(SYSTEM, q=0.2), bound(SYSTEM, q=0.2, methods="esary-proschan")
    gap = bounds.items[0].log_reliability / exact.log_reliability - 1
    assert labelled(plots.tightness([exact, bounds]))[
        "Esary–Proschan, lower bound"
    ].get_ydata() == pytest.approx([gap])


def test_a_bound_that_says_nothing_is_not_drawn_as_tight():
    found = bound(System("3000x3000", "3-within-5x5"), q=3e-4, methods="chen-stein,leaders")
    lines = labelled(plots.tightness([found]))
    assert not any("Chen–Stein" in name for name in lines)
    assert lines["leaders, both bounds"].get_ydata()[0] < 0.1


def test_a_pattern_across_the_seam_is_marked():
    ax = plots.lattice(System("2x4", "2x2", "circular"), [[1, 0, 1, 1], [1, 0, 0, 1]])
    assert np.array_equal(ax.images[0].get_array(), [[2, 0, 1, 2], [2, 0, 0, 2]])


def test_what_is_no_result_is_refused():
    with pytest.raises(InputError, match="results of mcval"):
        plots.curves([0.5])


def test_a_validation_shows_a_few_methods_unless_others_are_chosen():
    reports = [validate(SYSTEM, p=p, seed=1, samples=100, method="crude") for p in (0.5, 0.6)]

    def legend(**options):
        labels = plots.curves(reports, **options).get_legend_handles_labels()[1]
        return {label.split(",")[0] for label in labels}

    always = {"99.9% intervals of estimates", "exact", "estimate (crude)"}
    assert legend() == always | {"Esary–Proschan", "Fu–Koutras", "difference", "Poisson limit"}
    assert legend(methods="janson") == always | {"Janson"}


def test_a_legend_lists_only_what_can_be_seen():
    def legend(*results):
        return set(plots.curves(results).get_legend_handles_labels()[1])

    values = [solve(SYSTEM, p=p) for p in (0.5, 0.9)]
    narrow = bound(SYSTEM, p=0.7)
    wide = bound(System("30x30", "3-within-4x4"), q=0.02, max_seconds=0.2)
    few, many = (simulate(SYSTEM, p=0.7, samples=n, method="crude", seed=1) for n in (99, 10**6))
    assert "95% intervals of estimates" in legend(*values, few) - legend(*values, many)
    assert "best certain interval" in legend(wide) & legend(narrow) - legend(*values, narrow)


def test_several_systems_have_the_colours_and_a_method_has_none():
    systems = [System("4x4", "2x2", topology) for topology in ("linear", "toroidal")]
    found = [simulate(each, p=0.6, samples=10**6, method="crude", seed=1) for each in systems]
    ax = plots.curves([*found, *(solve(each, p=p) for each in systems for p in (0.3, 0.9))])
    assert ax.get_legend_handles_labels()[1] == ["linear", "toroidal", "exact", "estimate (crude)"]


def test_a_title_has_no_hash_of_a_rule():
    system = System("3x3", Rule(lambda w: w.all(), "2x2"))
    title = results_figure([solve(system, p=0.5)], "p", str(system)).axes[0].get_title()
    assert "rule[" in str(system) and "[" not in title


def test_every_estimate_fits_the_panel_of_errors():
    options = {"seed": 1, "samples": 50, "method": "crude"}
    pairs = ((solve, {}), (simulate, options))
    ax = plots.errors([f(SYSTEM, q=q, **o) for q in (0.01, 0.4, 0.6) for f, o in pairs], x="q")
    scores = labelled(ax)["estimate (crude)"].get_ydata()
    assert len(scores) == 3 and 0 < min(abs(scores)) < max(abs(scores)) < ax.get_ylim()[1] < 5


def test_smooth_curves_are_worked_out_and_an_interval_is_as_wide_as_it_is(monkeypatch):
    results = [f(SYSTEM, q=q) for q in (0.01, 0.05) for f in (solve, bound)]
    monkeypatch.setattr("mcval.plots.reliability._HAIR", 0)
    ax = plots.curves(results, x="q", smooth=True)
    q, failure = labelled(ax)["exact"].get_xydata()[9]
    assert failure == pytest.approx(solve(SYSTEM, q=q).failure) and 0.01 < q < 0.05
    assert labelled(ax)["Esary–Proschan, upper bound on F"].get_ydata()[9] > failure
    (bar, _) = ax.collections[0].get_segments()
    assert sorted(bar[:, 1]) == pytest.approx(results[1].failure_interval, rel=1e-14)
    assert ax.collections[0].get_capstyle() == "butt"
    monkeypatch.setattr("mcval.plots.smoothing._SECONDS", 1e-9)
    assert len(labelled(plots.curves(results, x="q", smooth=True))["exact"].get_xdata()) == 2


def test_a_table_and_an_estimate_of_importance_can_be_drawn():
    found = mcval.table(SYSTEM, p=[0.5, 0.6], methods="exact,janson,crude", samples=100, seed=1)
    lines = labelled(plots.curves(found))
    assert lines["exact"].get_ydata()[0] == pytest.approx(solve(SYSTEM, p=0.5).reliability)
    assert {"Janson, upper bound on R", "estimate (crude)"} <= lines.keys()
    estimate = mcval.estimate_importance(SYSTEM, q=0.3, samples=100, seed=1)
    assert np.array_equal(plots.heat_map(estimate).images[0].get_array(), estimate.importance)


def test_no_two_methods_that_are_drawn_together_share_a_colour():
    names = [*ESTIMATORS, *CLASSICAL, "leaders", "bracket", "boxes", "walls", "janson", "bounds"]
    assert len({method_look(name)["color"] for name in names}) == len(names)


def test_a_figure_for_print_has_its_size_and_outline_fonts(tmp_path):
    line = f"solve 4x4 --pattern 2x2 --p 0.5:0.9:0.2 --plot {tmp_path}/a.pdf --size 3.5x3 --title"
    run(f"{line} '$\\nothing$' --yscale log")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 216 ]" in pdf and b"/Type3" not in pdf and b"/FontFile2" in pdf
    assert "mathematics" in run(f"{line} '$\\nothing$' --math", 2).stderr
    run(f"{line} '$R_{{4}}$' --math")


def test_a_large_part_shows_every_defect_and_enlarges_its_clusters():
    state = np.zeros((1000, 1000), bool)
    state[::97, ::89] = state[500:502, 700:702] = True
    ax = plots.lattice(System("1000x1000", "2x2"), state)
    assert sum(len(dots.get_offsets()) for dots in ax.collections[:2]) == state.sum()
    assert (ax.child_axes[0].images[0].get_array() == 2).sum() == 4


def test_bounds_that_lie_on_top_of_one_another_are_named():
    methods = "fu-koutras,fu-koutras-grouped,janson"
    results = [(solve(SYSTEM, q=q), bound(SYSTEM, q=q, methods=methods)) for q in (0.01, 0.1)]
    ax = plots.tightness(results, x="q")
    assert plots.caption_of(ax.figure).endswith(": Fu–Koutras ≈ Fu–Koutras, grouped.")
    assert not ax.texts
