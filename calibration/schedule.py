"""Telling training frames from others: in data slot j only sensor j mod K sends."""

import numpy as np

from calibration.capture import Capture
from receiver.core.arrays import Real
from receiver.core.errors import InputError
from receiver.core.limits import MAX_SENSORS

_PENALTY = 3  # per fitted mean, which by chance explains 1
_CLEAR_GAIN = 1.05  # how much more a longer cycle must explain to be believed
_CLEAN_CYCLE = 0.8  # of all that varies with the slot's place in the frame


def shows_training(capture: Capture, sensors: int) -> bool:
    """Whether the data slots add to a roll call. With one sensor, nothing tells training from an event."""
    try:
        require_training(capture, sensors)
    except InputError:
        return False
    return sensors > 1


def require_training(capture: Capture, sensors: int) -> None:
    """Refuse frames whose data slots do not repeat every ``sensors`` slots."""
    profile = _profile(capture)
    places, features = profile.shape
    # A crystal whose offset is nearly whole turns a frame gives the means a cycle of its own.
    if _scores(profile[:, 2 * capture.data.shape[2] :]).argmax() + 1 == sensors > 1:
        return
    scores = _scores(profile)
    best = int(scores.argmax()) + 1
    if best == sensors or (sensors % best and scores.max() < _CLEAR_GAIN * scores[sensors - 1]):
        return
    if best > 1 and scores.max() > _CLEAN_CYCLE * (np.sum(profile**2) - places * features):
        raise InputError(
            f"This looks like training for {best} sensors, but sensors.count is {sensors}. Correct that."
        )
    if sensors > 1:
        raise InputError(
            f"This is not a training recording: its data slots do not show {sensors} sensors taking turns. "
            "Put the sensors in training mode and record again, or give them a roll call "
            "(frame.roll_call_slots)."
        )


def _scores(profile: Real) -> Real:
    """How well a cycle of 1, 2, ... places explains the profile."""
    places, features = profile.shape
    periods = np.arange(1, min(MAX_SENSORS, places) + 1)
    explained = np.array([_explained(profile, period) for period in periods])
    return np.asarray(explained - _PENALTY * features * (periods - 1))


def _profile(capture: Capture) -> Real:
    """(data slots, features): each place's 2N means, then its second moments, in standard errors."""
    powers, directions = np.linalg.eigh(capture.quiet_covariance)
    white = capture.data @ (directions.conj() / np.sqrt(np.maximum(powers, 1e-9 * powers[-1]))).astype(
        np.complex64
    )
    products = white[..., 1:] * white[..., :-1].conj()
    parts = (white.real, white.imag, abs(white) ** 2, products.real, products.imag)
    clean = capture.clean[:, -capture.data.shape[1] :, None]
    counts = np.maximum(clean.sum(axis=0), 2)
    profiles = []
    for part in parts:
        means = part.sum(axis=0, dtype=float, where=clean) / counts
        variances = ((part - means.astype(np.float32)) ** 2).sum(axis=0, dtype=float, where=clean) / (
            counts - 1
        )
        profiles.append((means - means.mean(axis=0)) / np.sqrt(variances.mean(axis=0) / counts + 1e-30))
    return np.hstack(profiles)


def _explained(profile: Real, period: int) -> float:
    """The sum of squares that one mean for each place in a cycle accounts for."""
    padded = np.pad(profile, ((0, -len(profile) % period), (0, 0)))
    sums = padded.reshape(-1, period, profile.shape[1]).sum(axis=0)
    return float(np.sum(sums**2 / np.bincount(np.arange(len(profile)) % period)[:, None]))
