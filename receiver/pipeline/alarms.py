"""The alarm as a stage: confirmed frames in, ``alarm`` messages out."""

from collections import Counter

from receiver.core.messages import AlarmChange, AlarmState
from receiver.detection.alarm import Alarm
from receiver.pipeline.clock import StreamClock
from receiver.pipeline.holding import DecidedFrame


class AlarmStage:
    def __init__(self, alarm: Alarm, clock: StreamClock, slot_samples: int) -> None:
        self.counters: Counter[str] = Counter()
        self.since_ns: int | None = None
        self._alarm, self._clock, self._slot_samples = alarm, clock, slot_samples

    @property
    def state(self) -> AlarmState:
        return "raised" if self._alarm.raised else "cleared"

    def watch(self, frame: DecidedFrame) -> list[AlarmChange]:
        """A frame whose threshold was still settling counts neither for nor against an event."""
        if frame.settling:
            return []
        self._alarm.redesign(frame.alarm_design)
        changes = []
        for slot, raised in self._alarm.update(frame.alarm_decisions):
            sample = frame.fields["sample"] + slot * frame.indices_per_slot
            time_ns = frame.fields["time_ns"] + self._clock.duration_ns(slot * self._slot_samples)
            changes.append(
                AlarmChange(state="raised" if raised else "cleared", sample=sample, time_ns=time_ns)
            )
            self.since_ns = time_ns
            self.counters["alarms"] += raised
        return changes
