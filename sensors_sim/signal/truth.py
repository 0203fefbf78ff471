"""When each frame of a simulated stream arrives, which hypothesis holds in it, and who sends."""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from math import ceil, floor, inf

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Mask, Real
from sensors_sim.scenario import Scenario
from sensors_sim.scenario.history import History
from sensors_sim.scenario.site import Draw, random_stream
from sensors_sim.signal.channel import SlowDeciders


class Truth:
    """Frames count from 0. A *position* counts samples from the stream's start as if none were dropped;
    a *sample* is an index in the stream as it is delivered, like ``sample`` in the service's messages.
    """

    def __init__(self, scenario: Scenario, training: bool = False) -> None:
        self.scenario = scenario
        events = [
            (each.start_frame, each.frames or inf, each.every_frames or inf) for each in scenario.events
        ]
        self._events = np.reshape([] if training else events, (-1, 3))  # start, length and period in frames
        self.stretch = 1 + scenario.radio.clock_ppm * 1e-6  # received samples per nominal one
        self.frame_samples = scenario.frame.samples * self.stretch
        stated = scenario.radio.lead_in_samples
        drawn = int(random_stream(scenario.seed, Draw.START, training).integers(1, scenario.frame.samples))
        self.lead_in_samples = drawn + (stated or 0) if training or stated is None else stated
        self.first_frame = -ceil(self.lead_in_samples / self.frame_samples)  # the stream starts within it
        self._history = History(scenario, training)
        self._slow = None if scenario.sensors.decision_s is None else SlowDeciders(scenario)
        self.dropped: list[range] = []  # positions, in order and apart
        drops = () if training else scenario.drops
        for start, length in sorted(
            (floor(self.position(drop.frame)) + drop.offset_samples, drop.samples) for drop in drops
        ):
            stop = start + length
            if self.dropped and start <= self.dropped[-1].stop:
                earlier = self.dropped.pop()
                start, stop = earlier.start, max(earlier.stop, stop)
            self.dropped.append(range(start, stop))
        self._lost_before = [0, *accumulate(map(len, self.dropped))]  # each span, and then in all
        self._seams = [span.start - lost for span, lost in zip(self.dropped, self._lost_before, strict=False)]

    def position(self, frame: float) -> float:
        return self.lead_in_samples + frame * self.frame_samples

    def frame_sample(self, frame: int) -> int:
        """The sample at which a frame's beacon starts."""
        return self._sample(round(self.position(frame)))

    def data_sample(self, frame: int) -> int:
        """The sample at which a frame's first data slot starts."""
        layout = self.scenario.frame
        return self._sample(round(self.position(frame + layout.first_data_slot / layout.slots)))

    def frame_at(self, sample: int) -> int:
        """The frame that holds a sample; negative in the lead-in."""
        return floor(self.time_frames(sample))

    def time_frames(self, sample: int) -> float:
        """When a sample arrives, in frames from the start of frame 0."""
        delivered = sample - self.scenario.radio.first_sample
        position = delivered + self._lost_before[bisect_right(self._seams, delivered)]
        return (position + 0.5 - self.lead_in_samples) / self.frame_samples

    def hypotheses(self, frame: int) -> Mask:
        """(data slots,): where H1 holds in a frame. For slow sensors its first data slot stands for all."""
        layout = self.scenario.frame
        slots = np.arange(layout.first_data_slot, layout.slots)
        return self._holds(frame, np.full_like(slots, slots[0]) if self._slow else slots)

    def sending(self, frame: int) -> Mask:
        """(K,): which slow sensors send in a live frame. Each acts on what held when it last decided."""
        if self._slow is None:
            raise ValueError("Only sensors with decision_s make one decision for a whole frame.")
        decided, draws = self._slow.latest(frame)
        under_h0, under_h1 = self._history.after_changes(frame).rates
        present = self._holds(decided, self.scenario.frame.first_data_slot)
        return np.asarray(draws < np.where(present, under_h1, under_h0))

    def is_mixed(self, frame: int) -> bool:
        """Whether some slow sensors have yet to notice that an event has begun or ended."""
        if self._slow is None:
            return False
        present = self._holds(
            np.append(self._slow.latest(frame)[0], frame), self.scenario.frame.first_data_slot
        )
        return bool(present.any() != present.all())

    def hypotheses_at(self, sample: int) -> Mask:
        """(data slots,): the truth for the ``decisions`` message with this ``sample``."""
        return self.hypotheses(self.frame_at(sample))

    def is_damaged(self, frame: int) -> bool:
        """Whether any sample of a frame was dropped."""
        return bool(self.dropped_within(floor(self.position(frame)), floor(self.position(frame + 1))))

    def dropped_within(self, start: int, stop: int) -> list[range]:
        """The dropped spans that touch the positions from ``start`` up to ``stop``."""
        first = bisect_left(self.dropped, start + 1, key=lambda span: span.stop)
        return self.dropped[first : bisect_left(self.dropped, stop, key=lambda span: span.start)]

    def _holds(self, frames: Real | int, slots: NDArray[np.int64] | int) -> Mask:
        """Whether H1 holds in the middle of these slots of these frames."""
        centres = np.asarray(frames + (slots + 0.5) / self.scenario.frame.slots)
        start, length, period = self._events.T
        current = (start <= centres.max()) & ((period < inf) | (centres.min() - start < length))
        start, length, period = self._events[current].T[..., None]
        age = centres - start
        return np.asarray(((age >= 0) & (np.fmod(age, period) < length)).any(axis=0))

    def _sample(self, position: int) -> int:
        begun = bisect_left(self.dropped, position, key=lambda span: span.start)
        lost = self._lost_before[begun] - (max(self.dropped[begun - 1].stop - position, 0) if begun else 0)
        return self.scenario.radio.first_sample + position - lost
