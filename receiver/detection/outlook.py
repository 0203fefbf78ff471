"""What the detector and the alarm will do with a model and settings, before any sample has been seen."""

import math

from receiver.detection.alarm import AlarmDesign, design_alarm
from receiver.detection.frame_alarm import design_frame_alarm
from receiver.detection.operating_point import OperatingPoint
from receiver.model import Model
from receiver.settings import Settings
from receiver.settings.cautions import Outlook
from receiver.settings.compatibility import decision_frames, lasting_fading_slots


def configured_alarm(settings: Settings, model: Model, point: OperatingPoint) -> AlarmDesign:
    """``settings`` must hold the real sample rate."""
    return _alarm(settings, point, lasting_fading_slots(settings, model))


def _alarm(settings: Settings, point: OperatingPoint, fading_slots: int) -> AlarmDesign:
    between_false = settings.alarm.mean_time_between_false_s * decision_rate(settings)
    if settings.sensors.decision_s is not None:
        lasting = settings.alarm.persistence_slots or fading_slots
        return design_frame_alarm(
            frames_between_false=between_false,
            frames=max(decision_frames(settings), math.ceil(lasting / settings.frame.data_slots)),
            data_slots=settings.frame.data_slots,
            pfa=settings.detector.pfa,
            fixed_threshold=point.fixed_threshold if settings.detector.threshold != "calibrated" else None,
        )
    return design_alarm(
        pfa=settings.detector.pfa,
        detection=point.detection,
        slots_between_false=between_false,
        persistence_slots=settings.alarm.persistence_slots or max(settings.frame.data_slots, fading_slots),
    )


def predict_outlook(settings: Settings, model: Model, point: OperatingPoint) -> Outlook:
    alarm = configured_alarm(settings, model, point)
    return Outlook(
        pfa=point.pfa,
        detection=point.detection,
        needed_detection=alarm.needed_detection,
        alarm_delay_s=alarm.decisions_to_raise(point.detection) / decision_rate(settings),
        least_delay_s=_alarm(settings, point, 1).decisions_to_raise(1) / decision_rate(settings),
    )


def decision_rate(settings: Settings) -> float:
    """Decisions in a second."""
    per_frame = settings.frame.data_slots if settings.sensors.decision_s is None else 1
    return per_frame * settings.source.sample_rate / settings.frame.samples
