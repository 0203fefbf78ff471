"""How each preamble revises the gain correction, the rule and the threshold.

Model: a slot vector is ``diag(g) (s + w)``. The sensors' signals s are as calibrated. The receive chains'
gains g and the covariance of the interference w may have changed since. For each frame:

1. The quiet slots update the covariance, and may show that it has drifted or stepped.
2. The same slots, plus simulated sensor signals, are scored by the rule as trials of H0.
3. When a revision is due, the beacon gives g, the rule is rebuilt for the covariance (sample matrix
   inversion), and the threshold becomes a quantile of the trials (a constant false-alarm rate detector).

Scoring comes before revising, because a rule does too well on the slots that it was fitted to.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex, Mask
from receiver.core.frame import BEACON_CHIPS
from receiver.detection.covariance import Change
from receiver.detection.interference import Interference, fit_interference
from receiver.detection.switching import InterferenceTrack
from receiver.detection.threshold import NullTrials, ScoredTrials, upper_quantile
from receiver.frontend import Preamble
from receiver.frontend.gains import chain_gains
from receiver.model import Calibration, Model
from receiver.model.file import encode_model
from receiver.rules import RULES, build_rule
from receiver.rules.rule import Rule
from receiver.settings.detector import DetectorSettings

# After a step, 0.26 s. The threshold then rests on 1,500 trials, of which 15 exceed it at a rate of 0.01.
_SETTLING_FRAMES = 16
# The most that a threshold rests on, 4 s. At a rate of 0.01, 330 trials exceed it: an error of 6 %.
_TRIAL_FRAMES = 256
_MAX_TRIALS = 2**20  # fewer frames where each has over 4,096 quiet slots, so that sorting stays under 100 MB
_TRIAL_SHARE = 0.75  # of the frames since a step; the first quarter was scored by rules fitted to few slots
# Until the trials cover about as many frames as a calibration, its threshold is the better estimate.
_CALIBRATED_FRAMES = 48
# A revision is due when the frames since a step have grown by a sixth, and at least twice a second.
_REVISION_GROWTH = 6
_MAX_REVISION_FRAMES = 32
# A reload that changes the rule scores this many trials anew: 64 default frames, at the cost of deciding 21.
_RESCORED_TRIALS = 8192
_DEAF_NOISE = 1e4  # assuming 40 dB more noise on a deaf chain makes the adaptive rules ignore it
_LEAST_NOISE = 1e-4  # of the calibrated noise; quiet slots of zeros, as in a noiseless simulation, get this


class Tuning(NamedTuple):
    """What decides a frame. Revised together, as a rule's nulls hold only with the gains it was built for."""

    rule: Rule
    correction: Complex  # (N,) 1 / g, which takes slots to the model's units
    deaf: Mask  # (N,) chains that no longer hear the beacon
    threshold: float  # for ``detector.pfa``, even where decisions use a fixed one
    revise_at_age: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Learned:
    """All that the preambles have taught. Immutable, so that a faulty frame can be undone."""

    preamble: Preamble  # the newest
    track: InterferenceTrack  # before the gain correction, so that a better correction applies to all of it
    tuning: Tuning
    trials: tuple[ScoredTrials, ...] = ()  # by frame, newest last
    quiet: tuple[Complex, ...] = ()  # the quiet slots behind the newest trials, before the gain correction
    age: int = 0  # frames since the interference or the gains stepped
    as_calibrated: bool = True  # no change has been seen from the model's interference

    @property
    def settled(self) -> bool:
        return self.as_calibrated or self.age >= _SETTLING_FRAMES


class Adaptation:
    """The steps from one ``Learned`` to the next, for one model and one choice of settings."""

    def __init__(
        self,
        settings: DetectorSettings,
        model: Model,
        calibration: Calibration,
        rule_name: str,
        start: Tuning,
    ) -> None:
        self._settings, self._model, self._calibration = settings, model, calibration
        self._rule_name, self._calibrated = rule_name, start
        uses = RULES[rule_name].against_jammers
        self._rule_adapts = uses == "covariance" or (uses == "steering" and settings.steering == "track")
        self._null_trials = NullTrials(model, settings.pfa, calibration.frame.quiet_slots)
        self._trial_frames = min(_TRIAL_FRAMES, math.ceil(_MAX_TRIALS / self._null_trials.per_frame))
        self._rescored_frames = math.ceil(_RESCORED_TRIALS / self._null_trials.per_frame)

    def after(self, learned: Learned | None, preamble: Preamble, frame: int) -> tuple[Learned, Change]:
        """Take in one preamble. ``frame`` counts them, and picks the simulated sensor signals."""
        if learned is None or learned.preamble.gain_epoch != preamble.gain_epoch:
            learned = self._as_calibrated(preamble)
        track, change = learned.track.after(preamble.quiet)
        age = learned.age
        if change is Change.STEP:
            age = 0
        elif change is Change.DRIFT and learned.settled:
            age = _SETTLING_FRAMES  # stay settled, but keep only the newest trials and revise often
        as_calibrated = learned.as_calibrated and change is Change.NONE

        tuning = learned.tuning
        if age == 0:  # no rule fits yet, so this once it is revised before it is tried
            tuning = self._revised(tuning, track, preamble, age)
        kept = min(self._trial_frames, math.ceil(_TRIAL_SHARE * (age + 1)))
        trials = (*learned.trials, self._score(tuning, preamble.quiet, frame))[-kept:]
        quiet = (*learned.quiet, preamble.quiet)[-min(kept, self._rescored_frames) :]

        due = age > 0 and (age >= tuning.revise_at_age or change is Change.DRIFT)
        if due:
            tuning = self._revised(tuning, track, preamble, age)
        if due or age == 0:
            tuning = tuning._replace(threshold=self._threshold(trials, age, as_calibrated=as_calibrated))
        following = Learned(
            preamble=preamble,
            track=track,
            tuning=tuning,
            trials=trials,
            quiet=quiet,
            age=age + 1,
            as_calibrated=as_calibrated,
        )
        return following, change

    def carry_over(self, learned: Learned, old: "Adaptation", frame: int) -> Learned:
        """What ``old`` had learned by preamble number ``frame``, made to fit this model and these settings.

        The covariance and the quiet slots describe the site, so they always apply. Scored trials apply
        while the statistic is the same, and the threshold while the false-alarm rate is the same too.
        """
        same_model = encode_model(self._model) == encode_model(old._model)
        same_rule = (self._rule_name, self._rule_adapts) == (old._rule_name, old._rule_adapts)
        tuning, trials = learned.tuning, learned.trials
        if not (same_model and same_rule):
            tuning = self._revised(tuning, learned.track, learned.preamble, learned.age)
            numbered = enumerate(learned.quiet, start=frame - len(learned.quiet))
            trials = tuple(self._score(tuning, quiet, number) for number, quiet in numbered)
        elif self._settings.pfa == old._settings.pfa:
            return learned
        as_calibrated = learned.as_calibrated and same_model  # another model's interference is untested
        tuning = tuning._replace(threshold=self._threshold(trials, learned.age, as_calibrated=as_calibrated))
        return replace(learned, tuning=tuning, trials=trials, as_calibrated=as_calibrated)

    def interference(self, track: InterferenceTrack, correction: Complex, deaf: Mask) -> Interference:
        """The tracked covariance in the model's units, split into a noise floor and jammers."""
        covariance = track.covariance * np.outer(correction, correction.conj())
        least = self._model.noise * np.where(deaf, 1, _LEAST_NOISE)
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal().real, least))
        return fit_interference(covariance, track.slots)

    def _as_calibrated(self, preamble: Preamble) -> Learned:
        """Suppose that the interference is as calibrated. The first quiet slots will tell if it is not."""
        gains, _ = self._gains(preamble)
        expected = self._model.interference * np.outer(gains, gains.conj())
        track = InterferenceTrack.starting_from(expected, self._calibration.frames, len(preamble.quiet))
        return Learned(preamble=preamble, track=track, tuning=self._calibrated)

    def _gains(self, preamble: Preamble) -> tuple[Complex, Mask]:
        """g and the deaf chains, from the beacon vector now and at calibration, each with its error."""
        stored = self._calibration.beacon
        level = np.vdot(preamble.beacon, preamble.beacon).real / np.vdot(stored, stored).real
        stored_error = level * self._model.interference / (len(BEACON_CHIPS) * self._calibration.frames)
        return chain_gains(preamble.beacon, preamble.beacon_covariance + stored_error, stored)

    def _revised(self, old: Tuning, track: InterferenceTrack, preamble: Preamble, age: int) -> Tuning:
        """A new gain correction and rule, with the old threshold."""
        gains, deaf = self._gains(preamble)
        correction, rule = 1 / gains, self._calibrated.rule
        if self._rule_adapts:
            fitted = self.interference(track, correction, deaf)
            covariance = fitted.covariance + np.diag(deaf * _DEAF_NOISE * fitted.floor)
            model = replace(self._model, interference=covariance, jammer_steering=fitted.steering)
            rule = build_rule(self._rule_name, model, self._settings.threads)
        interval = min(_MAX_REVISION_FRAMES, max(1, age // _REVISION_GROWTH))
        return Tuning(rule, correction.astype(np.complex64), deaf, old.threshold, age + interval)

    def _score(self, tuning: Tuning, quiet: Complex, frame: int) -> ScoredTrials:
        slots, weights = self._null_trials.around(quiet * tuning.correction, frame)
        return ScoredTrials(tuning.rule(slots), weights)

    def _threshold(self, trials: tuple[ScoredTrials, ...], age: int, *, as_calibrated: bool) -> float:
        if as_calibrated and age < _CALIBRATED_FRAMES:
            return self._calibrated.threshold
        return upper_quantile(trials, self._settings.pfa)
