"""A plain NumPy demodulator for simulated streams, which shares no code with simulator or receiver."""

import numpy as np
from scipy import signal

from sensors_sim.signal.waveform import Transmitter

CHIPS = 2.0 * signal.max_len_seq(6)[0] - 1
QUIET, DATA = slice(64, 128), slice(128, None)
LOUD = {"count": 1, "bearing_deg": 60, "power_db": 40, "rician_db": 100, "pd": 1, "pf": 1}


def samples_of(transmitter, frames):
    return np.concatenate([block.samples for block in transmitter.blocks(frames)]) @ np.array([1, 1j])


def demodulate(scenario, frames, training=False):
    """(frames, slots, N) in units of the noise, with the carrier's phase taken from the first beacons."""
    transmitter, radio, layout = Transmitter(scenario, training), scenario.radio, scenario.frame
    x = samples_of(transmitter, frames)
    x *= np.exp(-2j * np.pi * (layout.if_hz + radio.carrier_offset_hz) / radio.sample_rate * np.c_[: len(x)])
    slots = 64 + layout.quiet_slots + layout.roll_call_slots + layout.data_slots
    starts = np.arange(frames * slots) * layout.slot_samples * (1 + radio.clock_ppm / 1e6)
    starts = np.round(transmitter.truth.lead_in_samples + starts).astype(int)
    sums = np.vstack([0 * x[:1], np.cumsum(x, axis=0)])
    y = (
        (sums[starts + layout.pulse_samples] - sums[starts])
        / np.sqrt(layout.pulse_samples)
        / radio.noise_counts
    )
    y = y.reshape(frames, slots, -1)
    return y * np.exp(-1j * np.angle(np.sum(y[:, :63, 0] @ CHIPS)))


def power(y):
    return np.mean(abs(y) ** 2)


def covariance(y):
    y = y.reshape(-1, y.shape[-1])
    return y.T @ y.conj() / len(y)


def plane_wave(bearing_deg, antennas):
    return np.exp(1j * np.pi * np.arange(antennas) * np.cos(np.radians(bearing_deg)))
