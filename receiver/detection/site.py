"""The sensors as they are now.

With a roll call, each sensor's channel is tracked, and one that no longer answers is left out. With or
without one, the fit test watches the data slots, and a sensor that it finds stuck is discounted. The result
is a model like the calibrated one, for which the detector rebuilds its rule.
"""

from dataclasses import replace

import numpy as np

from receiver.core.arrays import Complex, Mask, Real
from receiver.core.messages import SensorState
from receiver.detection.adaptation import Tuning
from receiver.detection.explanations import Fault
from receiver.detection.fit_test import FitTest, discounted
from receiver.detection.interface import Verdict
from receiver.detection.roll_call import REVISION_FRAMES, RollCall
from receiver.detection.sending_test import STUCK_RATE, SendingTest
from receiver.frontend import Frame
from receiver.learning.rates import KnownSite, estimate_rates
from receiver.model import Model
from receiver.model.file import encode_model
from receiver.settings import Settings
from receiver.settings.compatibility import decision_frames

_CHANNEL_SLOTS = 200  # for naming who reported, a channel is as uncertain as the mean of this many slots
_REPORTING = 0.6  # a sensor is named if its rate rose by this share of the largest rise
_UNTESTED_SLOTS = 70_000  # three seconds of default frames


class Site:
    def __init__(self, settings: Settings, model: Model) -> None:
        self.names = settings.sensors.labels
        self.model = model  # for the rule
        self.apparent = model  # the same, or the fit test's best explanation while the data slots misfit
        self.path_error = 0.0  # what the roll call has wrong, as a share of the sensors' power
        self._calibrated = self._tracked = model
        self._interference = model.interference
        self._frames = self._untested_slots = 0
        self._fit_test: FitTest | SendingTest | None = None
        self._roll_call: RollCall | None = None
        self._decision_slots = settings.alarm.persistence_slots or 1
        if settings.sensors.decision_s is not None:
            self._decision_slots = decision_frames(settings) * settings.frame.data_slots
            self._fit_test = SendingTest(
                model.sensors, decision_frames(settings), roll_call=bool(settings.frame.roll_call_slots)
            )
        elif model.calibration and model.pmf is None:  # the fit test's moments assume independent sensors
            self._fit_test = FitTest(model, model.calibration, self._decision_slots)
        if model.calibration and settings.frame.roll_call_slots:
            self._roll_call = RollCall(model)

    def warm_up(self) -> None:
        if self._roll_call:
            RollCall(self.model).update(np.zeros((1, self.model.antennas), complex), np.zeros(1, bool))

    def take_over(self, old: "Site") -> None:
        """Go on with what ``old`` has learned, unless the model is a new one."""
        if encode_model(old._calibrated) != encode_model(self._calibrated):
            return
        self._roll_call, self._frames, self._interference = old._roll_call, old._frames, old._interference
        self._untested_slots, self.path_error = old._untested_slots, old.path_error
        if (old._decision_slots, type(old._fit_test)) == (self._decision_slots, type(self._fit_test)):
            self._fit_test = old._fit_test
        elif self._fit_test and old._fit_test:
            self._fit_test.stuck = old._fit_test.stuck
        self._tracked, self.model, self.apparent = (
            self._calibrated if model is old._calibrated else model
            for model in (old._tracked, old.model, old.apparent)
        )

    def update(self, frame: Frame, verdict: Verdict, tuning: Tuning, *, settled: bool) -> bool:
        """Take in a confirmed frame. Returns whether ``model`` has changed."""
        tracked, stuck, before = self._tracked, self.stuck, self.model
        self._frames, self._interference = self._frames + 1, tuning.interference
        if self._roll_call:
            if self._frames % REVISION_FRAMES == 1:
                self._roll_call.assume(tuning.interference)
            self._roll_call.update(frame.roll_call * tuning.correction, ~frame.bursts.roll_call)
            if self._frames % REVISION_FRAMES == 0:
                self._tracked = self._roll_call.revise(tracked)
                self.path_error = self._roll_call.path_error(self._tracked)
        earlier_fault = self._suspected_fault
        if settled and not tuning.deaf.any():
            self._test(frame, verdict, tuning)
        if self._tracked is not tracked or np.count_nonzero(stuck != self.stuck):
            rate = STUCK_RATE if isinstance(self._fit_test, SendingTest) else 1
            self.model = discounted(self._tracked, self.stuck, rate)
        if (fault := self._suspected_fault) is None:
            self.apparent = self.model
        elif fault is not earlier_fault:
            scatter = self.model.scatter * ~self._unheard(fault)
            self.apparent = replace(self.model, los=fault.los, scatter=scatter)
        return self.model is not before

    def _test(self, frame: Frame, verdict: Verdict, tuning: Tuning) -> None:
        if isinstance(self._fit_test, SendingTest):
            self._fit_test.update(verdict, self._tracked)
        elif self._fit_test:
            quiet, data = ~frame.preamble.hit, ~frame.bursts.data
            self._untested_slots += len(data)
            if 4 * np.count_nonzero(quiet) > len(quiet) and 4 * np.count_nonzero(data) > len(data):
                self._untested_slots = 0
                if not self._fit_test.rests():
                    self._fit_test.update(
                        frame.preamble.quiet[quiet] * tuning.correction,
                        frame.data[data] * tuning.correction,
                        self._tracked,
                    )

    @property
    def drifted(self) -> bool:
        """Whether the roll call has shown channels other than the calibrated ones."""
        return self._tracked is not self._calibrated

    @property
    def untested(self) -> bool:
        """Whether bursts have left the fit test nothing to go by for some seconds."""
        return self._untested_slots > _UNTESTED_SLOTS

    @property
    def fault(self) -> Fault | None:
        return self._fit_test.fault if self._fit_test else None

    @property
    def stuck(self) -> Mask:
        return self._fit_test.stuck if self._fit_test else np.zeros(len(self.names), bool)

    @property
    def absent(self) -> Mask:
        """The sensors that do not answer the roll call."""
        return self._roll_call.presence.silent if self._roll_call else np.zeros(len(self.names), bool)

    @property
    def unheard(self) -> Mask:
        """The sensors that the fit test finds never to send."""
        return self._unheard(self.fault)

    @property
    def snrs(self) -> Real:
        """Each sensor's power per antenna over the noise at calibration."""
        model = self.model
        return np.asarray(((abs(model.los) ** 2).mean(axis=0) + model.scatter) / model.noise)

    @property
    def states(self) -> list[SensorState]:
        """Without a roll call, nothing shows that a single sensor is well."""
        silent, heard = self.absent, np.zeros(len(self.names), bool)
        if self._roll_call:
            heard = self._roll_call.heard
        else:
            silent = (self.snrs == 0) | self.unheard
        return [
            "silent" if is_silent else "stuck" if is_stuck else "ok" if is_heard else "unknown"
            for is_silent, is_stuck, is_heard in zip(silent, self.stuck, heard, strict=True)
        ]

    def reporters(self, slots: Complex) -> list[str]:
        """The sensors that sent in these slots of an event, judged by how far each one's rate has risen."""
        model = self.model
        reporting = (model.pd > model.pf) & (self.snrs > 0)
        if len(slots) > 4 * model.antennas and reporting.any():  # or else nothing tells them apart
            known = KnownSite(
                los=model.los,
                scatter=model.scatter,
                free_running=model.free_running,
                channel_slots=_CHANNEL_SLOTS,
                interference=self._interference,
                quiet_slots=len(slots),
            )
            rates = estimate_rates(slots, known).values
            rise = np.divide(rates - model.pf, model.pd - model.pf, np.zeros(len(rates)), where=reporting)
            reporting &= rise >= min(rise.max(), _REPORTING * min(rise.max(), 1))
        return [self.names[number] for number in np.flatnonzero(reporting)]

    def likeliest_senders(self, sending: Real) -> list[str]:
        """The same from slow sensors' probabilities of having sent, (frames, K)."""
        shares = sending.mean(axis=0) * ((self.model.pd > self.model.pf) & (self.snrs > 0))
        return [self.names[number] for number in np.flatnonzero(shares > shares.max() / 2)]

    def _unheard(self, fault: Fault | None) -> Mask:
        if fault is None or fault.cause not in ("silence", "dropouts"):
            return np.zeros(len(self.names), bool)
        return np.asarray(~fault.los.any(axis=0))

    @property
    def _suspected_fault(self) -> Fault | None:
        """A roll call knows the paths better than the fit test's guess, unless they plainly misfit."""
        latest = self._fit_test.latest if self._fit_test else None
        mere_guess = self._roll_call and latest and latest.cause == "paths" and not self.fault
        return None if mere_guess else latest
