"""Undoing what has happened to the receive chains' gains since calibration."""

import numpy as np

from receiver.core.arrays import Complex, Mask

_MIN_CLARITY = 25  # a chain's beacon power over its uncertainty, under which their ratio would be noise
_DEAF = 0.1  # of the beacon amplitude that a chain should have


def chain_gains(beacon: Complex, uncertainty: Complex, stored: Complex) -> tuple[Complex, Mask]:
    """(N,) gains that turn the ``stored`` beacon vector into the one heard now, and the chains gone deaf.

    ``uncertainty`` (N, N) is the covariance of the error in their difference. The plain ratio would take
    that error for gains and spoil the nulls on the jammers, so the chains' departure from one common gain is
    shrunk by as much of it as noise explains (James and Stein).
    """
    beam = np.linalg.solve(uncertainty, np.column_stack([stored, beacon]))
    common = np.vdot(beam[:, 0], beacon) / np.vdot(beam[:, 0], stored)
    departure = beacon - common * stored
    surprise = np.vdot(beam[:, 1] - common * beam[:, 0], departure).real
    noise = 2 * len(stored)  # twice what chance gives on average
    trust = 1 - noise / surprise if surprise > noise else 0.0
    heard = common * stored + trust * departure
    typical = np.linalg.norm(beacon) / np.linalg.norm(stored)
    clear = np.minimum(abs(beacon), typical * abs(stored)) ** 2 > _MIN_CLARITY * uncertainty.diagonal().real
    fallback = typical * np.exp(1j * np.angle(common)) if trust else common
    deaf = ~clear & (abs(beacon) < _DEAF * typical * abs(stored))
    return np.divide(heard, stored, out=np.full(len(stored), fallback), where=clear), deaf
