"""How much of an event the receiver would see, and when that is too little.

The expected detection rate is the mean over the last frames, in which an erased slot and a frame without a
beacon detect nothing. It is compared with a ``Standard``. Each verdict has hysteresis, so that it does not
flicker.
"""

import math
from collections import deque
from typing import Literal, NamedTuple

import numpy as np

Obstacle = Literal["beacon", "bursts", "switching", "weakness"]

_WINDOW_S = 0.4  # shorter than the half-second event that a jammer might hide
_LEAST_FRAMES = 4  # in a window, where frames are long
_HOLD_WINDOWS = 5  # a warning outlasts its cause by this, so that whoever polls the status sees it
# Shares of the usual detection rate. At a quarter of it, a half-second event no longer raises the alarm.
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


class Standard(NamedTuple):
    """The detection rates that the expected one is measured against."""

    usual: float  # what the site gives when it is sound
    prompt: float  # under this, only long events raise the alarm
    needed: float  # under this, none does


class _Totals(NamedTuple):
    """Sums over the frames of the window."""

    heard: float
    detection: float
    hit_share: float
    erased_share: float


class Visibility:
    def __init__(self, frame_s: float) -> None:
        self._window = max(_LEAST_FRAMES, math.ceil(_WINDOW_S / frame_s))
        self._sights = np.zeros((self._window, len(_Totals._fields)))  # a ring, with each frame's terms
        self._frames = 0
        self._settled: deque[bool] = deque(
            [True] * _HOLD_WINDOWS * self._window, _HOLD_WINDOWS * self._window
        )
        # Frames for which each warning still stands.
        self._degraded_for = self._fallen_for = self._erased_for = 0
        self.blind = False
        self.obstacle: Obstacle | None = None  # why the receiver is blind, or detects too little

    @property
    def detection(self) -> float | None:
        return self._totals().detection / min(self._frames, self._window) if self._frames else None

    @property
    def hit_share(self) -> float:
        totals = self._totals()
        return totals.hit_share / max(1, totals.heard)

    @property
    def erased_share(self) -> float:
        totals = self._totals()
        return totals.erased_share / max(1, totals.heard)

    @property
    def fallen(self) -> bool:
        """Whether detection is far below the usual rate. If not, an ``obstacle`` means a slow alarm."""
        return self._fallen_for > 0

    @property
    def heavily_erased(self) -> bool:
        return self._erased_for > 0

    def record(self, sight: Sight | None, standard: Standard) -> None:
        """Add a frame, or ``None`` for one that went unheard."""
        shares = (1, sight.detection, sight.hit_share, sight.erased_share) if sight else 0
        self._sights[self._frames % self._window] = shares
        self._frames += 1
        self._settled.append(sight is None or sight.settled)
        if self._frames < self._window:
            return
        totals, hold = self._totals(), _HOLD_WINDOWS * self._window
        detection = totals.detection / self._window
        paused = self._settled.count(False) > _MAX_UNSETTLED * hold
        was_blind, least = self.blind, max(_BLIND * standard.usual, standard.needed)
        self.blind = paused or detection < least * (_RECOVERY if was_blind else 1)
        fallen = self.blind or detection < _DEGRADED * standard.usual
        slow = detection < standard.prompt * (_RECOVERY if self._degraded_for and not self.fallen else 1)
        erased = totals.erased_share / self._window > _HEAVILY_ERASED
        self._fallen_for = hold if fallen else max(0, self._fallen_for - 1)
        self._degraded_for = hold if fallen or slow else max(0, self._degraded_for - 1)
        self._erased_for = hold if erased else max(0, self._erased_for - 1)
        if not self._degraded_for:
            self.obstacle = None
        elif self.obstacle is None or (self.blind and not was_blind):
            self.obstacle = "switching" if paused else self._likeliest_obstacle()

    def discard_last(self) -> None:
        """The newest frame turned out to be of no use."""
        self._sights[(self._frames - 1) % self._window] = 0

    def _likeliest_obstacle(self) -> Obstacle:
        if 3 * (self._window - self._totals().heard) > self._window:
            return "beacon"
        return "bursts" if 3 * self.hit_share > 1 else "weakness"

    def _totals(self) -> _Totals:
        return _Totals(*np.add.reduce(self._sights).tolist())
