"""A running covariance of the quiet slots that starts afresh when the jamming changes."""

from typing import NamedTuple

import numpy as np

from receiver.arrays import Complex
from receiver.compiled import inlined, kernel
from receiver.hermitian import invert, scatter_matrix

_MEMORY_FRAMES = 128
_RECENT_FRAMES = 8  # tested together, for changes too small to show in one frame
_MARGIN = 3  # a change must stand this far above what the same jamming has shown before
_HABIT_DECAY = 0.995  # per frame
_STREAK_FRAMES = 64  # restarts this close together form a streak
_RESTLESS_STREAK = 3
_UNREST_DECAY, _UNREST_GROWTH = 0.98, 1.15  # per frame


class CovarianceTrack(NamedTuple):
    """Immutable, so that a frame found faulty is undone by going back to the track before it.

    A pulsed jammer differs from frame to frame without ever changing its ways, and restarting for each pulse
    would leave the detector unsettled for good. So the bar for a change rises with the ``habit`` of past
    frames, and after a streak of restarts, with the ``unrest`` for as long as it lasts.
    """

    older: Complex  # (N, N) sum of y y^H, fading with age
    older_slots: float
    recent: Complex  # (up to _RECENT_FRAMES, N, N), one sum per frame
    frame_slots: int
    habit: float = 0.0  # fading peak of the divergence of frames that were no change
    unrest: float = 0.0  # the same, counting gradual divergence and restarts too
    streak: int = 0
    age: int = 0  # frames since the last restart

    @classmethod
    def starting_from(cls, covariance: Complex, frames: int, frame_slots: int) -> "CovarianceTrack":
        slots = float(min(frames, _MEMORY_FRAMES // 2) * frame_slots)
        return cls(covariance * slots, slots, np.empty((0, *covariance.shape), complex), frame_slots)

    @property
    def slots(self) -> float:
        return self.older_slots + len(self.recent) * self.frame_slots

    @property
    def covariance(self) -> Complex:
        return np.asarray((self.older + self.recent.sum(axis=0)) / self.slots)

    def after(self, quiet: Complex) -> tuple["CovarianceTrack", bool]:
        """The track with one more frame's quiet slots, and whether they made it start afresh."""
        older, older_slots, recent, sudden, gradual = _advance(
            self.older, self.older_slots, self.recent, quiet
        )
        freedom = older.size
        chance = freedom + 6 * (2 * freedom) ** 0.5 + 12  # chi-squared passes this about once in a million
        divergence = max(sudden, gradual)
        bar = max(chance, _MARGIN * self.habit, _MARGIN * self.unrest * (self.streak >= _RESTLESS_STREAK))
        if divergence > bar:
            streak = self.streak + 1 if self.age < _STREAK_FRAMES else 1
            unrest = max(divergence, self.unrest)
            return CovarianceTrack(
                0 * older, 0.0, recent[-1:], self.frame_slots, 0.0, unrest, streak, 0
            ), True
        habit = max(sudden, self.habit * _HABIT_DECAY)
        unrest = max(self.unrest * _UNREST_DECAY, min(divergence, self.unrest * _UNREST_GROWTH))
        streak = self.streak if unrest > chance else 0
        return CovarianceTrack(
            older, older_slots, recent, self.frame_slots, habit, unrest, streak, self.age + 1
        ), False


@kernel
def _advance(
    older: Complex, older_slots: float, recent: Complex, quiet: Complex
) -> tuple[Complex, float, Complex, float, float]:
    """The new sums, then the divergences of this frame and of the recent frames from those before."""
    slots, size = quiet.shape
    newest = scatter_matrix(quiet)
    retired = int(len(recent) == _RECENT_FRAMES)
    keep = 1 - retired / _MEMORY_FRAMES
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
    return faded, faded_slots, shifted, sudden, gradual


@inlined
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
