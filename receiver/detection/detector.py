"""A rule and its threshold, kept in step with the receive gains and the jammers."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex, Mask, Real
from receiver.core.errors import InputError
from receiver.core.frame import BEACON_CHIPS
from receiver.detection.covariance import Change
from receiver.detection.interference import Interference, fit_interference
from receiver.detection.regime import Regime
from receiver.detection.threshold import NullTrials, upper_quantile
from receiver.frontend import Preamble
from receiver.frontend.gains import chain_gains
from receiver.kernels.hermitian import invert
from receiver.model import Calibration, Model, OperatingCurve
from receiver.rules import RULES, build_rule, resolve_rule
from receiver.rules.rule import Rule
from receiver.settings.detector import DetectorSettings

_SETTLING_FRAMES = 16
_TRIAL_FRAMES = 256  # the most that a threshold rests on
_CALIBRATED_FRAMES = 48  # until then, the calibrated threshold is the better estimate if nothing has changed
_REFRESH_FRAMES = 32  # the longest that a rule, gains and threshold go unrevised
_DEAF_NOISE = 1e4  # pretending this much noise on a deaf chain makes the adaptive rules ignore it


class _Tuning(NamedTuple):
    """What is revised together: the rule's nulls hold only with the gains that it was built for."""

    rule: Rule
    correction: Complex  # (N,) takes slots to the model's gains
    deaf: Mask
    threshold: float  # for the wanted false-alarm rate, whichever the decisions use
    due: int  # the age of the next revision


class _State(NamedTuple):
    track: Regime  # before the gain correction, so that a better correction applies to all of it
    tuning: _Tuning
    trials: tuple[tuple[Real, Real], ...]  # statistics and weights, by frame
    age: int  # frames since the interference or the gains changed
    as_calibrated: bool  # the interference has not changed since calibration
    gain_epoch: int


class Detector:
    """Call ``prepare`` with each preamble, then ``statistics`` with that frame's data slots."""

    def __init__(self, settings: DetectorSettings, model: Model) -> None:
        self._settings = settings
        self.model = model
        self.rule_name = resolve_rule(settings.rule, model)
        rule = build_rule(self.rule_name, model, settings.threads)
        uses = RULES[self.rule_name].against_jammers
        self._rule_follows = uses == "covariance" or (uses == "steering" and settings.steering == "track")
        threshold, self._fixed, self.detection = self._operating_point()
        antennas = model.antennas
        self._calibrated = _Tuning(
            rule, np.ones(antennas, np.complex64), np.zeros(antennas, bool), threshold, 0
        )
        self._frames = 0
        self._state: _State | None = None
        self._previous: _State | None = None

    def warm_up(self) -> None:
        """Compile or load the kernels now, the exact rules' double-precision ones included."""
        model = self.model
        slots = np.outer(np.sqrt(model.noise) * np.logspace(0, 4, 16), np.ones(model.antennas)).astype(
            np.complex64
        )
        self.statistics(slots)
        invert(model.white_noise)
        if model.calibration:
            self._trials.around(np.zeros((model.calibration.frame.quiet_slots, model.antennas), complex), 0)
        Regime.starting_from(model.interference, 1, len(slots)).after(slots)

    @property
    def threshold(self) -> float:
        return self._tuning.threshold if self._fixed is None else self._fixed

    @property
    def alarm_threshold(self) -> float:
        """Never under the tracked one, so that alarms keep their promise when a fixed one does not."""
        return max(self.threshold, self._tuning.threshold)

    @property
    def settled(self) -> bool:
        state = self._state
        return state is None or state.as_calibrated or state.age >= _SETTLING_FRAMES

    @property
    def deaf_antennas(self) -> list[int]:
        return np.flatnonzero(self._tuning.deaf).tolist()

    def interference(self) -> Interference | None:
        """As the quiet slots show it now, in the model's units."""
        state = self._state
        return state and self._fit(state.track, state.tuning.correction, state.tuning.deaf)

    def statistics(self, slots: Complex) -> Real:
        return self._tuning.rule(slots * self._tuning.correction)

    def prepare(self, preamble: Preamble) -> bool:
        """Take in a frame's beacon and quiet slots. Returns whether the interference has just stepped."""
        state = self._previous = self._state
        if state is None or state.gain_epoch != preamble.gain_epoch:
            state = self._start(preamble)
        track, change = state.track.after(preamble.quiet)
        tuning, trials, age = state.tuning, state.trials, state.age
        if change is Change.STEP:
            trials, age = (), 0
        elif change is Change.DRIFT and (
            state.as_calibrated or age >= _SETTLING_FRAMES
        ):  # the newest trials still hold
            age = _SETTLING_FRAMES
        as_calibrated = state.as_calibrated and change is Change.NONE
        if age == 0:
            tuning = self._revise(tuning, track, preamble, age)
        # Otherwise the rule has not seen these quiet slots, which makes them a fair trial of it.
        slots, weights = self._trials.around(preamble.quiet * tuning.correction, self._frames)
        self._frames += 1
        kept = min(_TRIAL_FRAMES, math.ceil(0.75 * (age + 1)))  # the first quarter tried rules that knew less
        trials = (*trials, (tuning.rule(slots), weights))[-kept:]
        if revising := age > 0 and (age >= tuning.due or change is Change.DRIFT):
            tuning = self._revise(tuning, track, preamble, age)
        if (revising or age == 0) and not (as_calibrated and age < _CALIBRATED_FRAMES):
            tuning = tuning._replace(threshold=upper_quantile(trials, self._settings.pfa))
        self._state = _State(track, tuning, trials, age + 1, as_calibrated, state.gain_epoch)
        return change is Change.STEP

    def retract(self) -> None:
        """Forget the last preamble, whose quiet slots may have held something else."""
        self._state = self._previous

    @property
    def _tuning(self) -> _Tuning:
        return self._calibrated if self._state is None else self._state.tuning

    @cached_property
    def _trials(self) -> NullTrials:
        return NullTrials(self.model, self._settings.pfa, self._calibration.frame.quiet_slots)

    @property
    def _calibration(self) -> Calibration:
        assert self.model.calibration is not None  # the pipeline takes no samples without one
        return self.model.calibration

    def _operating_point(self) -> tuple[float, float | None, float]:
        """The calibrated threshold, the fixed one if there is one, and the detection rate to expect."""
        settings = self._settings
        if settings.threshold == "bayes" and not RULES[self.rule_name].exact:
            raise InputError(
                f"A Bayes threshold needs a likelihood ratio, which {self.rule_name} is not. "
                "Use the rule llr or adaptive, or another detector.threshold."
            )
        if isinstance(settings.threshold, float) and self.model.decision_covariance is not None:
            return settings.threshold, settings.threshold, 1.0  # such a model cannot be simulated
        curve = self._curve()
        calibrated = curve.threshold_at(settings.pfa)
        named = {
            "track": None,
            "calibrated": calibrated,
            "bayes": math.log((1 - settings.prior) / settings.prior),
        }
        fixed = named[settings.threshold] if isinstance(settings.threshold, str) else settings.threshold
        pfa = settings.pfa if fixed is None else min(settings.pfa, curve.pfa_at(fixed))
        return calibrated, fixed, curve.detection_at(pfa)

    def _curve(self) -> OperatingCurve:
        calibration = self.model.calibration
        if calibration and self.rule_name in calibration.curves:
            return calibration.curves[self.rule_name]
        from receiver.detection.curves import design_curves  # its SciPy import would slow every start

        return dict(design_curves(self.model, [self.rule_name]))[self.rule_name]

    def _start(self, preamble: Preamble) -> _State:
        """Suppose the interference is as calibrated; the first quiet slots will tell if it is not."""
        gains, _ = self._gains(preamble)
        expected = self.model.interference * np.outer(gains, gains.conj())
        track = Regime.starting_from(expected, self._calibration.frames, len(preamble.quiet))
        return _State(track, self._calibrated, (), 0, True, preamble.gain_epoch)

    def _gains(self, preamble: Preamble) -> tuple[Complex, Mask]:
        stored = self._calibration.beacon
        level = np.vdot(preamble.beacon, preamble.beacon).real / np.vdot(stored, stored).real
        stored_error = level * self.model.interference / (len(BEACON_CHIPS) * self._calibration.frames)
        return chain_gains(preamble.beacon, preamble.beacon_covariance + stored_error, stored)

    def _fit(self, track: Regime, correction: Complex, deaf: Mask) -> Interference:
        covariance = track.covariance * np.outer(correction, correction.conj())
        # Quiet slots of zeros alone, from a dead chain or a noiseless simulation, still need some noise.
        least = self.model.noise * np.where(deaf, 1, 1e-4)
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal().real, least))
        return fit_interference(covariance, track.slots)

    def _revise(self, old: _Tuning, track: Regime, preamble: Preamble, age: int) -> _Tuning:
        gains, deaf = self._gains(preamble)
        correction, rule = 1 / gains, old.rule
        if self._rule_follows:
            fitted = self._fit(track, correction, deaf)
            covariance = fitted.covariance + np.diag(deaf * _DEAF_NOISE * fitted.floor)
            model = replace(self.model, interference=covariance, jammer_steering=fitted.steering)
            rule = build_rule(self.rule_name, model, self._settings.threads)
        due = age + min(_REFRESH_FRAMES, max(1, age // 6))
        return _Tuning(rule, correction.astype(np.complex64), deaf, old.threshold, due)
