"""A rule and its threshold, kept in step with the receive gains and the jammers.

A slot is decided "event" when the rule's statistic is over the threshold: a Neyman-Pearson test. Until the
first preamble, and always for ready slot vectors, both are as calibrated. ``adaptation`` revises them.
"""

from functools import cached_property

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.core.errors import InputError
from receiver.detection.adaptation import Adaptation, Learned, Tuning
from receiver.detection.covariance import Change
from receiver.detection.interference import Interference
from receiver.detection.operating_point import operating_point
from receiver.detection.switching import InterferenceTrack
from receiver.frontend import Preamble
from receiver.kernels.hermitian import invert
from receiver.model import Model
from receiver.rules import build_rule, resolve_rule
from receiver.settings.detector import DetectorSettings


class Detector:
    """Call ``prepare`` with each preamble, then ``statistics`` with that frame's data slots."""

    def __init__(self, settings: DetectorSettings, model: Model) -> None:
        self.model = model
        self.rule_name = resolve_rule(settings.rule, model, bayes=settings.threshold == "bayes")
        rule = build_rule(self.rule_name, model, settings.threads)
        self.operating_point = point = operating_point(settings, model, self.rule_name)
        self.detection = point.detection
        self._settings, self._fixed_threshold = settings, point.fixed_threshold
        self._calibrated = Tuning(
            rule=rule,
            correction=np.ones(model.antennas, np.complex64),
            deaf=np.zeros(model.antennas, bool),
            threshold=point.calibrated_threshold,
        )
        self._preambles = 0
        self._learned: Learned | None = None
        self._before_last_preamble: Learned | None = None

    def warm_up(self) -> None:
        """Compile or load the kernels and draw the trials now, so that the first frame does not wait."""
        model = self.model
        # Slots up to 80 dB over the noise, so that the exact rules also use their double-precision kernels.
        amplitudes = np.sqrt(model.noise) * np.logspace(0, 4, 16)
        slots = np.outer(amplitudes, np.ones(model.antennas)).astype(np.complex64)
        self.statistics(slots)
        invert(model.white_noise)
        track, _ = InterferenceTrack.starting_from(model.interference, 1, len(slots)).after(slots)
        if model.calibration:
            self._adaptation.interference(track, self._calibrated.correction, self._calibrated.deaf)

    @property
    def threshold(self) -> float:
        return self._tuning.threshold if self._fixed_threshold is None else self._fixed_threshold

    @property
    def alarm_threshold(self) -> float:
        """Never under the tracked one, so that a fixed threshold that a jammer exceeds raises no alarm."""
        return max(self.threshold, self._tuning.threshold)

    @property
    def settled(self) -> bool:
        """False for the first frames after a step in the interference, while the threshold is still rough."""
        return self._learned is None or self._learned.settled

    @property
    def deaf_antennas(self) -> list[int]:
        return np.flatnonzero(self._tuning.deaf).tolist()

    def interference(self) -> Interference | None:
        """As the quiet slots show it now, in the model's units."""
        if self._learned is None:
            return None
        return self._adaptation.interference(self._learned.track, self._tuning.correction, self._tuning.deaf)

    def statistics(self, slots: Complex) -> Real:
        return self._tuning.rule(slots * self._tuning.correction)

    def prepare(self, preamble: Preamble) -> bool:
        """Take in a frame's beacon and quiet slots. Returns whether the interference has just stepped."""
        self._before_last_preamble = self._learned
        self._preambles += 1
        self._learned, change = self._adaptation.after(self._learned, preamble, self._preambles - 1)
        return change is Change.STEP

    def retract(self) -> None:
        """Forget the last preamble: samples were lost near it, so its quiet slots may hold pulses."""
        self._learned = self._before_last_preamble

    def take_over(self, old: "Detector") -> None:
        """Go on from where ``old`` stands, with all that it has learned. ``old`` stays as it is."""
        self._preambles = old._preambles
        self._learned, self._before_last_preamble = (
            learned and self._adaptation.carry_over(learned, old._adaptation, old._preambles)
            for learned in (old._learned, old._before_last_preamble)
        )

    @property
    def _tuning(self) -> Tuning:
        return self._calibrated if self._learned is None else self._learned.tuning

    @cached_property
    def _adaptation(self) -> Adaptation:
        if (calibration := self.model.calibration) is None:
            raise InputError(
                "The model has no beacon vector, which samples need. Make one with 'dfc calibrate'."
            )
        return Adaptation(self._settings, self.model, calibration, self.rule_name, self._calibrated)
