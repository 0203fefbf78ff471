"""What the probes hear between bursts: noise, and jammers that are always there.

It is the spatial covariance of each view over the clean quiet slots of the last frames. Whatever hits nearly
all of them is no burst, so the estimate then starts afresh and takes it in. A jammer that spares the quiet
slots never becomes background.
"""

import math
from collections import deque

import numpy as np

from receiver.core.arrays import Complex, Mask
from receiver.kernels.compiled import kernel

_FRAMES = 16
_MIN_CLEAN_SHARE = 0.25  # so a new jammer is taken in after 12 frames, which outlasts most packets
_OUTLIER = 7  # times the mean power, which Gaussian interference passes once in a thousand slots
_LOADING = 1e-7  # of the strongest power; keeps the covariance invertible with a dead chain or no noise


class Background:
    def __init__(self, quiet: Complex) -> None:
        """Start from one frame's quiet slots (views, slots, N), of which a quarter at least are clean."""
        power = (abs(quiet.astype(complex)) ** 2).sum(axis=(0, 2))
        clean = power <= np.quantile(power, _MIN_CLEAN_SHARE)
        while (wider := power <= _OUTLIER * power[clean].mean()).sum() > clean.sum():
            clean = wider
        self._frames: deque[tuple[Complex, int]] = deque(maxlen=_FRAMES)
        self._frame_slots = len(power)
        self.add(quiet, clean)

    def add(self, quiet: Complex, clean: Mask) -> None:
        self._frames.append((_scatter_matrices(quiet, clean), int(np.count_nonzero(clean))))
        self.slots = sum(slots for _, slots in self._frames)
        if self.slots:
            self.covariances: Complex = np.sum([scatter for scatter, _ in self._frames], axis=0) / self.slots
            least = _LOADING * max(self.covariances.real.max(), 1e-30)
            self.covariances += least * np.eye(quiet.shape[2])

    @property
    def outdated(self) -> bool:
        """Whether nearly all quiet slots are hit."""
        hit_frames = len(self._frames) - self.slots / self._frame_slots
        return hit_frames >= (1 - _MIN_CLEAN_SHARE) * _FRAMES

    def caution(self, antennas: int) -> float:
        """Scales a whitened power so that it stays under 1 in clean slots, despite this estimate's error."""
        if self.slots < 2 * antennas:
            return 0.0
        # Whitening with an estimate raises the power by n / (n - N). Three standard errors are added to that.
        return (1 - antennas / self.slots) / (1 + 3 / math.sqrt(self.slots * antennas))


@kernel
def _scatter_matrices(quiet: Complex, clean: Mask) -> Complex:
    count, slots, antennas = quiet.shape
    total = np.zeros((count, antennas, antennas), np.complex128)
    for view in range(count):
        for slot in range(slots):
            for row in range(antennas if clean[slot] else 0):
                value = np.complex128(quiet[view, slot, row])
                for column in range(antennas):
                    total[view, row, column] += value * np.conj(quiet[view, slot, column])
    return total
