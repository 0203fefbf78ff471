"""The alarm's test for slow sensors, which weighs each frame by its statistic and not only by its decision.

Slow sensors make few decisions, and a plain yes or no would waste their evidence. A frame's statistic is a
log-likelihood ratio L, and ``E[exp(t L)] <= 1`` without an event for any t from 0 to 1. That is all that
Lorden's bound needs, and it survives a cap on each frame's evidence.
"""

import math
from dataclasses import dataclass

import numpy as np

from receiver.core.arrays import Real
from receiver.detection.alarm import CLEARING_LIMIT, AlarmDesign

_LLR_SCALE = 0.8  # t. The bound then still holds for 14 sensors that err 1.4 times as often as they should
# A burst that slips through, or one glitch that all sensors share, must not raise the alarm alone. So the cap
# makes it take at least this many frames, and this many of the sensors' decisions.
_LEAST_FRAMES = 4.5
_LEAST_DECISIONS = 2.2


@dataclass(frozen=True, eq=False)
class FrameAlarmDesign(AlarmDesign):
    """One test. Its two ratios are the least and the most that a frame can add."""

    frames: int  # that count as one decision
    pfa: float
    fixed_threshold: float  # a frame under it cannot count for an event

    def grades(self, statistics: Real, threshold: float) -> Real:
        least, most = self.ratios[0]
        counted = np.where(statistics > self.fixed_threshold, statistics, np.minimum(statistics, 0))
        evidence = _LLR_SCALE * counted
        return np.asarray(np.clip((evidence / self.frames - least) / (most - least), 0, 1))

    @property
    def needed_detection(self) -> float:
        return min(2 * self.pfa, (1 + self.pfa) / 2)

    def decisions_to_raise(self, detection: float) -> float:
        """At most this: the statistics tell at least as much as the decisions that are made from them."""
        if detection <= self.needed_detection:
            return math.inf
        rates = ((detection, self.pfa), (1 - detection, 1 - self.pfa))
        divergence = sum(given * math.log(given / without) for given, without in rates if given)
        return self.raising_limit / min(_LLR_SCALE * divergence / self.frames, float(self.ratios[0, 1]))


def design_frame_alarm(
    *, frames_between_false: float, frames: int, data_slots: int, pfa: float, fixed_threshold: float | None
) -> FrameAlarmDesign:
    """For errors that last up to ``frames``."""
    limit = max(1.0, math.log(frames_between_false / frames))
    most = max(limit, CLEARING_LIMIT) / max(_LEAST_FRAMES, _LEAST_DECISIONS * frames)
    return FrameAlarmDesign(
        ratios=np.array([[-most, most]]),
        raising_limit=limit,
        persistence_slots=frames * data_slots,
        frames=frames,
        pfa=pfa,
        fixed_threshold=-math.inf if fixed_threshold is None else fixed_threshold,
    )
