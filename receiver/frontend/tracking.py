"""Following timing, carrier and the beacon vector from frame to frame, each with a Kalman filter."""

import cmath
import math
from typing import Any

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.frame import BEACON_SLOTS, FrameLayout
from receiver.frontend.acquisition import MIN_SINR, Fix
from receiver.frontend.beacon import CHIPS, MIDDLE_CHIP, Observation, Reading, observe, read
from receiver.frontend.events import Preamble
from receiver.frontend.matched_filter import RawSamples, filter_slots
from receiver.kernels.compiled import allocating, inlined, kernel
from receiver.kernels.hermitian import apply, inner, invert

_WANDER_HZ = 3.0  # random walk of the carrier in one second
_PHASE_NOISE = 0.08  # random walk of its phase in one second, radians
_CLOCK_WANDER = 3e-3  # random walk of the frame length from one frame to the next, samples
_EDGE_VARIANCE = 1 / 12  # a sharp edge shows its time only to the nearest sample
_GAIN_WANDER = 1e-3  # random walk of a chain's relative gain from one frame to the next
_GAIN_SCATTER = 0.01  # how far a chain's gain may differ in one frame with nothing amiss
_LEVEL_SCATTER = 0.04  # the same for all chains together, which timing errors cause

# A beacon further than this from its prediction means that samples went missing, or that the radio was reset.
_MAX_DELAY = 1.3  # samples
_MAX_PHASE = 0.5  # radians; widened for a carrier that keeps straying
_MAX_ALIAS_EVIDENCE = 12.0  # log-odds that the carrier is a whole frame rate off

# A quantity at the middle of the beacon, its change per frame, and the covariance of the two.
_LOOP = np.dtype([(name, float) for name in ("value", "rate", "variance", "covariance", "rate_variance")])
_STATE = np.dtype(
    [
        ("timing", _LOOP),  # samples from the nominal place
        ("carrier", _LOOP),  # radians
        *((name, float) for name in ("frame_s", "phase_jitter", "too_high", "too_low", "sinr")),
        *((name, np.int64) for name in ("slot", "pulse", "quiet", "data", "beacons", "gain_epoch")),
    ]
)


class Tracker:
    """Holds lock on a stream of frames. Phases are those of ``beacon``, which outlives a loss of lock."""

    def __init__(self, layout: FrameLayout, antennas: int, sample_rate: float) -> None:
        self._layout = layout
        self._sample_rate = sample_rate
        self._states = np.zeros(1, _STATE)
        self._state = self._states[0]
        self._state["slot"], self._state["pulse"] = layout.slot_samples, layout.pulse_samples
        self._state["quiet"], self._state["data"] = layout.quiet_slots, layout.slots - layout.preamble_slots
        self._state["frame_s"] = layout.samples / sample_rate
        self._channel = np.zeros((1 + antennas, antennas), complex)  # the beacon vector, then its covariance

    def start(self, fix: Fix) -> None:
        state = self._state
        state["timing"] = (fix.delay, fix.drift, 1.0, 0.0, 0.25)
        state["carrier"] = (0.0, fix.omega * self._layout.samples, 0.0, 0.0, 0.01)
        state["beacons"] = state["too_high"] = state["too_low"] = 0

    def preamble(self, samples: RawSamples, anchor: int) -> tuple[Preamble | None, int]:
        """Follow the beacon near row ``anchor``; ``None`` if it is not where and what it should be.

        Also returns how many rows from ``anchor`` the frame's data slots reach.
        """
        held, quiet, gain_epoch, reach = _follow_beacon(samples, anchor, self._states, self._channel)
        channel = self._channel.copy()
        return Preamble(quiet, channel[0], channel[1:], gain_epoch) if held else None, reach

    def data(self, samples: RawSamples, anchor: int) -> tuple[Complex, int, int, bool]:
        """The data slots; the rows from ``anchor`` to them and to the next frame; whether they are finite."""
        return _filter_data(samples, anchor, self._states, self._layout.first_data_slot)

    @property
    def carrier_offset_hz(self) -> float:
        return float(
            self._state["carrier"]["rate"] / (2 * np.pi * self._state["frame_s"]) - self._layout.if_hz
        )

    @property
    def clock_ppm(self) -> float:
        """Positive when a frame takes more of our samples than it should."""
        return float(self._state["timing"]["rate"] / self._layout.samples * 1e6)

    @property
    def beacon_snr_db(self) -> float:
        """Per slot and antenna, over the noise and what the beam lets through of the jammers."""
        return 10 * math.log10(self._state["sinr"] / self._channel.shape[1])


@inlined
def _slot_clock(state: Any, slot: int) -> tuple[float, float, float, float]:
    """A slot's start, the slots' spacing, the carrier's phase and its frequency: see ``filter_slots``."""
    slots = BEACON_SLOTS + state.quiet + state.data
    spacing = state.slot + state.timing.rate / slots
    omega = state.carrier.rate / (slots * state.slot)
    middle = MIDDLE_CHIP * state.slot
    start = middle + state.timing.value + (slot - MIDDLE_CHIP) * spacing
    return start, spacing, state.carrier.value - omega * (middle + state.pulse / 2), omega


@kernel
def _follow_beacon(
    samples: RawSamples, anchor: int, states: Any, channel: Complex
) -> tuple[bool, Complex, int, int]:
    state = states[0]
    start, spacing, phase, omega = _slot_clock(state, 0)
    seen = observe(samples, anchor, start, spacing, phase, omega, state.pulse, state.quiet)
    fresh = state.beacons == 0
    reading = read(seen, seen.beacon if fresh else channel[0], state.pulse)
    if not (reading.sinr > MIN_SINR and (fresh or _as_predicted(state, reading))):
        return False, seen.slots, 0, 0
    turn = cmath.phase(inner(apply(seen.precision, channel[0]), seen.beacon)) if fresh else reading.phase
    if not _follow_channel(channel, seen, turn):
        if not fresh:
            return False, seen.slots, 0, 0
        _restart_channel(channel, seen, turn)
        state.gain_epoch += 1
    if fresh:
        state.carrier.value, state.carrier.variance = turn, reading.phase_variance
    else:
        _correct(state.carrier, turn, reading.phase_variance)
    _correct(state.timing, reading.delay, reading.delay_variance + _EDGE_VARIANCE)
    state.beacons += 1
    state.sinr += (reading.sinr - state.sinr) / min(state.beacons, 16)
    last = _slot_clock(state, BEACON_SLOTS + state.quiet + state.data - 1)[0]
    return True, seen.slots[BEACON_SLOTS:], state.gain_epoch, math.floor(last + 0.5) + state.pulse


@kernel
def _filter_data(
    samples: RawSamples, anchor: int, states: Any, first_data_slot: int
) -> tuple[Complex, int, int, bool]:
    state = states[0]
    data_start = _slot_clock(state, first_data_slot)[0]
    start, spacing, phase, omega = _slot_clock(state, BEACON_SLOTS + state.quiet)
    slots = filter_slots(samples, anchor, start, spacing, phase, omega, state.pulse, state.data)
    parts, finite = slots.reshape(-1).view(np.float32), True
    for part in range(len(parts)):
        finite &= math.isfinite(parts[part])
    _predict(state.timing, 0.0, _CLOCK_WANDER**2)
    frequency_walk = (2 * np.pi * _WANDER_HZ * state.frame_s) ** 2 * state.frame_s
    _predict(state.carrier, _PHASE_NOISE**2 * state.frame_s, frequency_walk)
    # Move the anchor by whole samples, so that what is kept stays small however long the stream runs.
    slip = math.floor(state.timing.value + 0.5)
    state.timing.value -= slip
    state.carrier.value = (state.carrier.value + omega * slip) % (2 * np.pi)
    return (
        slots,
        math.floor(data_start + 0.5),
        (BEACON_SLOTS + state.quiet + state.data) * state.slot + slip,
        finite,
    )


@inlined
def _predict(loop: Any, value_walk: float, rate_walk: float) -> None:
    loop.value += loop.rate
    loop.variance += 2 * loop.covariance + loop.rate_variance + value_walk + rate_walk / 3
    loop.covariance += loop.rate_variance + rate_walk / 2
    loop.rate_variance += rate_walk


@inlined
def _correct(loop: Any, error: float, variance: float) -> None:
    value_gain, rate_gain = (
        loop.variance / (loop.variance + variance),
        loop.covariance / (loop.variance + variance),
    )
    loop.value += value_gain * error
    loop.rate += rate_gain * error
    loop.rate_variance -= rate_gain * loop.covariance
    loop.covariance *= 1 - value_gain
    loop.variance *= 1 - value_gain


@inlined
def _as_predicted(state: Any, reading: Reading) -> bool:
    if not abs(reading.delay) < _MAX_DELAY + 4 * math.sqrt(reading.delay_variance):
        return False
    limit = max(_MAX_PHASE, 5 * math.sqrt(state.phase_jitter), 8 * math.sqrt(reading.phase_variance))
    state.phase_jitter += (min(abs(reading.phase), limit) ** 2 - state.phase_jitter) / 16
    # Beacon phases cannot show a carrier that gains whole turns per frame; the slope within a beacon can.
    turns_per_radian = (BEACON_SLOTS + state.quiet + state.data) / (2 * np.pi)
    turns, variance = reading.slope * turns_per_radian, reading.slope_variance * turns_per_radian**2 + 0.03
    state.too_low = max(0.0, state.too_low + (turns - 0.5) / variance)
    state.too_high = max(0.0, state.too_high - (turns + 0.5) / variance)
    return bool(abs(reading.phase) < limit and max(state.too_low, state.too_high) < _MAX_ALIAS_EVIDENCE)


@inlined
def _restart_channel(channel: Complex, seen: Observation, turn: float) -> None:
    for row in range(len(seen.beacon)):
        channel[0, row] = seen.beacon[row] * cmath.rect(1.0, -turn)
        for column in range(len(seen.beacon)):
            channel[1 + row, column] = seen.covariance[row, column] * (1 / len(CHIPS))


@allocating
def _follow_channel(channel: Complex, seen: Observation, turn: float) -> bool:
    """Average the beacon vector in, unless it differs by more than noise explains: a gain has stepped."""
    vector, uncertainty = channel[0], channel[1:]
    antennas = len(vector)
    error, spread = seen.beacon.copy(), uncertainty.copy()
    back = cmath.rect(1.0, -turn)
    for row in range(antennas):
        error[row] = error[row] * back - vector[row]
        for column in range(antennas):
            tolerance = _LEVEL_SCATTER**2 + (row == column) * _GAIN_SCATTER**2
            spread[row, column] += seen.covariance[row, column] * (1 / len(CHIPS))
            spread[row, column] += tolerance * vector[row] * np.conj(vector[column])
    precision = invert(spread)[0]
    surprise = apply(precision, error)
    chance = (30 + 3 * antennas) / (1 - antennas / len(seen.slots))  # far beyond chi-squared with 2N degrees
    if inner(vector, vector).real == 0 or not inner(error, surprise).real < chance:
        return False
    before = uncertainty.copy()
    shift = apply(before, surprise)
    for column in range(antennas):
        explained = apply(before, apply(precision, np.conj(before[column])))
        vector[column] += shift[column]
        for row in range(column + 1):
            uncertainty[row, column] -= explained[row]
            uncertainty[column, row] = np.conj(uncertainty[row, column])
        uncertainty[column, column] = (
            uncertainty[column, column].real + _GAIN_WANDER**2 * abs(vector[column]) ** 2
        )
    return True
