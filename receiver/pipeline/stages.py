"""The stages, and the order in which a frame passes them.

    samples -> front end -> detector -> hold -> alarm
                   |           ^         ^
                   +- preamble +---------+

A preamble (beacon and quiet slots) tunes the detector for its own frame and confirms the frame before it.
"""

import logging
from collections import Counter
from collections.abc import Mapping

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.blocks import Block, SlotBlock
from receiver.core.errors import InputError
from receiver.core.messages import Decisions, Flag, Message, Status
from receiver.detection.alarm import Alarm
from receiver.detection.detector import Detector
from receiver.detection.outlook import configured_alarm, predict_outlook
from receiver.frontend import Break, Event, Frame, FrontEnd, Preamble
from receiver.model import Model
from receiver.pipeline.alarms import AlarmStage
from receiver.pipeline.batching import SlotBatcher
from receiver.pipeline.clock import StreamClock
from receiver.pipeline.holding import DecidedFrame, FrameHold, Release
from receiver.pipeline.status import describe, find_problems
from receiver.rules import coherence_warning
from receiver.settings import Settings
from receiver.settings.cautions import find_cautions
from receiver.settings.compatibility import check_block, check_settings, expected_source

log = logging.getLogger(__name__)


class Pipeline:
    """The stages for one stream. Construction checks the model and readies the kernels."""

    def __init__(self, settings: Settings, model: Model) -> None:
        check_settings(settings, model)
        completed = expected_source(settings, model)
        source, layout = completed.source, settings.frame
        self._settings, self._layout = settings, layout
        self._stream = (layout, model.antennas, source.sample_rate)
        self._clock = StreamClock(source.sample_rate)

        self._front_end = FrontEnd(*self._stream, source.max_offset_hz)
        self._batcher = SlotBatcher(layout.data_slots)
        self._detector = Detector(settings.detector, model)
        self._hold = FrameHold()
        self._alarm_design = configured_alarm(completed, model, self._detector.detection)
        self._alarm = AlarmStage(Alarm(self._alarm_design), self._clock, layout.slot_samples)

        self._detector.warm_up()
        if model.calibration:
            self._front_end.warm_up()
        if caution := coherence_warning(self._detector.rule_name, model):
            log.warning(caution)
        self._incoherent = caution is not None
        outlook = predict_outlook(completed, model, self._detector.operating_point)
        self.cautions = find_cautions(completed, model, outlook)  # for the caller to show
        self._counters: Counter[str] = Counter()
        self._locked = False
        self._announced_problems: list[str] = []

    def push(self, block: Block | SlotBlock) -> list[Message]:
        """Raises ``InputError``, and changes nothing, for a block that does not fit the model."""
        check_block(block, self._detector.model)
        if isinstance(block, SlotBlock):
            batches = self._batcher.push(block)
            self._locked = True
            return self._handle(batches)
        self._clock.advance(block)
        return self._handle(self._front_end.push(block))

    def interrupt(self) -> list[Message]:
        """The stream has ended or its source is lost: give out what is held, and drop lock."""
        return self._handle(self._batcher.flush()) + self._handle(self._front_end.interrupt())

    def adopt(self, other: "Pipeline") -> None:
        """Go on with another pipeline's model and settings, and with all that this one has learned.

        Raises ``InputError``, and changes nothing, if they do not fit the stream.
        """
        if other._stream != self._stream:
            raise InputError("The frame, the antennas and the sample rate can change only with a restart.")
        other._detector.take_over(self._detector)
        self._settings, self._incoherent = other._settings, other._incoherent
        self._detector, self._alarm_design = other._detector, other._alarm_design

    @property
    def sample_counters(self) -> Mapping[str, int]:
        """The front end's counters, at a fraction of the cost of ``status``."""
        return self._front_end.counters

    def status(self) -> Status:
        return describe(
            locked=self._locked,
            clock=self._clock,
            front_end=self._front_end,
            detector=self._detector,
            alarm=self._alarm,
            counters=self._counters + self._front_end.counters + self._hold.counters + self._alarm.counters,
        )

    def _handle(self, events: list[Event] | list[SlotBlock]) -> list[Message]:
        messages: list[Message] = []
        for event in events:
            was_locked = self._locked
            match event:
                case Preamble():
                    release = self._on_preamble(event)
                case Frame():
                    release = self._on_frame(event)
                case Break():
                    release = self._on_break(event)
                case SlotBlock():
                    release = self._on_slots(event)
            messages += self._announce(release, state_changed=self._locked != was_locked)
        return messages

    def _on_preamble(self, preamble: Preamble) -> Release:
        self._locked = True
        try:
            stepped = self._detector.prepare(preamble)
        except InputError:  # quiet slots so large that the rule overflows; the detector is as it was
            stepped = True
        # A change that these quiet slots show may have begun within the frame before them.
        return self._hold.confirm(disturbed=stepped and not self._detector.settled)

    def _on_frame(self, frame: Frame) -> Release:
        flags: list[Flag] = ["clipped"] if frame.clipped else []
        time_ns = self._clock.time_of(frame.sample)
        try:
            decided = self._decide(frame.data, frame.sample, time_ns, flags, self._layout.slot_samples)
        except InputError:  # finite samples, but so large that the rule overflows
            self._counters["frames_dropped"] += 1
            return Release()
        return self._hold.admit(decided, hold=self._settings.detector.hold)

    def _on_break(self, event: Break) -> Release:
        self._locked = False
        if event.faulty:
            self._detector.retract()
        return self._hold.break_off(faulty=event.faulty)

    def _on_slots(self, block: SlotBlock) -> Release:
        """Ready slot vectors, whose ``sample`` is the slot's index."""
        time_ns = self._clock.duration_ns(block.index * self._layout.slot_samples)
        return self._hold.pass_through(self._decide(block.slots, block.index, time_ns, [], 1))

    def _decide(
        self, slots: Complex, sample: int, time_ns: int, flags: list[Flag], indices_per_slot: int
    ) -> DecidedFrame:
        detector = self._detector
        statistics = detector.statistics(slots)
        if not detector.settled:
            flags = [*flags, "settling"]
        if self._incoherent:
            flags = [*flags, "incoherent"]
        fields = Decisions(
            sample=sample,
            time_ns=time_ns,
            rule=detector.rule_name,
            threshold=detector.threshold,
            statistics=statistics.tolist(),
            decisions=(statistics > detector.threshold).view(np.uint8).tolist(),
            flags=flags,
        )
        return DecidedFrame(
            fields, statistics > detector.alarm_threshold, self._alarm_design, indices_per_slot
        )

    def _announce(self, release: Release, *, state_changed: bool) -> list[Message]:
        """Publish what has left the hold, let it move the alarm, and add a status if there is news."""
        messages: list[Message] = [("decisions", release.published.fields)] if release.published else []
        changes = self._alarm.watch(release.confirmed) if release.confirmed else []
        messages += [("alarm", change) for change in changes]
        problems = find_problems(self._detector)
        if state_changed or changes or release.retracted or problems != self._announced_problems:
            self._announced_problems = problems
            status = self.status()
            if release.retracted:
                status["faulty_frames"].append(release.retracted.fields["sample"])
            messages.append(("status", status))
        return messages
