"""How the sensors' paths depart from the model, learned from the frames themselves.

Slow fading and drift of a few percent hide in one slot's noise, so calibration cannot time or measure them.
They do show in a frame's average. Each frame is therefore fused with the present estimate and with a step
less and a step more. CUSUM tests on the likelihoods of those three move the estimate.
"""

from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Real
from receiver.model import Model

_SHARES = 1e-3 * 10 ** (np.arange(8) / 2)  # from 2 degrees of phase to every phase being wrong
_LASTING = np.linspace(0, 1, 4)
# In nats. An error taken too small costs false alarms, one taken too large only some detections.
_RISE_LIMIT, _FALL_LIMIT = 4.0, 8.0
_MOST_PER_FRAME = 2.5  # so that one spoiled frame moves nothing


class Paths(NamedTuple):
    """(F,) suppositions about the sensors' paths."""

    error: Real  # power of what the lines of sight have wrong, as a share of the sensors' power
    lasting: Real  # share of the scattered power that holds through a frame, and so adds to that error


class _Step(NamedTuple):
    """A place on a grid, and the evidence for its two neighbours."""

    place: int
    for_less: float = 0.0
    for_more: float = 0.0

    def around(self, grid: Real) -> Real:
        return grid[[self.place, max(self.place - 1, 0), min(self.place + 1, len(grid) - 1)]]

    def after(self, log_likelihoods: list[float]) -> "_Step":
        here, *neighbours = log_likelihoods
        less, more = (max(-_MOST_PER_FRAME, min(each - here, _MOST_PER_FRAME)) for each in neighbours)
        for_less, for_more = max(0.0, self.for_less + less), max(0.0, self.for_more + more)
        if for_more > _RISE_LIMIT:
            return _Step(self.place + 1)
        return _Step(self.place - 1) if for_less > _FALL_LIMIT else _Step(self.place, for_less, for_more)


class PathError(NamedTuple):
    """Frames test the error and the lasting share in turn."""

    error: _Step
    lasting: _Step
    lasting_next: bool = False

    @classmethod
    def as_calibrated(cls, model: Model, data_slots: int) -> "PathError":
        fading_slots = model.calibration.fading_slots if model.calibration else 1
        lasting = min(1, 2 * fading_slots / (data_slots + 1))
        return cls(_Step(1), _Step(int(np.argmin(abs(_LASTING - lasting)))))

    @property
    def share(self) -> float:
        return float(_SHARES[self.error.place])

    def repeated(self, count: int) -> Paths:
        return Paths(np.full(count, self.share), np.full(count, _LASTING[self.lasting.place]))

    def candidates(self) -> Paths:
        """The estimate itself, then a step less and a step more."""
        if self.lasting_next:
            return self.repeated(3)._replace(lasting=self.lasting.around(_LASTING))
        return self.repeated(3)._replace(error=self.error.around(_SHARES))

    def after(self, log_likelihoods: Real) -> "PathError":
        """Take in a frame's log-likelihood under each of the candidates."""
        if self.lasting_next:
            return PathError(self.error, self.lasting.after(log_likelihoods.tolist()), False)
        return PathError(self.error.after(log_likelihoods.tolist()), self.lasting, True)

    def steps_from(self, other: "PathError") -> int:
        return abs(self.error.place - other.error.place) + abs(self.lasting.place - other.lasting.place)
