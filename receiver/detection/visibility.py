"""How much of an event the receiver would see, and when that is too little.

The expected detection rate is the mean over the last frames, in which an erased slot and a frame without a
beacon detect nothing. It is compared with the rate at calibration, and with the least that can raise the
alarm. Each verdict has hysteresis, so that it does not flicker.
"""

import math
from collections import deque
from operator import attrgetter
from typing import Literal, NamedTuple

Obstacle = Literal["beacon", "bursts", "switching", "weakness"]

_WINDOW_S = 0.4  # shorter than the half-second event that a jammer might hide
_LEAST_FRAMES = 4  # in a window, where frames are long
_HOLD_WINDOWS = 5  # a warning outlasts its cause by this, so that whoever polls the status sees it
# Shares of the calibrated detection rate. At a quarter of it, a half-second event no longer raises the alarm.
_BLIND, _DEGRADED = 0.25, 0.6
_RECOVERY = 1.25  # times the limit, to end a verdict
_HEAVILY_ERASED = 1 / 3  # of the data slots, past which a warning is given
_MAX_UNSETTLED = 0.75  # of the frames in the hold time, as a single step pauses the alarm only briefly


class Sight(NamedTuple):
    """How well one frame could have shown an event."""

    detection: float  # the rate that an event would have had
    hit_share: float  # of the data slots, by bursts
    erased_share: float  # likewise, hit and not saved by a null
    settled: bool  # or else the alarm ignores the frame


class Visibility:
    def __init__(self, frame_s: float) -> None:
        self._window = max(_LEAST_FRAMES, math.ceil(_WINDOW_S / frame_s))
        self._sights: deque[Sight | None] = deque(maxlen=self._window)
        self._settled: deque[bool] = deque(
            [True] * _HOLD_WINDOWS * self._window, _HOLD_WINDOWS * self._window
        )
        self._degraded_for = self._erased_for = 0  # frames for which each warning still stands
        self.blind = False
        self.obstacle: Obstacle | None = None  # why the receiver is blind, or detects much less than it did

    @property
    def detection(self) -> float | None:
        return self._total("detection") / len(self._sights) if self._sights else None

    @property
    def hit_share(self) -> float:
        return self._total("hit_share") / max(1, len(self._sights) - self._sights.count(None))

    @property
    def erased_share(self) -> float:
        return self._total("erased_share") / max(1, len(self._sights) - self._sights.count(None))

    @property
    def heavily_erased(self) -> bool:
        return self._erased_for > 0

    def record(self, sight: Sight | None, calibrated: float, needed: float) -> None:
        """Add a frame, or ``None`` for one that went unheard.

        ``calibrated`` is the detection rate at calibration, and ``needed`` the least that raises the alarm.
        """
        self._sights.append(sight)
        self._settled.append(sight is None or sight.settled)
        if len(self._sights) < self._window:
            return
        detection, hold = self._total("detection") / self._window, _HOLD_WINDOWS * self._window
        paused = self._settled.count(False) > _MAX_UNSETTLED * hold
        was_blind = self.blind
        self.blind = paused or detection < max(_BLIND * calibrated, needed) * (_RECOVERY if was_blind else 1)
        degraded = self.blind or detection < _DEGRADED * calibrated
        self._degraded_for = hold if degraded else max(0, self._degraded_for - 1)
        erased = self._total("erased_share") / self._window > _HEAVILY_ERASED
        self._erased_for = hold if erased else max(0, self._erased_for - 1)
        if not self._degraded_for:
            self.obstacle = None
        elif self.obstacle is None or (self.blind and not was_blind):
            self.obstacle = "switching" if paused else self._likeliest_obstacle()

    def discard_last(self) -> None:
        """The newest frame turned out to be of no use."""
        if self._sights:
            self._sights[-1] = None

    def _likeliest_obstacle(self) -> Obstacle:
        if 3 * self._sights.count(None) > self._window:
            return "beacon"
        return "bursts" if 3 * self.hit_share > 1 else "weakness"

    def _total(self, field: str) -> float:
        return float(sum(map(attrgetter(field), filter(None, self._sights))))
