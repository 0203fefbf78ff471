"""The fit test for slow sensors, which reads who sent in each frame.

A sensor's probability of having sent, over its rate, is the likelihood ratio of "it always sends" to the
model. Its probability of not having sent, over the prior, is that of "it is dead", and the product of those
is that of "all are dead". CUSUM tests add these up.
Paths that have changed show in the error that the frame rule has learned.
"""

import math

import numpy as np

from receiver.core.arrays import Mask, Real
from receiver.detection.explanations import Cause, Fault, Fit
from receiver.detection.interface import Verdict
from receiver.model import Model

STUCK_RATE = 0.95  # at which a stuck sensor is taken to send; under 1, so that it can be seen to stop
_LIMIT = 18.0  # nats, which chance reaches once in 66 million decisions
_LEAST_SPAN_FRAMES = 15  # that count as one decision at the least, so that a sensor is stuck only after 1.5 s
_LEAST_RATIO = 0.005  # of one frame, as a burst may hide a stuck sensor
# Sensors may err less often than configured, so silence counts at this share and must last 2 s.
_SILENCE_TRUST, _LEAST_SILENT_FRAMES = 0.6, 120
# A sensor's own silence counts only past this times ln K, which the longest of K sound silences seldom is.
_CHANCE_SILENCE = 1.5
_MISFIT, _FIT = 0.25, 0.05  # path errors, as shares of the sensors' power, that begin and end a fault
_NO_FIT = Fit(math.nan, math.nan, 0)  # no moments are fitted here


class SendingTest:
    def __init__(self, sensors: int, decision_frames: int, *, roll_call: bool) -> None:
        """With a ``roll_call``, that finds single dead sensors, and this test does not."""
        self.stuck: Mask = np.zeros(sensors, bool)
        self._decision_frames = decision_frames
        self._doubts = np.zeros(sensors)  # evidence against each entry of ``stuck``
        self._silence = 0.0
        self._silences = np.zeros(sensors)  # evidence that each one is dead
        self._dropped: Mask = np.zeros(sensors, bool)
        self._roll_call = roll_call
        self.fault: Fault | None = None

    @property
    def latest(self) -> Fault | None:
        """Changed paths are taken to leave no line of sight, as nothing here tells what they have become."""
        return self.fault

    def update(self, verdict: Verdict, model: Model) -> None:
        """Take in a confirmed frame. ``model`` has the rates of sound sensors."""
        if verdict.sending is None or not verdict.counted.all():
            return
        idle = 0.5 - 0.5 * math.tanh(verdict.statistics[0] / 2)  # an event is no fault, however many send
        self._test_stuck(verdict.sending, model.pf, idle)
        self._test_silence(verdict.sending, model)
        if not self._roll_call:
            self._test_dropouts(verdict.sending, model)
        limit = _FIT if self.fault and self.fault.cause == "paths" else _MISFIT
        cause: Cause | None = "dropouts" if self._dropped.any() else None
        cause = "paths" if verdict.path_error > limit else cause
        cause = "silence" if self._silence > _LIMIT else cause
        if cause is None:
            self.fault = None
            return
        los = model.los * (~self._dropped & (cause == "dropouts"))
        if self.fault is None or self.fault.cause != cause or not np.array_equal(los, self.fault.los):
            self.fault = Fault(cause, _NO_FIT, los)

    def _test_stuck(self, sending: Real, pf: Real, idle: float) -> None:
        assumed, other = np.where(self.stuck, STUCK_RATE, pf), np.where(self.stuck, pf, 1)
        assumed = assumed.clip(1e-9, 1 - 1e-9)
        ratios = sending * other / assumed + (1 - sending) * (1 - other) / (1 - assumed)
        evidence = np.log(ratios.clip(_LEAST_RATIO, 1 / _LEAST_RATIO)) / max(
            self._decision_frames, _LEAST_SPAN_FRAMES
        )
        self._doubts = np.maximum(self._doubts + idle * evidence, 0)
        if self._doubts.max() > _LIMIT:  # one at a time, since sensors that look alike share the blame
            self.stuck = self.stuck ^ (np.arange(len(pf)) == self._doubts.argmax())
            self._doubts[:] = 0

    def _test_silence(self, sending: Real, model: Model) -> None:
        """One frame in which some sensor surely sent ends the silence."""
        heard = ~self.stuck & (model.pf < 1)
        evidence = float(np.log((1 - sending[heard]).clip(1e-12) / (1 - model.pf[heard])).sum())
        if evidence > 0:
            evidence = min(_SILENCE_TRUST * evidence / self._decision_frames, _LIMIT / _LEAST_SILENT_FRAMES)
        self._silence = min(max(self._silence + evidence, 0), 1.5 * _LIMIT)

    def _test_dropouts(self, sending: Real, model: Model) -> None:
        """The sensors' silences add up, so the more of them have died, the sooner it shows."""
        ratios = (1 - sending).clip(1e-12) / (1 - model.pf).clip(1e-12)
        evidence = np.log(ratios) * (~self.stuck & (model.pf < 1)) / self._decision_frames
        chance = _CHANCE_SILENCE * math.log(len(sending))
        self._silences += np.minimum(evidence, _SILENCE_TRUST * evidence)
        self._silences = self._silences.clip(0, chance + _LIMIT)
        excess = np.maximum(self._silences - chance, 0)
        self._dropped = (excess > 0) & (self._dropped | (excess[~self._dropped].sum() >= _LIMIT))
