"""Scoring, on messages written by hand."""

import pytest

from sensors_sim.evaluation.rehearsal import judged, scored
from sensors_sim.scenario import Scenario
from sensors_sim.signal.truth import Truth

FRAME_S = 0.016384
SITE = Scenario(events=[{"start_frame": 10, "frames": 10, "every_frames": 30}], radio={"first_sample": 2**45})
SLOW = SITE.with_values("sensors", count=100, decision_s=3 * FRAME_S)


def decisions(frame, decided, erased=()):
    fields = {"threshold": 1.0, "decisions": decided, "erased": list(erased)}
    return "decisions", {"sample": Truth(SITE).data_sample(frame), **fields}


def alarms(*frames):
    """Raised and cleared by turns, at the first data slots of these frames."""
    states = ["raised", "cleared"] * len(frames)
    return [("alarm", {"sample": Truth(SITE).data_sample(f), "state": states.pop(0)}) for f in frames]


def test_unpublished_frames_and_erased_slots_detect_nothing_and_dilute_no_false_alarm():
    messages = [decisions(frame, [1] * 288 + [0] * 96, range(288, 384)) for frame in range(10, 15)]
    messages += [decisions(3, [1] * 19 + [0] * 365, range(190, 384)), decisions(25, [1] * 384)]
    card = judged(SITE, messages, range(20))
    assert (card.detection, card.pfa) == (0.375, 0.1)
    assert card.undecided == (14 * 384 + 5 * 96 + 194) / (20 * 384)
    assert scored(SITE, messages).detection == 0.75


def test_a_frames_one_decision_counts_except_while_slow_sensors_catch_up():
    messages = [decisions(frame, [int(12 <= frame < 22 or frame == 5)], [7, 8]) for frame in range(30)]
    card = judged(SLOW, messages, range(30))
    assert (card.detection, card.pfa, card.undecided) == (1, 1 / 18, 0)
    messages[15] = decisions(15, [0], range(384))
    assert judged(SLOW, messages, range(30)).detection == 7 / 8


@pytest.mark.parametrize(
    ("changes", "frames", "expected"),
    [
        ((11, 21, 43, 50), range(90), (3, [1, 3], 0, 1.25)),
        ((11, 13, 15, 20, 25, 27), range(30), (1, [1], 1, 2)),  # twice in one event, then outside
        ((2,), range(90), (3, [], 1, 20.25)),  # an alarm that is always up catches nothing
        ((2, 4, 11, 21, 41, 50), range(15, 60), (1, [1], 0, 1.25)),
        ((), range(10), (0, [], 0, 0)),
    ],
)
def test_the_alarm_is_scored_by_event(changes, frames, expected):
    alarm = judged(SITE, alarms(*changes), frames).alarm
    events, delays, false_alarms, overhang = expected
    assert (alarm.events, alarm.false_alarms) == (events, false_alarms)
    assert [delay / FRAME_S for delay in alarm.delays_s] == pytest.approx(delays, abs=1e-3)
    assert alarm.overhang_s / FRAME_S == pytest.approx(overhang, abs=1e-3)


def test_slow_sensors_may_raise_the_alarm_just_after_an_event():
    assert [judged(each, alarms(21, 24), range(30)).alarm.caught for each in (SITE, SLOW)] == [0, 1]


def test_problems_are_kept_with_their_first_frame():
    statuses = [("status", {"sample": Truth(SITE).data_sample(f), "problems": ["Blind."]}) for f in (1, 6, 8)]
    assert judged(SITE, statuses, range(5, 10)).problems == {"Blind.": 6}
