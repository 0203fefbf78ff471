"""Setting up the receivers, in the order that the AD9361's driver needs."""

import time
from collections.abc import Sequence
from typing import Any

from receiver.core.errors import InputError
from receiver.radio.boards import PHY_NAMES, TX_CORE_NAME, Board
from receiver.radio.controls import Control
from receiver.settings import Settings

MIN_SAMPLE_RATE = 521_000  # with the FIR filter decimating by 4
MAX_SAMPLE_RATE = 61_440_000
LO_TOLERANCE_HZ = 10  # the synthesisers step by a few hertz
_RATE_TOLERANCE = 5  # samples a second: the driver rounds at each divider
_INTERFACE_DELAY_REGISTERS = (0x006, 0x007)  # clock and data delays towards the FPGA, RX and TX
_SYNC_STEPS = 6


def centre_hz(settings: Settings) -> int:
    """Where the radio tunes: beside the carrier, which its DC tracking would otherwise remove."""
    return round(settings.source.carrier_hz - settings.frame.if_hz)


def bandwidth_hz(settings: Settings) -> int:
    return round(settings.radio.bandwidth_hz or settings.source.sample_rate)


def check_settings(settings: Settings) -> None:
    """Refuse what no AD9361 can do, without asking one."""
    rate, radio, frame = settings.source.sample_rate, settings.radio, settings.frame
    if not MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE or rate % 1:
        raise InputError(
            f"source.sample_rate = {rate:.10g} does not suit an AD9361. "
            f"Choose a whole number from {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE}."
        )
    frame.check_rate(rate)
    if abs(frame.if_hz) <= settings.source.max_offset_hz:
        raise InputError(
            f"frame.if_hz = {frame.if_hz:g} lets the carrier fall on 0 Hz, where the radio's DC tracking "
            "removes it. A quarter of the sample rate is a good choice."
        )
    main_lobe_hz = abs(frame.if_hz) + rate / frame.pulse_samples
    if radio.bandwidth_hz is not None and radio.bandwidth_hz < 2 * main_lobe_hz:
        raise InputError(
            f"radio.bandwidth_hz = {radio.bandwidth_hz:.10g} would cut off the sensors' pulses. "
            f"Choose at least {2 * main_lobe_hz + 1:.0f}, or leave it out."
        )
    # libiio gives the radio half of the timeout, and a buffer must fill well within that.
    if radio.timeout_s < (shortest_s := 4 * radio.buffer_samples / rate):
        raise InputError(
            f"radio.timeout_s = {radio.timeout_s:g} is too short for buffers of {radio.buffer_samples} "
            f"samples. Choose more than {shortest_s:.2f}, or a smaller radio.buffer_samples."
        )


def tune(sdr: Any, board: Board, settings: Settings) -> None:
    """Set rate, frequency, bandwidth and gain on every chip of a pyadi-iio radio."""
    chips = [sdr.ctx.find_device(name) for name in PHY_NAMES[: board.chips]]
    _set_rate(sdr, board, chips, int(settings.source.sample_rate))
    for chip in chips:
        # The range of gains depends on the band, so the oscillator comes first.
        oscillator = chip.find_channel("altvoltage0", True)
        Control(oscillator, "frequency", "source.carrier_hz - frame.if_hz", LO_TOLERANCE_HZ).write(
            centre_hz(settings)
        )
        receivers = [chip.find_channel(f"voltage{n}") for n in range(board.receivers // board.chips)]
        Control(receivers[0], "rf_bandwidth", "radio.bandwidth_hz").write(bandwidth_hz(settings))
        for receiver in receivers:
            _set_gain(receiver, settings.source.gain_db)


def synchronise(sdr: Any, board: Board) -> None:
    """Align the sample clocks of an FMComms5's chips. The phase between them is left to the beacon.

    pyadi-iio skips this in silence unless libad9361 is installed, and never repeats it after tuning.
    """
    if board.chips == 1:
        return
    leader, follower = (sdr.ctx.find_device(name) for name in PHY_NAMES)
    for register in _INTERFACE_DELAY_REGISTERS:
        follower.reg_write(register, leader.reg_read(register))
    for chip in (leader, follower):
        chip.attrs["ensm_mode"].value = "alert"
    for step in range(_SYNC_STEPS):
        for chip in (follower, leader):  # the leader pulses the sync line, so the follower must be ready
            (chip.debug_attrs | chip.attrs)["multichip_sync"].value = str(step)
        time.sleep(0.001)
    for chip in (leader, follower):
        chip.attrs["ensm_mode"].value = "fdd"


def _set_rate(sdr: Any, board: Board, chips: Sequence[Any], rate: int) -> None:
    def control(channel: Any) -> Control:
        return Control(channel, "sampling_frequency", "source.sample_rate", _RATE_TOLERANCE)

    controls = [control(chip.find_channel("voltage0")) for chip in chips]
    try:
        # The published range holds only for the FIR filter in use, which pyadi-iio replaces to fit the rate.
        sdr.sample_rate = rate
    except OSError as error:
        raise controls[0].explain(error, rate) from None
    for chip_rate in controls:
        chip_rate.verify(rate)
    # Another program may have left a Pluto's FPGA resampling by 8.
    for name, output in ((board.rx_core, False), (TX_CORE_NAME, True)):
        core_rate = control(sdr.ctx.find_device(name).find_channel("voltage0", output))
        if abs(core_rate.read() - rate) > _RATE_TOLERANCE:
            core_rate.write(controls[0].read())


def _set_gain(receiver: Any, gain_db: float) -> None:
    mode = receiver.attrs["gain_control_mode"]
    mode.value = "manual"  # in any other mode a gain is ignored
    if mode.value != "manual":
        raise InputError("The radio stays in automatic gain control. Stop any other program that uses it.")
    Control(receiver, "hardwaregain", "source.gain_db").write(gain_db)
