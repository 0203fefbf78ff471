"""Predicting a burst's part of the matched filter from the probes: a sidelobe canceller in time.

A narrowband emitter is smooth across a slot, so the probes and the guards on both sides nearly fix its mean.
The prediction is a linear regression over the burst's slots, in the beam that points at it. Our sensors are
not in the probes, so they stay. What is left is far weaker than the burst, and needs only a shallow null:
that matters when the emitter lies in the sensors' own direction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Complex, Mask
from receiver.frontend.filter_bank import GUARD, MATCHED

_MIN_SLOTS = 100  # so that the regression takes at most a twentieth of our own signal with it
_VARYING = 0.8  # of the guard's power; a steady part cannot be told from the sensors' mean, so it stays
# What is left is the probes' noise, plus about as much of the burst that this noise hides, plus a share of
# the burst that is too quick for the probes, as at the edges of FSK symbols.
_NOISE_MARGIN, _UNPREDICTABLE = 1.5, 0.05


class Prediction(NamedTuple):
    amplitudes: Complex  # (slots,) of the burst in the beam
    residual: float  # the power that is left there, at least


def predict_burst(
    views: Complex, slots: NDArray[np.intp], beam: Complex, background: Complex, usable: Mask
) -> Prediction | None:
    """From the ``usable`` probes, which hear nothing of our sensors. ``background`` is by view."""
    if len(slots) < _MIN_SLOTS or not usable[0]:
        return None
    heard, probes = views @ beam.astype(np.complex64), GUARD + np.flatnonzero(usable)
    regressors = np.vstack([heard[probes][:, slots], heard[GUARD, slots - 1]]).astype(complex)
    noise = (background @ beam.conj() @ beam).real[[*probes, GUARD]]
    varying = regressors - regressors.mean(axis=1, keepdims=True)
    gram = varying.conj() @ varying.T / len(slots)
    guard_power = np.vdot(regressors[0], regressors[0]).real / len(slots)
    if not gram[0, 0].real - noise[0] > _VARYING * (guard_power - noise[0]) > 0:
        return None
    cross = varying.conj() @ heard[MATCHED, slots] / len(slots)
    weights = np.linalg.solve(gram + np.diag(1e-3 * noise), cross)
    explained = np.vdot(weights, cross).real
    residual = _NOISE_MARGIN * (abs(weights) ** 2 @ noise) + _UNPREDICTABLE * explained
    return Prediction(weights @ regressors, float(residual))
