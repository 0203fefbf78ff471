"""The fit test for slow sensors, which reads who sent in each frame.

A sensor's probability of having sent, over its rate, is the likelihood ratio of "it always sends" to the
model. The probability that none sent, over its prior, is that of "all are dead". CUSUM tests add these up.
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
_MISFIT, _FIT = 0.25, 0.05  # path errors, as shares of the sensors' power, that begin and end a fault
_NO_FIT = Fit(math.nan, math.nan, 0)  # no moments are fitted here


class SendingTest:
    def __init__(self, sensors: int, decision_frames: int) -> None:
        self.stuck: Mask = np.zeros(sensors, bool)
        self._decision_frames = decision_frames
        self._doubts = np.zeros(sensors)  # evidence against each entry of ``stuck``
        self._silence = 0.0
        self.fault: Fault | None = None

    @property
    def latest(self) -> Fault | None:
        """With no line of sight left, as nothing here tells what the paths have become."""
        return self.fault

    def update(self, verdict: Verdict, model: Model) -> None:
        """Take in a confirmed frame. ``model`` has the rates of sound sensors."""
        if verdict.sending is None or not verdict.counted.all():
            return
        idle = 0.5 - 0.5 * math.tanh(verdict.statistics[0] / 2)  # an event is no fault, however many send
        self._test_stuck(verdict.sending, model.pf, idle)
        self._test_silence(verdict.sending, model)
        limit = _FIT if self.fault and self.fault.cause == "paths" else _MISFIT
        cause: Cause | None = "paths" if verdict.path_error > limit else None
        cause = "silence" if self._silence > _LIMIT else cause
        if cause is None:
            self.fault = None
        elif self.fault is None or self.fault.cause != cause:
            self.fault = Fault(cause, _NO_FIT, 0 * model.los)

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
