"""When each frame of a simulated stream arrives, and which hypothesis holds in it, and who sends."""

from bisect import bisect_left
from math import ceil, floor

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
        self._scenario = scenario
        self._events = () if training else scenario.events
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

    def position(self, frame: float) -> float:
        return self.lead_in_samples + frame * self.frame_samples

    def frame_sample(self, frame: int) -> int:
        """The sample at which a frame's beacon starts."""
        return self._sample(round(self.position(frame)))

    def data_sample(self, frame: int) -> int:
        """The sample at which a frame's first data slot starts."""
        layout = self._scenario.frame
        return self._sample(round(self.position(frame + layout.first_data_slot / layout.slots)))

    def frame_at(self, sample: int) -> int:
        """The frame that holds a sample; negative in the lead-in."""
        position = sample - self._scenario.radio.first_sample
        for span in self.dropped:
            position += len(span) if span.start <= position else 0
        return floor((position + 0.5 - self.lead_in_samples) / self.frame_samples)

    def hypotheses(self, frame: int) -> Mask:
        """(data slots,): where H1 holds in a frame. For slow sensors its first data slot stands for all."""
        layout = self._scenario.frame
        slots = np.arange(layout.first_data_slot, layout.slots)
        return self._holds(frame, np.full_like(slots, slots[0]) if self._slow else slots)

    def sending(self, frame: int) -> Mask:
        """(K,): which slow sensors send in a live frame. Each acts on what held when it last decided."""
        if self._slow is None:
            raise ValueError("Only sensors with decision_s make one decision for a whole frame.")
        decided, draws = self._slow.latest(frame)
        under_h0, under_h1 = self._history.after_changes(frame).rates
        present = self._holds(decided, self._scenario.frame.first_data_slot)
        return np.asarray(draws < np.where(present, under_h1, under_h0))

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
        centres = np.asarray(frames + (slots + 0.5) / self._scenario.frame.slots)
        present = np.zeros(centres.shape, bool)
        for event in self._events:
            age = centres - event.start_frame
            phase = age % event.every_frames if event.every_frames else age
            present |= (age >= 0) & (phase < (event.frames or np.inf))
        return present

    def _sample(self, position: int) -> int:
        lost = sum(min(span.stop, position) - span.start for span in self.dropped_within(0, position))
        return self._scenario.radio.first_sample + position - lost
