"""The beacon from the radio's own transmitter: one frame in a cyclic buffer."""

from typing import Any

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.frame import BEACON_CHIPS, FrameLayout
from receiver.radio.boards import PHY_NAMES, Board
from receiver.radio.controls import Control
from receiver.radio.tuning import LO_TOLERANCE_HZ, bandwidth_hz
from receiver.settings import Settings

_AMPLITUDE = 2**14  # half of the DAC's range, which leaves room for the filters to overshoot
_MUTED_DB = -89.75  # the most attenuation that an AD9361 has


def beacon_if_hz(layout: FrameLayout, sample_rate: float) -> float:
    """The frequency nearest to ``if_hz`` with whole cycles in a frame, so that the buffer wraps in phase."""
    return round(layout.if_hz * layout.samples / sample_rate) * sample_rate / layout.samples


def beacon_frame(layout: FrameLayout, sample_rate: float) -> Complex:
    """(frame samples,) DAC counts: the chips, then silence."""
    envelope = np.zeros((layout.slots, layout.slot_samples))
    envelope[: len(BEACON_CHIPS), : layout.pulse_samples] = np.array(BEACON_CHIPS)[:, None]
    cycles = beacon_if_hz(layout, sample_rate) / sample_rate * np.arange(layout.samples)
    return np.asarray(np.round(_AMPLITUDE * envelope.ravel() * np.exp(2j * np.pi * cycles)))


def tune_transmitter(sdr: Any, settings: Settings) -> None:
    """Put the beacon on the carrier. The oscillator makes up for the rounding in ``beacon_if_hz``."""
    chip, source = sdr.ctx.find_device(PHY_NAMES[0]), settings.source
    oscillator = chip.find_channel("altvoltage1", True)
    if "powerdown" in oscillator.attrs:
        oscillator.attrs["powerdown"].value = "0"
    Control(oscillator, "frequency", "source.carrier_hz - frame.if_hz", LO_TOLERANCE_HZ).write(
        round(source.carrier_hz - beacon_if_hz(settings.frame, source.sample_rate))
    )
    transmitter = chip.find_channel("voltage0", True)
    Control(transmitter, "rf_bandwidth", "radio.bandwidth_hz").write(bandwidth_hz(settings))


def start_beacon(sdr: Any, settings: Settings) -> None:
    sdr.tx_enabled_channels = [0]
    sdr.tx_cyclic_buffer = True
    sdr.tx(beacon_frame(settings.frame, settings.source.sample_rate))
    # Only now, with the radio's test tones off and the buffer playing, does anything reach the antenna.
    transmitter = sdr.ctx.find_device(PHY_NAMES[0]).find_channel("voltage0", True)
    Control(transmitter, "hardwaregain", "radio.beacon_gain_db").write(settings.radio.beacon_gain_db)


def mute(sdr: Any, board: Board) -> None:
    """Attenuate every transmitter fully. Even without a buffer, one leaks its oscillator."""
    for name in PHY_NAMES[: board.chips]:
        for number in range(board.receivers // board.chips):
            transmitter = sdr.ctx.find_device(name).find_channel(f"voltage{number}", True)
            transmitter.attrs["hardwaregain"].value = str(_MUTED_DB)
