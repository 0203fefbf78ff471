"""The alarm as a stage: confirmed frames in, ``alarm`` messages out."""

from collections import Counter, deque

import numpy as np

from receiver.core.messages import AlarmChange, AlarmState
from receiver.detection.alarm import Alarm
from receiver.detection.site import Site
from receiver.pipeline.clock import StreamClock
from receiver.pipeline.holding import DecidedFrame

_WITNESS_FRAMES = 6  # that tell who reported; a clear event takes longer than this to raise the alarm


class AlarmStage:
    def __init__(self, alarm: Alarm, clock: StreamClock, slot_samples: int) -> None:
        self.counters: Counter[str] = Counter()
        self.since_ns: int | None = None
        self._recent: deque[DecidedFrame] = deque(maxlen=_WITNESS_FRAMES)
        self._reporters: list[str] = []
        self._alarm, self._clock, self._slot_samples = alarm, clock, slot_samples

    @property
    def state(self) -> AlarmState:
        return "raised" if self._alarm.raised else "cleared"

    def watch(self, frame: DecidedFrame, site: Site) -> list[AlarmChange]:
        """An erased slot, or a frame whose threshold was still settling, counts neither for nor against."""
        if frame.settling:
            return []
        self._alarm.redesign(frame.alarm_design)
        self._recent.append(frame)
        changes, counted = [], frame.counted.nonzero()[0]
        for position, raised in self._alarm.update(frame.grades[counted]):
            slot = int(counted[position])
            if raised:
                self._reporters = self._name_reporters(site)
            sample = frame.fields["sample"] + slot * frame.indices_per_slot
            time_ns = frame.fields["time_ns"] + self._clock.duration_ns(slot * self._slot_samples)
            state: AlarmState = "raised" if raised else "cleared"
            changes.append(AlarmChange(state=state, sample=sample, time_ns=time_ns, sensors=self._reporters))
            self.since_ns = time_ns
            self.counters["alarms"] += raised
        return changes

    def _name_reporters(self, site: Site) -> list[str]:
        if "sending" not in self._recent[-1].fields:
            return site.reporters(np.concatenate([frame.witness.clean_slots() for frame in self._recent]))
        sending = [frame.fields.get("sending", []) for frame in self._recent]
        return site.likeliest_senders(np.array([row for row in sending if len(row) == len(site.names)]))
