"""The roll call while running: the channel tracker and the test for silence, fed with the same pulses."""

from dataclasses import replace

import numpy as np

from receiver.core.arrays import Complex, Mask
from receiver.detection.presence import Presence
from receiver.learning.channel_tracker import ChannelTracker
from receiver.model import Model

REVISION_FRAMES = 4  # a path that drifts half a radian in a second turns by 0.13 rad in these
# A channel is worth a new rule once it has moved by this, as a whitened power: the first whatever the array,
# the second for each antenna, which is above the slowest filters' own noise.
_NOTABLE_MOVE, _NOTABLE_MOVE_PER_ANTENNA = 0.02, 0.01
_NOTABLE_SCATTER = 0.2  # of the interference
_HEARD_FRAMES = 64  # a sensor whose roll-call slots have been hit for this long is of unknown state


class RollCall:
    def __init__(self, model: Model) -> None:
        self._tracker = ChannelTracker(model)
        self.presence = Presence(model)
        self._frames = 0
        self._last_heard = np.full(model.sensors, -_HEARD_FRAMES)

    @property
    def heard(self) -> Mask:
        return np.asarray(self.presence.judged & (self._frames - self._last_heard < _HEARD_FRAMES))

    def assume(self, interference: Complex) -> None:
        self._tracker.assume(interference)
        self.presence.assume(interference, self._tracker.los, self._tracker.scatter, REVISION_FRAMES)

    def update(self, slots: Complex, usable: Mask) -> None:
        self.presence.update(slots, usable)  # first, so that its beams have not seen these pulses
        self._tracker.update(slots, usable)
        self._frames += 1
        self._last_heard[np.flatnonzero(usable) % len(self._last_heard)] = self._frames

    def revise(self, model: Model) -> Model:
        """The model with the channels as tracked, or the same one if they have hardly moved."""
        tracker, present = self._tracker, ~self.presence.silent
        los, scatter = tracker.los * present, tracker.scatter * present
        move = (los - model.los).T
        moved = np.vecdot(move, (tracker.precisions @ move[..., None])[..., 0]).real
        spread = abs(scatter - model.scatter) * tracker.precisions.diagonal(axis1=1, axis2=2).real.mean(
            axis=1
        )
        notable = moved.max() > _NOTABLE_MOVE + _NOTABLE_MOVE_PER_ANTENNA * model.antennas
        unchanged = np.array_equal(present, model.los.any(axis=0) | (model.scatter > 0))
        if unchanged and not notable and spread.max() < _NOTABLE_SCATTER:
            return model
        return replace(model, los=los, scatter=scatter)
