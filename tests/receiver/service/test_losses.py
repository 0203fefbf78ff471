from collections import Counter

from receiver.service.losses import LossWatch


def test_a_radios_overflows_are_logged_and_stay_a_problem_for_a_minute(caplog):
    watch = LossWatch()
    watch.observe(Counter(bad_messages=1), now=0)
    assert watch.problems(0) == []
    for now in (1, 30):
        watch.observe(Counter(overflows=3, short_reads=1), now)
    (problem,) = watch.problems(60)
    assert "radio.kernel_buffers" in problem
    assert watch.problems(62) == []
    assert caplog.text.count("overflows rose by 3") == 1
