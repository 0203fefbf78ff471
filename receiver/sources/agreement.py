"""What a source says about itself, held against what the configuration states."""

import math

from receiver.errors import InputError
from receiver.limits import MAX_ANTENNAS
from receiver.settings import Settings

# Radios report the rate and tuning that their synthesisers reached, which differ a little from those asked.
_RATE_TOLERANCE = 1e-5
_TUNING_TOLERANCE_HZ = 100
_MAX_SAMPLE_RATE = 1e10


def check_agreement(
    settings: Settings, antennas: int, sample_rate: float | None = None, centre_hz: float | None = None
) -> None:
    """Raise an ``InputError``, worded to follow the source's name, for what is absurd or contradictory."""
    source, stated = settings.source, settings.source.model_fields_set
    if not 1 <= antennas <= MAX_ANTENNAS:
        raise InputError(f"it has {antennas} antennas, and the limit is 1 to {MAX_ANTENNAS}.")
    if "antennas" in stated and antennas != source.antennas:
        raise _contradiction(f"it has {antennas} antenna(s)", "antennas", source.antennas)
    if sample_rate is not None:
        if not 1 <= sample_rate <= _MAX_SAMPLE_RATE:
            raise InputError(f"its sample rate of {sample_rate:g} is outside 1 to {_MAX_SAMPLE_RATE:g} S/s.")
        if "sample_rate" in stated and not math.isclose(
            sample_rate, source.sample_rate, rel_tol=_RATE_TOLERANCE
        ):
            raise _contradiction(f"its rate is {sample_rate:.10g} S/s", "sample_rate", source.sample_rate)
    if centre_hz is not None and "carrier_hz" in stated:
        carrier_hz = centre_hz + settings.frame.if_hz
        if abs(carrier_hz - source.carrier_hz) > max(source.max_offset_hz, _TUNING_TOLERANCE_HZ):
            fact = f"it is tuned to {centre_hz:.10g} Hz, which with frame.if_hz means {carrier_hz:.10g} Hz"
            raise _contradiction(fact, "carrier_hz", source.carrier_hz)


def _contradiction(fact: str, key: str, expected: float) -> InputError:
    return InputError(
        f"{fact}, but source.{key} is {expected:.10g}. Use the configuration and model made for this source."
    )
