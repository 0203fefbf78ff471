"""Which covariance to decide with: the jamming's newest state, or all the states that it keeps visiting."""

from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex
from receiver.detection.covariance import MEMORY_FRAMES, Change, CovarianceTrack
from receiver.kernels.hermitian import invert

_STREAK_FRAMES = 24  # steps closer together than this leave too few settled frames between them
_RESTLESS_STREAK = 3
_NOVEL_FRAMES = 3  # of power that the blend does not hold; a rare burst is shorter


class Regime(NamedTuple):
    """Follows ``latest``, unless that keeps stepping.

    Starting afresh at each edge of a jammer that switches on and off would leave the detector unsettled for
    good. Such a jammer is taken as one steady ``blend`` of its states, until it calms or something new comes.
    """

    latest: CovarianceTrack
    blend: Complex  # (N, N) sum of y y^H since shortly before the streak of steps began
    blend_slots: float = 0.0
    streak: int = 0
    calm: int = 0  # frames since the last step
    longest_calm: int = 0  # within the streak
    novel: int = 0  # successive frames that stood out of the blend

    @classmethod
    def starting_from(cls, covariance: Complex, frames: int, frame_slots: int) -> "Regime":
        return cls(CovarianceTrack.starting_from(covariance, frames, frame_slots), 0 * covariance)

    @property
    def restless(self) -> bool:
        return self.streak >= _RESTLESS_STREAK

    @property
    def slots(self) -> float:
        return self.blend_slots if self.restless else self.latest.slots

    @property
    def covariance(self) -> Complex:
        return self.blend / self.blend_slots if self.restless else self.latest.covariance

    def after(self, quiet: Complex) -> tuple["Regime", Change]:
        """The regime with one more frame's quiet slots, and how they changed its covariance."""
        latest, change = self.latest.after(quiet)
        patience = 4 * self.longest_calm + 8 if self.restless else _STREAK_FRAMES
        if change is not Change.STEP and (not self.streak or self.calm >= patience):
            return Regime(latest, self.blend), Change.STEP if self.restless else change
        newest = latest.recent[-1]
        novel = self.novel + 1 if self.restless and self._stands_out(newest / len(quiet)) else 0
        if novel >= _NOVEL_FRAMES:
            return Regime(latest, self.blend), Change.STEP
        if self.streak:
            keep = 1 - self.restless / MEMORY_FRAMES
            blend, slots = self.blend * keep, self.blend_slots * keep
        else:
            slots = min(self.latest.slots, _STREAK_FRAMES * len(quiet))
            blend = self.latest.covariance * slots
        streak, calm, longest = self.streak, self.calm + 1, self.longest_calm
        if change is Change.STEP:
            streak, calm, longest = streak + 1, 0, min(max(longest, self.calm), _STREAK_FRAMES)
        following = Regime(latest, blend + newest, slots + len(quiet), streak, calm, longest, novel)
        return following, Change.NONE if self.restless else change

    def _stands_out(self, covariance: Complex) -> bool:
        """Whitened by the blend, a frame of a jammer that is on half the time holds a power of at most 2N."""
        blend = self.covariance
        loading = 1e-9 * blend.trace().real * np.eye(len(blend))
        return bool(np.vdot(invert(blend + loading)[0], covariance).real > 2 * len(blend) + 4)
