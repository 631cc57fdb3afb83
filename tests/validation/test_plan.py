"""The planner as a table of cases. Nothing here is sampled."""

import math
from dataclasses import replace

import pytest

from mcval.problems import reliance
from mcval.running.plan import Known, Offer, Request, plan
from mcval.running.stopping import MOST_LOOKS, Stopping, looks
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.method import Spread

ALPHA = 1e-3


def offer(name, seconds, spread=None, *also, **changes):
    estimator = ESTIMATORS[name]
    return Offer(estimator, seconds, spread, estimator.relies_on | set(also), **changes)


CRUDE = offer("crude", 2e-6, Spread(1, 1, usual=1))
BLIND = offer("crude", 1e-3, Spread(1e9, 1e9, usual=1))
LOCAL = offer("local", 1e-6, Spread(0.1, 1, 1e-4))
WEIGHED = replace(LOCAL, relies_on=LOCAL.relies_on - {reliance.PLACEMENTS})
UNION = offer("union-lists", 1e-5, Spread(0.1, 1))
SPARSE = offer("sparse", 1e-5, Spread(1, 1))
TRACED = offer("crude", 2e-6, Spread(1, 1, usual=1), reliance.TRACE)
PLAIN, BOUNDARY = offer("convolution", 1e-4), offer("boundary", 1e-4)
CAPPED = replace(LOCAL, apart_from_a_cap=True)

NOTHING, NARROW = Known(-1), Known(-1, 1e-9, reliance.on(reliance.SWEEP))
TWO_ENGINES = Known(-1, 0, NARROW.relies_on, checked=True)
BY_DIAGRAM = Known(-1, 0, reliance.on(reliance.DIAGRAM))
ESTIMATE, CHECK = Request(Stopping(ALPHA)), Request(Stopping(ALPHA), to_check=True)
PRECISE = Request(Stopping(ALPHA, rel_error=1e-3))

CASES = {
    "the narrowest runs": ([BLIND, LOCAL], NOTHING, ESTIMATE, "local"),
    "a small lattice keeps the usual": (
        [LOCAL, replace(CRUDE, seconds=1e-8)],
        NOTHING,
        ESTIMATE,
        "crude",
    ),
    "a floor above the goal": (
        [CRUDE, offer("local", 1e-9, Spread(0.1, 1, 0.1))],
        NOTHING,
        PRECISE,
        "crude",
    ),
    "a stored run goes on": ([replace(BLIND, begun=True), LOCAL], NOTHING, ESTIMATE, "crude"),
    "one that only checks is passed over": ([BLIND, UNION], NOTHING, ESTIMATE, "crude"),
    "nothing is offered": ([PLAIN], NOTHING, CHECK, ""),
    "two engines need one short run": ([CRUDE, SPARSE], TWO_ENGINES, CHECK, "crude"),
    "narrow bounds need one run": ([BLIND, LOCAL, UNION], NARROW, CHECK, "local"),
    "wide bounds need two": (
        [CRUDE, SPARSE, offer("sequential", 1e-6, Spread(1))],
        NOTHING,
        CHECK,
        "crude sequential",
    ),
    "shared chances check nothing": ([LOCAL, UNION], NOTHING, CHECK, "local"),
    "unless the bounds weigh them": ([WEIGHED, UNION], NOTHING, CHECK, "local union-lists"),
    "a route shares with the bounds": (
        [LOCAL, SPARSE],
        NARROW._replace(relies_on=LOCAL.relies_on),
        CHECK,
        "sparse",
    ),
    "a cap is solved apart": ([BLIND, CAPPED], NARROW, CHECK, "local+cap"),
    "a named method comes first": (
        [LOCAL, SPARSE],
        NOTHING,
        CHECK._replace(method="sparse"),
        "sparse local",
    ),
    "a trace has a plain witness": ([TRACED, PLAIN], NOTHING, CHECK, "crude convolution"),
    "a diagram has two": (
        [TRACED, PLAIN, BOUNDARY],
        BY_DIAGRAM,
        CHECK,
        "crude convolution boundary",
    ),
    "a plain route needs none": ([CRUDE, PLAIN], NARROW, CHECK, "crude"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_plan(case):
    *arguments, expected = CASES[case]
    runs = plan(*arguments)
    assert [run.offer.method for run in runs] == expected.split()
    assert math.fsum(run.stopping.alpha for run in runs) == pytest.approx(ALPHA * bool(runs))
    assert runs == plan(*arguments)


def test_a_pair_is_planned_to_check_two_digits():
    runs = plan([WEIGHED, UNION], NOTHING, CHECK)
    assert 0.008 < sum(run.offer.width(run.stopping.samples, 3.48) for run in runs) < 0.01


def test_the_looks_share_out_the_whole_chance_of_missing():
    counts, shares = zip(*looks(1000, 8))
    assert math.fsum(shares) == pytest.approx(1) and len(set(counts)) == MOST_LOOKS
    assert counts[:3] == (1000, 1400, 1960)
