"""What the detector and the alarm will do with a model and settings, before any sample has been seen."""

from receiver.detection.alarm import AlarmDesign, design_alarm
from receiver.detection.operating_point import OperatingPoint
from receiver.model import Model
from receiver.settings import Settings
from receiver.settings.cautions import Outlook


def configured_alarm(settings: Settings, model: Model, detection: float) -> AlarmDesign:
    """``settings`` must hold the real sample rate."""
    fading_slots = model.calibration.fading_slots if model.calibration else 1
    return design_alarm(
        pfa=settings.detector.pfa,
        detection=detection,
        slots_between_false=settings.alarm.mean_time_between_false_s * _decision_rate(settings),
        persistence_slots=settings.alarm.persistence_slots or max(settings.frame.data_slots, fading_slots),
    )


def predict_outlook(settings: Settings, model: Model, point: OperatingPoint) -> Outlook:
    alarm = configured_alarm(settings, model, point.detection)
    return Outlook(
        pfa=point.pfa,
        detection=point.detection,
        needed_detection=alarm.needed_detection,
        alarm_delay_s=alarm.decisions_to_raise(point.detection) / _decision_rate(settings),
    )


def _decision_rate(settings: Settings) -> float:
    return settings.frame.data_slots * settings.source.sample_rate / settings.frame.samples
