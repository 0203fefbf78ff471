"""Whether a model, a configuration and a stream describe the same site."""

import math

import numpy as np

from receiver.errors import InputError
from receiver.model import Model
from receiver.settings import Settings
from receiver.sources.stream import Block, SlotBlock

_REMEDY = "Correct that, or calibrate again."
_TOLERANCE = 1e-4  # of a rate or frequency: a radio rounds what it is asked for


def expected_source(settings: Settings, model: Model) -> Settings:
    """The settings with antennas, rate and carrier taken from the model where the file is silent."""
    known: dict[str, object] = {"antennas": model.antennas}
    if model.calibration:
        known |= {"sample_rate": model.calibration.sample_rate, "carrier_hz": model.calibration.carrier_hz}
    stated = settings.source.model_fields_set
    return settings.with_values("source", **{key: value for key, value in known.items() if key not in stated})


def check_settings(settings: Settings, model: Model) -> None:
    source, sensors, calibration = settings.source, settings.sensors, model.calibration
    _require_equal("sensors.count", sensors.count, model.sensors)
    if "antennas" in source.model_fields_set:
        _require_equal("source.antennas", source.antennas, model.antennas)
    if sensors.carrier != "auto" and model.free_running.any() != (sensors.carrier == "free"):
        raise InputError(
            f"sensors.carrier is '{sensors.carrier}', but the model's sensors are not. {_REMEDY}"
        )
    for key in sorted({"pd", "pf"} & sensors.model_fields_set):
        learned = calibration is not None and calibration.rates_learned
        if not learned and not np.allclose(getattr(sensors, key), getattr(model, key), rtol=1e-3, atol=0):
            raise InputError(f"sensors.{key} is not what the model's thresholds were designed for. {_REMEDY}")
    if calibration is None:
        return
    for key in ("sample_rate", "carrier_hz"):
        if key in source.model_fields_set:
            _require_equal(f"source.{key}", getattr(source, key), getattr(calibration, key), _TOLERANCE)
    for key, value in settings.frame:
        _require_equal(f"frame.{key}", value, getattr(calibration.frame, key))


def check_block(block: Block | SlotBlock, model: Model) -> None:
    if isinstance(block, SlotBlock):
        _require_equal("The number of antennas in the input", block.slots.shape[1], model.antennas)
        return
    if (calibration := model.calibration) is None:
        raise InputError(
            "This model has no beacon vector, so it can decide slot vectors (.npy) but not samples. "
            "Make one with 'dfc calibrate'."
        )
    _require_equal("The number of antennas in the input", block.samples.shape[1], model.antennas)
    _require_equal("The input's sample rate", block.sample_rate, calibration.sample_rate, _TOLERANCE)
    if block.centre_hz is not None:
        carrier_hz = block.centre_hz + calibration.frame.if_hz
        _require_equal("The input's carrier in Hz", carrier_hz, calibration.carrier_hz, _TOLERANCE)


def _require_equal(name: str, value: float, modelled: float | None, tolerance: float = 0.0) -> None:
    if modelled is not None and not math.isclose(value, modelled, rel_tol=tolerance):
        raise InputError(f"{name} is {value:.10g}, but the model was made for {modelled:.10g}. {_REMEDY}")
