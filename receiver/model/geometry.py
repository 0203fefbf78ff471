"""The half-wavelength uniform linear array: for simulating sites, and for showing bearings to people.

Detection never relies on it. Real arrays depart from it, so the rules use measured vectors.
"""

import numpy as np
from numpy.typing import ArrayLike

from receiver.core.arrays import Complex, Real

_SCAN_RAD = np.linspace(0, np.pi, 721)


def steering_vectors(bearings_rad: ArrayLike, antennas: int) -> Complex:
    """(N, bearings) response to plane waves, with bearings measured from the array axis."""
    return np.asarray(np.exp(1j * np.pi * np.outer(np.arange(antennas), np.cos(bearings_rad))))


def bearings_deg(vectors: Complex) -> Real:
    """The bearing that best fits each column of ``vectors`` (N, count); NaN where there is none."""
    response = abs(steering_vectors(_SCAN_RAD, len(vectors)).conj().T @ vectors)
    peak = response.argmax(axis=0).clip(1, len(_SCAN_RAD) - 2)
    before, top, after = (np.take_along_axis(response, peak[None] + shift, axis=0)[0] for shift in (-1, 0, 1))
    vertex = (after - before) / np.maximum(4 * top - 2 * before - 2 * after, 1e-300)  # of a parabola
    bearings = np.degrees(_SCAN_RAD[peak] + vertex.clip(-1, 1) * _SCAN_RAD[1])
    return np.where((len(vectors) > 1) & vectors.any(axis=0), bearings, np.nan)


def subspace_bearings_deg(basis: Complex) -> Real:
    """One bearing for each column of an orthonormal ``basis`` (N, r), by root-MUSIC."""
    antennas, count = basis.shape
    if count == 0:
        return np.empty(0)
    projector = np.eye(antennas) - basis @ basis.conj().T
    roots = np.roots([np.trace(projector, offset=lag) for lag in range(antennas - 1, -antennas, -1)])
    inner = roots[np.argsort(abs(roots))][: antennas - 1]  # roots pair up across the unit circle
    return np.sort(np.degrees(np.arccos(np.angle(inner[-count:]) / np.pi)))
