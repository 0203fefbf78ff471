"""The stages, and the order in which a frame passes them.

    samples -> front end -> detector -> hold -> alarm
                   |         ^    |      ^
                   +- site --+    +------|---> visibility
                   +- preamble ----------+

The front end also takes out tones and marks bursts. A preamble (beacon and quiet slots) tunes the detector
for its own frame and confirms the frame before it. Only a confirmed frame revises the site.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from receiver.core.blocks import Block, SlotBlock
from receiver.core.errors import InputError
from receiver.core.messages import Decisions, Flag, Message, Status
from receiver.detection.alarm import Alarm
from receiver.detection.detector import SlotDetector
from receiver.detection.interface import Detector, Verdict
from receiver.detection.outlook import configured_alarm, predict_outlook
from receiver.detection.site import Site
from receiver.detection.standards import find_standards
from receiver.detection.visibility import Sight, Standard, Visibility
from receiver.frontend import Break, Event, Frame, FrontEnd, Preamble, Unheard
from receiver.frontend.leakage import Leakage, site_leakage
from receiver.frontend.warm_up import warm_up
from receiver.model import Model
from receiver.pipeline.alarms import AlarmStage
from receiver.pipeline.batching import SlotBatcher
from receiver.pipeline.clock import StreamClock
from receiver.pipeline.holding import DecidedFrame, FrameHold, Release, Witness
from receiver.pipeline.problems import find_problems
from receiver.pipeline.status import describe
from receiver.rules import coherence_warning
from receiver.settings import Settings
from receiver.settings.cautions import find_cautions
from receiver.settings.compatibility import check_block, check_settings, expected_source
from receiver.slow.detector import FrameDetector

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

        self._site = Site(completed, model)
        self._front_end = FrontEnd(*self._stream, source.max_offset_hz, self._leakage())
        self._batcher = SlotBatcher(layout.data_slots)
        self._detector = _make_detector(settings, model)
        self._hold = FrameHold()
        point = self._detector.operating_point
        self._alarm_design = configured_alarm(completed, model, point)
        self._standards = find_standards(
            completed, model, self._detector.rule_name, point, self._alarm_design
        )
        self._alarm = AlarmStage(Alarm(self._alarm_design), self._clock, layout.slot_samples)
        self._visibility = Visibility(layout.samples / source.sample_rate)

        self._detector.warm_up()
        if model.calibration:
            warm_up()
            self._site.warm_up()
        slow = isinstance(self._detector, FrameDetector)
        if caution := None if slow else coherence_warning(self._detector.rule_name, model):
            log.warning(caution)
        self._incoherent = caution is not None
        outlook = predict_outlook(completed, model, point)
        self.cautions = find_cautions(completed, model, outlook)  # for the caller to show
        self._counters: Counter[str] = Counter()
        self._locked = False
        self._unconfirmed: tuple[Frame, Verdict] | None = None
        self._problems: list[str] = []
        self._announced_problems: list[str] = []

    def push(self, block: Block | SlotBlock) -> list[Message]:
        """Raises ``InputError``, and changes nothing, for a block that does not fit the model."""
        check_block(block, self._detector.model)
        if isinstance(block, SlotBlock):
            batches = self._batcher.push(block)
            self._locked = True
            return self._handle(batches)
        self._clock.advance(block)
        return self._handle(self._front_end.events(block))

    def interrupt(self) -> list[Message]:
        """The stream has ended or its source is lost: give out what is held, and drop lock."""
        return self._handle(self._batcher.flush()) + self._handle(self._front_end.interrupt())

    def adopt(self, other: "Pipeline") -> None:
        """Go on with another pipeline's model and settings, and with all that this one has learned.

        Raises ``InputError``, and changes nothing, if they do not fit the stream.
        """
        if other._stream != self._stream:
            raise InputError("The frame, the antennas and the sample rate can change only with a restart.")
        other._site.take_over(self._site)
        other._detector.take_over(self._detector, other._site.model, other._site.apparent)
        self._settings, self._incoherent = other._settings, other._incoherent
        self._detector, self._alarm_design = other._detector, other._alarm_design
        self._site, self._standards = other._site, other._standards
        self._front_end.allow_for(self._leakage())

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
            site=self._site,
            visibility=self._visibility,
            alarm=self._alarm,
            counters=self._counters + self._front_end.counters + self._hold.counters + self._alarm.counters,
        )

    def _handle(self, events: Iterable[Event | SlotBlock]) -> list[Message]:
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
                case Unheard():
                    release = self._on_unheard()
                case SlotBlock():
                    release = self._on_slots(event)
            state_changed = self._locked != was_locked
            if isinstance(event, Frame | Unheard | SlotBlock) or state_changed:  # once a frame is enough
                self._problems = find_problems(self._detector, self._site, self._visibility)
            messages += self._announce(release, state_changed=state_changed)
        return messages

    def _on_preamble(self, preamble: Preamble) -> Release:
        self._locked = True
        judged, self._unconfirmed = self._unconfirmed, None
        if judged and self._site.update(*judged, self._detector.tuning, settled=self._detector.settled):
            self._front_end.allow_for(self._leakage())
        try:
            site = self._site
            stepped = self._detector.prepare(preamble, site.model, site.apparent, site.path_error)
        except InputError:  # quiet slots so large that the rule overflows; the detector is as it was
            stepped = True
        # A change that these quiet slots show may have begun within the frame before them.
        return self._hold.confirm(disturbed=stepped and not self._detector.settled)

    def _on_frame(self, frame: Frame) -> Release:
        try:
            verdict = self._detector.judge(frame)
        except InputError:  # finite samples, but so large that the rule overflows
            self._counters["frames_dropped"] += 1
            return self._on_unheard()
        self._unconfirmed, hit = (frame, verdict), frame.bursts.data
        self._see(verdict, np.count_nonzero(hit) / len(hit))
        decided = self._decide(
            verdict,
            Witness(frame.data, hit, self._detector.tuning.correction),
            sample=frame.sample,
            time_ns=self._clock.time_of(frame.sample),
            indices_per_slot=self._layout.slot_samples,
        )
        decided = decided.flagged("clipped") if frame.clipped else decided
        return self._hold.admit(decided, hold=self._settings.detector.hold)

    def _on_break(self, event: Break) -> Release:
        self._locked = False
        if self._unconfirmed:  # the alarm never sees that frame
            self._visibility.discard_last()
        self._unconfirmed = None
        if event.faulty:
            self._detector.retract()
        return self._hold.break_off(faulty=event.faulty)

    def _on_unheard(self) -> Release:
        self._visibility.record(None, self._standard())
        return Release()

    def _on_slots(self, block: SlotBlock) -> Release:
        """Ready slot vectors, whose ``sample`` is the slot's index."""
        verdict = self._detector.judge_slots(block.slots)
        self._see(verdict, 0.0)
        time_ns = self._clock.duration_ns(block.index * self._layout.slot_samples)
        witness = Witness(block.slots, verdict.erased, self._detector.tuning.correction)
        decided = self._decide(verdict, witness, sample=block.index, time_ns=time_ns, indices_per_slot=1)
        return self._hold.pass_through(decided)

    def _see(self, verdict: Verdict, hit_share: float) -> None:
        erased_share = np.count_nonzero(verdict.erased) / len(verdict.erased)
        sight = Sight(verdict.detection, hit_share, erased_share, settled=self._detector.settled)
        self._visibility.record(sight, self._standard())

    def _standard(self) -> Standard:
        return self._standards.after_drift if self._site.drifted else self._standards.as_calibrated

    def _leakage(self) -> Leakage | None:
        model = self._site.model
        if model.calibration and self._settings.detector.remove_interference:
            return site_leakage(model, model.calibration)
        return None

    def _decide(
        self, verdict: Verdict, witness: Witness, *, sample: int, time_ns: int, indices_per_slot: int
    ) -> DecidedFrame:
        detector, statistics = self._detector, verdict.statistics
        flags: list[Flag] = [] if detector.settled else ["settling"]
        fields = Decisions(
            sample=sample,
            time_ns=time_ns,
            rule=detector.rule_name,
            threshold=detector.threshold,
            statistics=statistics.tolist(),
            decisions=(statistics > detector.threshold).view(np.uint8).tolist(),
            erased=verdict.erased.nonzero()[0].tolist(),
            flags=[*flags, "incoherent"] if self._incoherent else flags,
        )
        if verdict.sending is not None:
            fields["sending"] = verdict.sending.tolist()
        return DecidedFrame(
            fields=fields,
            grades=self._alarm_design.grades(statistics, detector.alarm_threshold),
            counted=verdict.counted,
            witness=witness,
            alarm_design=self._alarm_design,
            indices_per_slot=indices_per_slot,
        )

    def _announce(self, release: Release, *, state_changed: bool) -> list[Message]:
        """Publish what has left the hold, let it move the alarm, and add a status if there is news."""
        messages: list[Message] = [("decisions", release.published.fields)] if release.published else []
        changes = self._alarm.watch(release.confirmed, self._site) if release.confirmed else []
        messages += [("alarm", change) for change in changes]
        problems = self._problems
        for problem in problems:
            if problem not in self._announced_problems:
                log.warning("%s", problem)
        if state_changed or changes or release.retracted or problems != self._announced_problems:
            self._announced_problems = problems
            status = self.status()
            if release.retracted:
                status["faulty_frames"].append(release.retracted.fields["sample"])
            messages.append(("status", status))
        return messages


def _make_detector(settings: Settings, model: Model) -> Detector:
    if settings.sensors.decision_s is None:
        return SlotDetector(settings.detector, model)
    return FrameDetector(settings.detector, model, settings.frame.data_slots)
