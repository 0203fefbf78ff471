"""Blocks in, messages out: a deterministic function of the samples, with no sockets, clocks or threads."""

import logging
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from receiver.core.arrays import Complex, Mask
from receiver.core.blocks import Block, SlotBlock
from receiver.core.errors import InputError
from receiver.detection.alarm import Alarm
from receiver.detection.detector import Detector
from receiver.frontend import Break, Event, Frame, FrontEnd, Preamble
from receiver.model import Model
from receiver.rules import coherence_warning
from receiver.settings import Settings
from receiver.settings.compatibility import check_block, check_settings, expected_source

__all__ = ["Message", "Pipeline", "expected_source"]

log = logging.getLogger(__name__)

_COUNTERS = (
    *("samples", "samples_lost", "samples_invalid", "gaps", "lock_losses"),
    *("frames", "frames_dropped", "frames_faulty", "frames_clipped", "slots", "detections", "alarms"),
)


class Message(NamedTuple):
    topic: str
    fields: dict[str, Any]


class _Decided(NamedTuple):
    """A frame's decisions, until the next beacon tells whether they can be trusted."""

    fields: dict[str, Any]
    detections: int
    alarming: Mask  # the decisions as the alarm sees them
    published: bool


class Pipeline:
    """Front end, detector and alarm for one stream. Construction checks the model and readies the kernels."""

    def __init__(self, settings: Settings, model: Model) -> None:
        check_settings(settings, model)
        source, self._layout = expected_source(settings, model).source, settings.frame
        self._stream = (self._layout, model.antennas, source.sample_rate)
        self._sample_ns = 1e9 / source.sample_rate
        self._model, self._hold = model, settings.detector.hold
        self._detector = detector = Detector(settings.detector, model)
        detector.warm_up()
        self._front_end = FrontEnd(*self._stream, source.max_offset_hz)
        if model.calibration:
            self._front_end.warm_up()
        slot_rate = self._layout.data_slots * source.sample_rate / self._layout.samples
        measured = model.calibration.fading_slots if model.calibration else 1
        persistence = settings.alarm.persistence_slots or max(self._layout.data_slots, measured)
        self._alarm = Alarm(
            settings.detector.pfa,
            detector.detection,
            settings.alarm.mean_time_between_false_s * slot_rate,
            persistence,
        )
        if caution := coherence_warning(detector.rule_name, model):
            log.warning(caution)
        self._incoherent = caution is not None
        self._alarm_since_ns: int | None = None
        self._counters: Counter[str] = Counter()
        self._locked = False
        self._position: tuple[int, int] | None = None  # stream index and time just past the newest block
        self._preamble: Preamble | None = None
        self._unconfirmed: _Decided | None = None
        self._spare_slots: SlotBlock | None = None  # too few yet to fill a message

    def push(self, block: Block | SlotBlock) -> list[Message]:
        """Raises ``InputError``, and changes nothing, for a block that does not fit the model."""
        check_block(block, self._model)
        if isinstance(block, SlotBlock):
            return self._take_slots(block)
        count = len(block.samples)
        self._position = (block.index + count, block.time_ns + round(count * self._sample_ns))
        return self._handle(self._front_end.push(block))

    def interrupt(self) -> list[Message]:
        """The stream has ended or its source is lost: give out what is held, and drop lock."""
        spare, self._spare_slots = self._spare_slots, None
        messages = self._decide_slots(spare) if spare and len(spare.slots) else []
        return messages + self._handle(self._front_end.interrupt())

    def adopt(self, other: "Pipeline") -> None:
        """Go on with another pipeline's model and detector, keeping lock, counters and the alarm's state."""
        if other._stream != self._stream:
            raise InputError("The frame, the antennas and the sample rate can change only with a restart.")
        other._alarm.raised = self._alarm.raised
        self._model, self._hold, self._incoherent = other._model, other._hold, other._incoherent
        self._detector, self._alarm = other._detector, other._alarm
        if self._preamble is not None:
            self._detector.prepare(self._preamble)

    def status(self, faulty_frames: tuple[int, ...] = ()) -> dict[str, Any]:
        front_end, detector = self._front_end, self._detector
        sample, time_ns = self._position or (None, None)
        return {
            "state": "locked" if self._locked else "searching",
            "sample": sample,
            "time_ns": time_ns,
            "carrier_offset_hz": front_end.carrier_offset_hz,
            "clock_ppm": front_end.clock_ppm,
            "beacon_snr_db": front_end.beacon_snr_db,
            "deaf_antennas": detector.deaf_antennas,
            "rule": detector.rule_name,
            "threshold": detector.threshold,
            "settled": detector.settled,
            "alarm": "raised" if self._alarm.raised else "cleared",
            "alarm_since_ns": self._alarm_since_ns,
            **self._jamming(),
            "faulty_frames": list(faulty_frames),
            "counters": {name: self._counters[name] + front_end.counters[name] for name in _COUNTERS},
        }

    def _jamming(self) -> dict[str, Any]:
        interference = self._detector.interference() if self._locked else None
        if interference is None:
            return {"jammer_count": None, "jammer_power_db": None, "jammers": []}
        noise = min(interference.floor, self._model.noise)
        jammers = [
            {"bearing_deg": float(bearing), "power_db": 10 * math.log10(power / noise)}
            for bearing, power in zip(*interference.jammers(), strict=True)
        ]
        # Jamming from all directions shows only as a raised floor.
        excess = interference.covariance.diagonal().real.mean() / noise - 1
        power_db = 10 * math.log10(excess) if jammers or excess > 1 else None
        return {"jammer_count": len(jammers), "jammer_power_db": power_db, "jammers": jammers}

    def _handle(self, events: list[Event]) -> list[Message]:
        messages: list[Message] = []
        for event in events:
            match event:
                case Preamble():
                    messages += self._on_preamble(event)
                case Frame():
                    messages += self._on_frame(event)
                case Break():
                    messages += self._on_break(event.faulty)
        return messages

    def _on_preamble(self, preamble: Preamble) -> list[Message]:
        frame, self._unconfirmed = self._unconfirmed, None
        try:
            changed = self._detector.prepare(preamble)
        except InputError:  # quiet slots so large that the rule overflows; the detector is as it was
            changed = True
        self._preamble = preamble
        newly_locked, self._locked = not self._locked, True
        if frame is None:
            return [self._status()] if newly_locked else []
        # A change that these quiet slots show may have begun within the frame before them.
        disturbed = changed and not self._detector.settled and "settling" not in frame.fields["flags"]
        if disturbed and frame.published:
            return [self._retraction(frame)]
        if disturbed:
            frame.fields["flags"].append("settling")
        return ([] if frame.published else [self._publish(frame)]) + self._watch(
            frame, self._layout.slot_samples
        )

    def _on_frame(self, frame: Frame) -> list[Message]:
        assert self._position is not None
        time_ns = self._position[1] + round((frame.sample - self._position[0]) * self._sample_ns)
        try:
            decided = self._decide(frame.data, frame.sample, time_ns, frame.clipped > 0)
        except InputError:  # finite samples, but so large that the rule overflows
            self._counters["frames_dropped"] += 1
            return []
        self._unconfirmed = decided._replace(published=not self._hold)
        return [] if self._hold else [self._publish(decided)]

    def _on_break(self, faulty: bool) -> list[Message]:
        frame, self._unconfirmed, self._preamble, self._locked = self._unconfirmed, None, None, False
        if faulty:
            self._detector.retract()
        if frame is None or (frame.published and not faulty):
            return [self._status()]
        if frame.published:
            return [self._retraction(frame)]
        if faulty:
            self._counters["frames_dropped"] += 1
            return [self._status()]
        frame.fields["flags"].append("unconfirmed")
        return [self._publish(frame), self._status()]

    def _take_slots(self, block: SlotBlock) -> list[Message]:
        """Decide ready slot vectors a frame's worth at a time. Their ``sample`` is the slot's index."""
        if not (finite := np.isfinite(block.slots).all(axis=1)).all():
            raise InputError(f"Slot {block.index + finite.argmin()} holds NaN or infinity. Remove it.")
        if spare := self._spare_slots:
            block = SlotBlock(np.concatenate([spare.slots, block.slots]), spare.index)
        self._locked = True
        size = self._layout.data_slots
        whole = len(block.slots) // size * size
        self._spare_slots = SlotBlock(block.slots[whole:], block.index + whole)
        batches = (SlotBlock(block.slots[at : at + size], block.index + at) for at in range(0, whole, size))
        return [message for batch in batches for message in self._decide_slots(batch)]

    def _decide_slots(self, block: SlotBlock) -> list[Message]:
        time_ns = round(block.index * self._layout.slot_samples * self._sample_ns)
        decided = self._decide(block.slots, block.index, time_ns, clipped=False)
        return [self._publish(decided), *self._watch(decided, 1)]

    def _decide(self, slots: Complex, sample: int, time_ns: int, clipped: bool) -> _Decided:
        detector = self._detector
        statistics = detector.statistics(slots)
        decisions = statistics > detector.threshold
        flags = (("clipped", clipped), ("settling", not detector.settled), ("incoherent", self._incoherent))
        fields = {
            "sample": sample,
            "time_ns": time_ns,
            "rule": detector.rule_name,
            "threshold": detector.threshold,
            "statistics": statistics.tolist(),
            "decisions": decisions.view(np.uint8).tolist(),
            "flags": [flag for flag, applies in flags if applies],
        }
        return _Decided(
            fields, int(np.count_nonzero(decisions)), statistics > detector.alarm_threshold, published=False
        )

    def _publish(self, frame: _Decided) -> Message:
        counters = self._counters
        counters["frames"] += 1
        counters["slots"] += len(frame.alarming)
        counters["detections"] += frame.detections
        counters["frames_clipped"] += "clipped" in frame.fields["flags"]
        return Message("decisions", frame.fields)

    def _watch(self, frame: _Decided, indices_per_slot: int) -> list[Message]:
        """Let a confirmed frame move the alarm, unless its threshold was still settling."""
        if "settling" in frame.fields["flags"]:
            return []
        messages = []
        for slot, raised in self._alarm.update(frame.alarming):
            time_ns = frame.fields["time_ns"] + round(slot * self._layout.slot_samples * self._sample_ns)
            sample = frame.fields["sample"] + slot * indices_per_slot
            self._alarm_since_ns = time_ns
            self._counters["alarms"] += raised
            state = "raised" if raised else "cleared"
            messages.append(Message("alarm", {"state": state, "sample": sample, "time_ns": time_ns}))
        return [*messages, self._status()] if messages else []

    def _retraction(self, frame: _Decided) -> Message:
        self._counters["frames_faulty"] += 1
        return self._status((frame.fields["sample"],))

    def _status(self, faulty_frames: tuple[int, ...] = ()) -> Message:
        return Message("status", self.status(faulty_frames))
