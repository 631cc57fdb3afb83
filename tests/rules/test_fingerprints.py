"""Two rules are one only if they give the same answers."""

import functools
from dataclasses import dataclass

import jax
import numpy as np
import pytest
from scipy import stats

import mcval
from mcval import (
    Rule,
    System,
    simulate,
    solve,
)
from mcval.rules.user.fingerprints import fingerprint


def at_least(k):
    return Rule(lambda w: w.sum() >= k, window="2x2")


def test_rules_that_differ_only_above_level_one(tmp_path):
    law, store = {"cells": "levels:0.5,0.3,0.2"}, tmp_path / "runs.csv"
    for k, true in ((5, 0.4032575178), (7, 0.9157643943)):
        system = System("4x4", at_least(k))
        assert solve(system, **law).reliability == pytest.approx(true, rel=1e-9)
        found = simulate(system, samples=10**5, seed=1, method="crude", store=store, **law)
        assert found.reliability == pytest.approx(true, abs=0.01)
    assert len(mcval.load(store)) == 2
    both = System("4x4", [at_least(7), at_least(5)])
    assert solve(both, **law).reliability == pytest.approx(0.4032575178, rel=1e-9)


def shared_sum(w):
    total = other = w.sum(axis=0)
    other += 1
    return total.sum() > 7


@pytest.mark.parametrize("window", ["3x5", None])
@pytest.mark.parametrize(
    "function",
    [
        lambda w: w.mean() > 0.2,
        lambda w: (w.sum(axis=0) * 2**30).sum() > 2**31,
        lambda w: w.ravel() @ 8 ** np.arange(15) > 8**12,
        shared_sum,
    ],
)
def test_the_plain_function_is_the_rule(function, window):
    states = np.indices((2,) * 15).reshape(15, -1).T.reshape(-1, 3, 5)
    failed = states[[bool(function(state)) for state in states]].sum(axis=(1, 2))
    found = solve(System("3x5", Rule(function, window)), q=0.1, method="enumeration")
    assert found.failure == pytest.approx((0.1**failed * 0.9 ** (15 - failed)).sum(), rel=1e-12)


def test_a_stored_run_is_not_extended_once_an_attribute_has_changed(tmp_path):
    class Limits:
        most = {"failed": 2}  # noqa: RUF012

    rule = Rule(lambda s: s.sum() > Limits.most["failed"])
    ask = functools.partial(simulate, q=0.3, samples=20_000, seed=1, store=tmp_path / "a.csv")
    for most in (2, 5):
        Limits.most["failed"] = most
        true = stats.binom.sf(most, 9, 0.3)
        assert ask(System("3x3", rule)).failure == pytest.approx(true, abs=0.02)


def test_a_fingerprint_follows_all_that_a_function_uses():
    def helper(s):
        return s.sum() > helper.least

    @dataclass
    class Holder:
        limit: np.ndarray

        @property
        def value(self):
            return self.limit[0]

    holder, wrapped = Holder(np.zeros(2)), np.vectorize(lambda x: x > helper.least)
    users = [helper, jax.jit(helper), functools.cache(helper), lambda s: wrapped(s).any()]
    users.append(lambda s: jax.numpy.sum(s) > holder.value + stats.norm.ppf(0.3))
    helper.least = 1
    before = [*map(fingerprint, users)]
    assert before == [*map(fingerprint, users)]
    helper.least = holder.limit[0] = 2
    assert not {*before} & {*map(fingerprint, users)}


def test_a_function_that_reads_a_file_has_no_lasting_fingerprint():
    def reads(s):
        return s.sum() > np.loadtxt("limit.txt")

    assert fingerprint(reads) != fingerprint(reads)
