"""A running covariance of the quiet slots that starts afresh when the jamming changes."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex
from receiver.kernels.compiled import allocating, kernel
from receiver.kernels.hermitian import invert, scatter_matrix

MEMORY_FRAMES = 128
_RECENT_FRAMES = 8  # tested together, for changes too small to show in one frame
_DRIFT_FRAMES = 4  # kept when the jamming has drifted
_DRIFT_POWER = 2  # a greater change in power is a step, even if pulses hid its edge
_MARGIN = 3  # a change must stand this far above what the same jamming has shown before
_SURELY_A_STEP = 4  # times the bar, in one frame
_HABIT_DECAY = 0.995  # per frame


class Change(Enum):
    NONE = auto()
    DRIFT = auto()  # unlike the past, but like the frame before: a fading or moving jammer, or a small step
    STEP = auto()


class CovarianceTrack(NamedTuple):
    """Immutable, so that a frame found faulty is undone by going back to the track before it.

    A pulsed jammer differs from frame to frame without ever changing its ways, so the bar for a change rises
    with the ``habit`` of past frames.
    """

    older: Complex  # (N, N) sum of y y^H, fading with age
    older_slots: float
    recent: Complex  # (up to _RECENT_FRAMES, N, N), one sum per frame
    frame_slots: int
    habit: float = 0.0  # fading peak of the divergence of frames that were no change

    @classmethod
    def starting_from(cls, covariance: Complex, frames: int, frame_slots: int) -> "CovarianceTrack":
        slots = float(min(frames, MEMORY_FRAMES // 2) * frame_slots)
        return cls(covariance * slots, slots, np.empty((0, *covariance.shape), complex), frame_slots)

    @property
    def slots(self) -> float:
        return self.older_slots + len(self.recent) * self.frame_slots

    @property
    def covariance(self) -> Complex:
        return np.asarray((self.older + self.recent.sum(axis=0)) / self.slots)

    def after(self, quiet: Complex) -> tuple["CovarianceTrack", Change]:
        """The track with one more frame's quiet slots, and whether they made it forget the past."""
        older, older_slots, recent, jump, sudden, gradual = _advance(
            self.older, self.older_slots, self.recent, quiet
        )
        freedom = older.size
        margin = 6 * (2 * freedom) ** 0.5 + 12  # by which chi-squared passes its mean about once in a million
        bar = max(freedom + margin, _MARGIN * self.habit)
        # Drift must not raise the bar against itself, so only what differs from the last frame is habit.
        habit = max(min(sudden, 2 * jump), self.habit * _HABIT_DECAY)
        if max(sudden, gradual) > bar:
            kept = CovarianceTrack(
                0 * older, 0.0, recent[-_DRIFT_FRAMES:], self.frame_slots, min(habit, jump)
            )
            abrupt = sudden > (
                bar if jump > max(freedom + margin / 2, self.habit / 2) else _SURELY_A_STEP * bar
            )
            power = kept.covariance.trace().real / self.covariance.trace().real
            if abrupt or not 1 / _DRIFT_POWER < power < _DRIFT_POWER:
                return kept._replace(recent=recent[-1:], habit=0.0), Change.STEP
            return kept, Change.DRIFT
        return CovarianceTrack(older, older_slots, recent, self.frame_slots, habit), Change.NONE


@kernel
def _advance(
    older: Complex, older_slots: float, recent: Complex, quiet: Complex
) -> tuple[Complex, float, Complex, float, float, float]:
    """The new sums, then three divergences: this frame from the last and from all, and recent from older."""
    slots, size = quiet.shape
    newest = scatter_matrix(quiet)
    retired = int(len(recent) == _RECENT_FRAMES)
    keep = 1 - retired / MEMORY_FRAMES
    frames = len(recent) + 1 - retired
    shifted = np.empty((frames, size, size), np.complex128)
    faded, lately, before = older.copy(), newest.copy(), older.copy()
    for row in range(size):
        for column in range(size):
            faded[row, column] = older[row, column] * keep + (recent[0, row, column] if retired else 0j)
            before[row, column] = faded[row, column]
            for frame in range(frames - 1):
                shifted[frame, row, column] = recent[frame + retired, row, column]
                lately[row, column] += shifted[frame, row, column]
                before[row, column] += shifted[frame, row, column]
            shifted[frames - 1, row, column] = newest[row, column]
    faded_slots = older_slots * keep + retired * slots
    sudden = _divergence(newest, float(slots), before, faded_slots + (frames - 1) * slots)
    gradual = _divergence(lately, float(frames * slots), faded, faded_slots) if faded_slots else 0.0
    jump = _divergence(newest, float(slots), shifted[frames - 2], float(slots)) if frames > 1 else sudden
    return faded, faded_slots, shifted, jump, sudden, gradual


@allocating
def _divergence(first: Complex, first_slots: float, second: Complex, second_slots: float) -> float:
    """Twice the log-likelihood ratio that two sums of y y^H have different covariances (Box's M).

    Chi-squared with N^2 degrees of freedom if they do not. Each sum borrows N slots' worth of the pooled
    covariance, which keeps it invertible with few slots for many antennas.
    """
    size = len(first)
    pooled, one, other = first.copy(), first.copy(), first.copy()
    loading = 0.0  # a chain that gives only zeros must not make these singular
    for row in range(size):
        loading += 1e-9 * (first[row, row].real + second[row, row].real) / (first_slots + second_slots)
    for row in range(size):
        for column in range(size):
            mean = (first[row, column] + second[row, column]) * (1 / (first_slots + second_slots))
            floor = loading * (row == column)
            pooled[row, column] = mean + floor
            one[row, column] = (first[row, column] + size * mean) * (1 / (first_slots + size)) + floor
            other[row, column] = (second[row, column] + size * mean) * (1 / (second_slots + size)) + floor
    both = invert(pooled)[1]
    return 2 * (
        (first_slots + size) * (both - invert(one)[1]) + (second_slots + size) * (both - invert(other)[1])
    )
