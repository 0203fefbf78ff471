from collections import Counter

import pytest

from receiver.service.losses import LossWatch

RATE = 1000


def problems_after(*steps):
    """Each step is the time in seconds of samples, and the counters that rose by then."""
    watch, totals = LossWatch(RATE), Counter()
    for time_s, rises in steps:
        totals["samples"] = time_s * RATE - totals["samples_lost"]
        watch.observe(totals)
        totals.update(rises)
        before = watch.problems
        assert watch.observe(totals) == (watch.problems != before)
    return watch.problems


def test_a_radios_overflow_is_logged_and_stays_a_problem_for_a_minute_of_samples(caplog):
    overflow = (1, {"overflows": 3, "gaps": 1})
    assert problems_after(overflow, (62, {})) == []
    (problem,) = problems_after(overflow, (60, {}))
    assert "radio.kernel_buffers" in problem
    assert "overflows 3" in caplog.text


@pytest.mark.parametrize(
    ("counter", "words"),
    [
        ("gaps", "each gap"),
        ("bad_messages", "messages that cannot be used"),
        ("samples_invalid", "NaN"),
        ("lock_losses", "without saying so"),
    ],
)
def test_a_loss_is_a_problem_when_it_comes_three_times_in_a_minute(counter, words):
    assert problems_after(*((time_s, {counter: 1}) for time_s in (1, 2))) == []
    assert problems_after(*((time_s, {counter: 1}) for time_s in range(1, 400, 31))) == []
    (problem,) = problems_after(*((time_s, {counter: 1}) for time_s in (1, 30, 59)))
    assert words in problem


def test_one_long_gap_is_a_problem():
    assert not problems_after((5, {"gaps": 1, "samples_lost": RATE // 2}))
    assert problems_after((5, {"gaps": 1, "samples_lost": 2 * RATE}))


def test_the_source_is_not_blamed_for_gaps_that_the_host_made():
    rises = {"samples_dropped": 10, "gaps": 1, "lock_losses": 1}
    (problem,) = problems_after(*((time_s, rises) for time_s in range(1, 9)))
    assert "host" in problem


def test_steady_loss_is_logged_every_ten_seconds(caplog):
    problems_after(*((time_s, {"gaps": 1}) for time_s in range(1, 40)))
    assert [record.args[1] for record in caplog.records] == [
        f"gaps {n}, samples_lost 0" for n in (3, 13, 23, 33)
    ]
