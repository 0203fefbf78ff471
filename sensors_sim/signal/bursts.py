"""The transmissions in a user's recording, cut out so that a scenario can play them as packets."""

import os
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from receiver.core.arrays import Complex
from receiver.core.errors import InputError
from receiver.formats.sample_files import find_recording
from receiver.settings import Settings

MAX_SAMPLES = 2**24  # at the recording's rate and at the scenario's; all are held in memory
_SMOOTHING_SAMPLES = 32  # of the power, so that no single noisy sample starts a burst
_KEYED_SHARE = 0.1  # of the peak power, above which the transmitter counts as keyed
_PAUSE_S = 0.01  # a longer one ends a burst; the gaps within an OOK packet are shorter
_MAX_RATIO_TERM = 1000  # of the resampling ratio


def recorded_bursts(path: Path, stated_rate: float | None, sample_rate: float) -> list[Complex]:
    """The bursts on the first antenna, at ``sample_rate``, each with unit power while it is keyed."""
    samples, recorded_rate = _read(path, stated_rate, sample_rate)
    power = ndimage.uniform_filter1d(abs(samples).astype(float) ** 2, _SMOOTHING_SAMPLES)
    keyed = np.flatnonzero(power > _KEYED_SHARE * power.max())
    if not len(keyed):
        raise InputError(f"The recording {path} is silent, so there is no packet to play. Record it again.")
    ratio = Fraction(sample_rate / recorded_rate).limit_denominator(_MAX_RATIO_TERM)
    bursts = []
    for run in np.split(keyed, np.flatnonzero(np.diff(keyed) > _PAUSE_S * recorded_rate) + 1):
        burst = samples[run[0] : run[-1] + 1] / np.sqrt(np.median(power[run]))
        bursts.append(signal.resample_poly(burst, ratio.numerator, ratio.denominator).astype(np.complex64))
    return bursts


def _read(path: Path, stated_rate: float | None, sample_rate: float) -> tuple[Complex, float]:
    settings = Settings(sensors={"count": 1})
    # Bare samples are taken as one antenna. SigMF says how many it holds, and a stated number must agree.
    described = find_recording(settings.with_values("source", uri=str(path), antennas=_antennas(path)))
    rate = described.sample_rate or stated_rate
    if rate is None:
        raise InputError(f"The recording {path} does not say its sample rate. Add recording_rate.")
    if stated_rate not in (None, rate):
        raise InputError(f"The recording {path} is of {rate:g} S/s. Leave out recording_rate, which differs.")
    if not 1 / _MAX_RATIO_TERM <= sample_rate / rate <= _MAX_RATIO_TERM:
        raise InputError(
            f"The recording {path} is of {rate:g} S/s, too far from {sample_rate:g}. Resample it."
        )
    if described.length > (most := MAX_SAMPLES * min(rate / sample_rate, 1)):
        raise InputError(f"The recording {path} is too long to play. Cut it to {most / rate:.3g} s or less.")
    parts = np.concatenate([block.samples[:, 0].astype(np.float32) for block in described.blocks(rate)])
    if not np.isfinite(parts).all():
        raise InputError(f"The recording {path} holds NaN or infinity. Check its format.")
    return parts.view(np.complex64)[:, 0], rate


def _antennas(path: Path) -> int | None:
    return 1 if os.path.isfile(path) and ".sigmf" not in path.name.lower() else None  # noqa: PTH113
