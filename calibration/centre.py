"""The centre of a sensor's slots along the jammers, more exactly than their mean gives it.

The mean is the best estimate only in Gaussian interference. The slots of a constant-envelope or pulsed jammer
lie on rings, and when chance crowds one side of a ring, their third moments move together with their mean.
Symmetric interference has no third moments of its own, so they are control variates: whatever part of the
mean they predict is error.
"""

from itertools import combinations_with_replacement

import numpy as np

from receiver.core.arrays import Complex

_MAX_JAMMERS = 4  # r of them have r^2 (r + 1) / 2 third moments
_SLOTS_PER_MOMENT = 20  # so that fitting them adds 5 % at most to the variance under a Gaussian jammer


def centre(slots: Complex, jammers: int) -> Complex:
    """(N,) from ``slots`` (count, N), whose last ``jammers`` columns lie along them, by rising power."""
    mean = slots.mean(axis=0)
    used = min(jammers, _MAX_JAMMERS)
    while used**2 * (used + 1) // 2 * _SLOTS_PER_MOMENT > len(slots):
        used -= 1
    if used:
        deviations = (slots - mean)[:, -used:]
        moments = _third_moments(deviations)
        skew = moments.mean(axis=0)
        mean[-used:] -= skew @ np.linalg.lstsq(moments - skew, deviations)[0]
    return np.asarray(mean)


def _third_moments(deviations: Complex) -> Complex:
    """Each slot's ``z_i z_j conj(z_k)``, whitened, less the terms through which a shift of z would show."""
    count, dimensions = deviations.shape
    z = np.linalg.svd(deviations, full_matrices=False)[0].T * np.sqrt(count)
    improper = z @ z.T / count
    return np.column_stack(
        [
            (z[i] * z[j] - improper[i, j]) * z[k].conj() - (j == k) * z[i] - (i == k) * z[j]
            for i, j in combinations_with_replacement(range(dimensions), 2)
            for k in range(dimensions)
        ]
    )
