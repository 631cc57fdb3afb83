import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from mcval import InputError, System, bound, plots, simulate, solve, validate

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
        (r.estimate.reliability - r.exact.reliability) / r.exact.failure for r in reports[::-1]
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
        "esary-proschan"
    ].get_ydata() == pytest.approx([gap])


def test_a_bound_that_says_nothing_is_not_drawn_as_tight():
    found = bound(System("3000x3000", "3-within-5x5"), q=3e-4, methods="chen-stein,leaders")
    lines = labelled(plots.tightness([found]))
    assert np.isnan(lines["chen-stein"].get_ydata()).all() and lines["leaders"].get_ydata()[0] < 0.1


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

    always = {"exact", "estimate (crude)", "best certain interval"}
    assert legend() == always | {"esary-proschan", "fu-koutras", "difference", "poisson"}
    assert legend(methods="janson") == always | {"janson"}


def test_one_huge_error_bar_does_not_flatten_the_rest():
    options = {"seed": 1, "samples": 50, "method": "crude"}
    results = [
        f(SYSTEM, q=q, **o)
        for q in (0.01, 0.4, 0.5, 0.6)
        for f, o in ((solve, {}), (simulate, options))
    ]
    assert max(np.abs(plots.errors(results, x="q").get_ylim())) < 3


def test_bounds_that_lie_on_top_of_one_another_are_named():
    methods = "fu-koutras,fu-koutras-grouped,janson"
    results = [(solve(SYSTEM, q=q), bound(SYSTEM, q=q, methods=methods)) for q in (0.01, 0.1)]
    (note,) = plots.tightness(results, x="q").texts
    assert note.get_text().endswith("\nfu-koutras ≈ fu-koutras-grouped")
