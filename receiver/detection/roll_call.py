"""The roll call while running: the channel tracker and the test for silence, fed with the same pulses."""

from dataclasses import replace

import numpy as np

from receiver.core.arrays import Complex, Mask
from receiver.detection.presence import Presence
from receiver.learning.channel_tracker import ChannelTracker
from receiver.model import Model

# Between revisions of the model. A phase whose random walk is 0.5 rad in a second moves 0.13 rad in these.
REVISION_FRAMES = 4
# The rule is rebuilt once the whitened power of a channel's change passes the first plus N times the second.
# The second keeps that limit above the estimation noise of the slowest filters.
_NOTABLE_MOVE, _NOTABLE_MOVE_PER_ANTENNA = 0.02, 0.01
_NOTABLE_SCATTER = 0.2  # or once its scattered power has changed by this share of the interference
_HEARD_FRAMES = 64  # a sensor whose roll-call slots have been hit for this long is of unknown state


class RollCall:
    def __init__(self, model: Model) -> None:
        self._tracker = ChannelTracker(model)
        self.presence = Presence(model)
        self._frames = 0
        self._last_heard = np.full(model.sensors, -_HEARD_FRAMES)

    @property
    def heard(self) -> Mask:
        """Sensors whose silence would show: they are strong enough, and had a clean slot lately."""
        return np.asarray(self.presence.judged & (self._frames - self._last_heard < _HEARD_FRAMES))

    def path_error(self, model: Model) -> float:
        """What the locked sensors' tracked phases have wrong, as a share of their power in ``model``.

        It lies all in one dimension, so it counts as if each antenna had the whole of it.
        """
        powers = ((abs(model.los) ** 2).mean(axis=0) + model.scatter) * ~model.free_running
        return float(self._tracker.phase_errors[powers > 0].sum() / (powers.sum() or 1))

    def assume(self, interference: Complex) -> None:
        """Take this (N, N) covariance for the next ``REVISION_FRAMES``."""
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
        mean_precisions = tracker.precisions.diagonal(axis1=1, axis2=2).real.mean(axis=1)
        scatter_change = abs(scatter - model.scatter) * mean_precisions
        notable = moved.max() > _NOTABLE_MOVE + _NOTABLE_MOVE_PER_ANTENNA * model.antennas
        same_sensors = np.array_equal(present, model.los.any(axis=0) | (model.scatter > 0))
        if same_sensors and not notable and scatter_change.max() < _NOTABLE_SCATTER:
            return model
        return replace(model, los=los, scatter=scatter)
