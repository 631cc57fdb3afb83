"""`check` gives a pattern room, and tells slow from wrong."""

import threading
from contextlib import suppress

import pytest

from mcval import System, check, polynomial, solve
from mcval.base.patience import NoAnswerInTime
from mcval.checking import candidates
from tests.cli.running import words
from tests.validation import recursions


def right(n, k, p):
    return solve(System(n, k), p=p).reliability


@pytest.mark.slow
def test_a_recursion_that_really_is_slow_passes():
    report = check(recursions.slow, max_seconds=60, timeout=10)
    assert report.verdict == "consistent" and report.cases > 50 and report.not_covered


@pytest.mark.slow
def test_a_mistake_that_needs_a_long_lattice_is_found():
    report = check(recursions.wrong)
    assert report.verdict == "inconsistent"
    assert report.counterexample.system.shape[1] >= 7


def test_slow_is_not_wrong_and_the_report_says_what_was_left_out(clock):
    def slow(n, k, p):
        clock.advance(1e-4 if n < 12 else 2.0)
        return right(n, k, p)

    report = check(slow)
    assert report.verdict == "consistent" and report.cases > 50
    assert any("slow" in line or "time" in line for line in report.not_covered)


@pytest.mark.parametrize("bits", [32, 64, 128])
def test_an_overflow_past_a_word_is_found(bits):
    report = check(lambda n, k, p: right(min(n, bits), k, p))
    assert report.counterexample.system.shape == (bits + 1,)


def test_one_pause_does_not_make_a_candidate_slow(clock):
    pauses = [0.5]

    def pausing(n, k, p):
        if n == 7 and pauses:
            clock.advance(pauses.pop())
        return right(n, k, p)

    assert (
        not any("slow" in line for line in check(pausing, max_size=12).not_covered) and not pauses
    )


def test_an_overflow_in_the_window_is_found():
    report = check(lambda n, k, p: right(n, min(k, 128), p))
    assert report.counterexample.system.pattern == "129"


def never_answers():
    while True:
        pass


@pytest.fixture
def timeouts_by_the_clock(clock, monkeypatch):
    """An answer is late only if the test says so, and never because the machine has paused."""

    def answer_within(seconds, function):
        began, answer = clock.now(), function()
        if clock.now() - began > seconds:
            raise NoAnswerInTime(f"no answer within {seconds:.3g} s")
        return answer

    monkeypatch.setattr(candidates, "answer_within", answer_within)


@pytest.mark.usefixtures("timeouts_by_the_clock")
def test_a_candidate_that_answers_too_little_does_not_pass(clock):
    def stalling(n, k, p):
        clock.advance(0.4 * (n > 1))
        return right(n, k, p)

    report = check(stalling, timeout=0.1, max_seconds=1)
    assert report.verdict == "inconclusive" and report.too_slow


def test_a_candidate_that_never_answers_does_not_pass():
    assert check(lambda n, k, p: never_answers(), timeout=0.1).verdict != "consistent"


def test_a_loop_that_swallows_its_first_interruption_is_still_ended():
    threads = []

    def stubborn(n, k, p):
        threads.append(threading.current_thread())
        for _ in range(2):
            with suppress(SystemExit):
                never_answers()

    check(stubborn, timeout=0.05)
    for thread in threads:
        thread.join(5)
    assert threads and not any(thread.is_alive() for thread in threads)


@pytest.mark.usefixtures("timeouts_by_the_clock")
def test_a_long_member_of_a_set_may_time_out_but_not_a_pattern_that_was_named(clock):
    def stalling(n, k, p):
        clock.advance(0.4 * (k > 12))
        return right(n, k, p)

    report = check(stalling, timeout=0.1)
    assert report.verdict == "consistent" and report.too_slow
    assert check(stalling, timeout=0.1, patterns=["2", "13"], max_size=16).no_answer.pattern == "13"


@pytest.mark.usefixtures("timeouts_by_the_clock")
def test_a_pattern_goes_unanswered_only_after_the_whole_timeout(clock):
    def dawdling(n, k, p):
        clock.advance(3.0 * (k == n == 13))
        return right(n, k, p)

    options = {"patterns": ["2", "13"], "max_size": 16}
    report = check(dawdling, timeout=0.1, **options)
    assert report.verdict == "inconclusive" and "raise --timeout" in words(str(report))
    report = check(dawdling, timeout=10, **options)
    assert report.verdict == "consistent" and "13" in report.covered["patterns"]
    assert System(13, 13) not in report.too_slow


@pytest.mark.parametrize("returns", ["reliability", "polynomial"])
def test_slowness_ends_no_check_that_has_too_few_answers(clock, returns):
    """The advice for too few answers is more time, so the time that was given must be used."""

    def plodding(n, k, p):
        clock.advance(2.0 * (n > 3))
        return right(n, k, p) if returns == "reliability" else polynomial(System(n, k))

    options = {"patterns": ["1", "2", "3"], "max_size": 12, "returns": returns}
    report = check(plodding, max_seconds=1, **options)
    assert report.verdict == "inconclusive" and "--max-seconds" in str(report)
    assert check(plodding, max_seconds=60, **options).verdict == "consistent"
