"""How each preamble revises the gain correction, the rule and the threshold.

Model: a slot vector is ``diag(g) (s + w)``. The sensors' signals s follow the *site*: the calibrated model,
as the roll call and the fit test have revised it. The receive chains' gains g and the covariance of the
interference w may have changed since calibration. For each frame:

1. The quiet slots update the covariance, and may show that it has drifted or stepped.
2. The same slots, plus simulated sensor signals, are scored by the rule as trials of H0.
3. When a revision is due, the beacon gives g, the rule is rebuilt for the covariance (sample matrix
   inversion), and the threshold becomes a quantile of the trials (a constant false-alarm rate detector).

Scoring comes before revising, because a rule does too well on the slots that it was fitted to.

Quiet slots that a burst hit are left out, as the data slots that it hits are decided apart. A burst too weak
for the front end's probes looks like a step, which is undone if the next frames are as before.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex, Mask, Real
from receiver.core.errors import InputError
from receiver.core.frame import BEACON_CHIPS
from receiver.detection.covariance import Change
from receiver.detection.interference import Interference, fit_interference
from receiver.detection.levels import LevelOffsets, level_offsets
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
_MOVING_TRIAL_FRAMES = 64  # while the sensors' channels move, older trials belong to another site
_BURST_FRAMES = 2  # a step that is over within this many frames was a burst
# Such bursts are counted, with this time constant. Past this count they are taken for a switching jammer.
_MAX_BURSTS, _BURST_MEMORY_FRAMES = 2.5, 48
# A reload that changes the rule scores this many trials anew: 64 default frames, at the cost of deciding 21.
_RESCORED_TRIALS = 8192
_DEAF_NOISE = 1e4  # assuming 40 dB more noise on a deaf chain makes the adaptive rules ignore it
_LEAST_NOISE = 1e-4  # of the calibrated noise; quiet slots of zeros, as in a noiseless simulation, get this


class Tuning(NamedTuple):
    """What decides a frame. Revised together, as a rule's nulls hold only with the gains it was built for."""

    site: Model
    interference: Complex  # (N, N) as tracked, whether or not the rule uses it
    rule: Rule
    correction: Complex  # (N,) 1 / g, which takes slots to the model's units
    deaf: Mask  # (N,) chains that no longer hear the beacon
    threshold: float  # for ``detector.pfa``, even where decisions use a fixed one
    by_level: LevelOffsets | None = None  # under a heavy-tailed jammer
    revise_at_age: int = 0  # the ``Learned.age`` at which the next revision is due


@dataclass(frozen=True, slots=True, kw_only=True)
class Learned:
    """All that has been estimated from the preambles. Immutable, so that a faulty frame can be undone."""

    preamble: Preamble  # the newest
    frame: int = 0  # the number of the last one that the track took in
    track: InterferenceTrack  # before the gain correction, so that a better correction applies to all of it
    tuning: Tuning
    trials: tuple[ScoredTrials, ...] = ()  # by frame, newest last
    levels: tuple[Real, ...] = ()  # the jammer's level in each of those trials
    quiet: tuple[Complex, ...] = ()  # the quiet slots behind the newest trials, before the gain correction
    age: int = 0  # frames since the interference or the gains stepped
    as_calibrated: bool = True  # no change has been seen from the model's interference
    clean: Complex  # the newest quiet slots that no burst hit, up to a frame's worth
    clean_levels: Real
    unused: int = 0  # how many of them the track has yet to see
    before_step: "Learned | None" = None  # kept for as long as a step may turn out to be a burst
    bursts: float = 0.0  # steps that were undone, fading with age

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
        self.null_trials = NullTrials(model, settings.pfa, calibration.frame.quiet_slots)
        self._trial_frames = min(_TRIAL_FRAMES, math.ceil(_MAX_TRIALS / self.null_trials.per_frame))
        self._rescored_frames = math.ceil(_RESCORED_TRIALS / self.null_trials.per_frame)

    def after(
        self, learned: Learned | None, preamble: Preamble, frame: int, site: Model
    ) -> tuple[Learned, Change]:
        """Take in one preamble. ``frame`` counts them, and picks the simulated sensor signals."""
        if learned is None or learned.preamble.gain_epoch != preamble.gain_epoch:
            learned = self._as_calibrated(preamble, site)
        # The track takes a frame's worth of clean slots at a time, of which at least half must be new.
        slots, unhit = len(preamble.quiet), preamble.quiet[~preamble.hit]
        clean, unused = np.concatenate([learned.clean, unhit])[-slots:], learned.unused + len(unhit)
        levels = np.concatenate([learned.clean_levels, preamble.levels[~preamble.hit]])[-slots:]
        if len(clean) < slots or 2 * unused < slots:
            waiting = replace(learned, preamble=preamble, clean=clean, clean_levels=levels, unused=unused)
            return waiting, Change.NONE
        bursts, earlier = learned.bursts * (1 - 1 / _BURST_MEMORY_FRAMES), learned.before_step
        if earlier and earlier.track.after(clean)[1] is Change.NONE:  # the last step was a burst: undo it
            learned, bursts, earlier = earlier, bursts + 1, None
        following, change = self._learn(learned, preamble, clean, levels, frame, site)
        if earlier is None and change is Change.STEP and learned.settled and bursts < _MAX_BURSTS:
            earlier = learned
        elif earlier and frame - earlier.frame > _BURST_FRAMES:
            earlier = None
        return replace(following, before_step=earlier, bursts=bursts), change

    def _learn(
        self, learned: Learned, preamble: Preamble, quiet: Complex, levels: Real, frame: int, site: Model
    ) -> tuple[Learned, Change]:
        """Steps 1 to 3 above, for a frame's worth of clean ``quiet`` slots."""
        track, change = learned.track.after(quiet)
        age, tuning = learned.age, learned.tuning
        moved = site is not tuning.site
        if change is Change.STEP or (moved and not np.array_equal(site.pf, tuning.site.pf)):
            age = 0
        elif change is Change.DRIFT and learned.settled:
            age = _SETTLING_FRAMES  # stay settled, but keep only the newest trials and revise often
        as_calibrated = learned.as_calibrated and change is Change.NONE and site is self._model

        if age == 0:  # after a step the old rule no longer fits, so it is revised before the scoring
            tuning = self._revised(tuning, site, track, preamble, age)
        kept = min(self._trial_frames, math.ceil(_TRIAL_SHARE * (age + 1)))
        kept = min(kept, _MOVING_TRIAL_FRAMES) if moved else kept
        trials = (*learned.trials, self._score(tuning, quiet, frame))[-kept:]

        due = age > 0 and (age >= tuning.revise_at_age or change is Change.DRIFT or moved)
        if due:
            tuning = self._revised(tuning, site, track, preamble, age)
        following = Learned(
            preamble=preamble,
            frame=frame,
            track=track,
            tuning=tuning,
            trials=trials,
            levels=(*learned.levels, self.null_trials.levels(levels))[-kept:],
            quiet=(*learned.quiet, quiet)[-min(kept, self._rescored_frames) :],
            age=age + 1,
            as_calibrated=as_calibrated,
            clean=quiet,
            clean_levels=levels,
        )
        return self._with_threshold(following, age) if due or age == 0 else following, change

    def carry_over(self, learned: Learned, old: "Adaptation", frame: int, site: Model) -> Learned:
        """What ``old`` had learned by preamble number ``frame``, made to fit this model and these settings.

        The covariance and the quiet slots describe the site, so they always apply. Scored trials apply
        while the statistic is the same, and the threshold while the false-alarm rate is the same too.
        """
        same_model = encode_model(self._model) == encode_model(old._model)
        same_rule = (self._rule_name, self._rule_adapts) == (old._rule_name, old._rule_adapts)
        tuning, trials = learned.tuning, learned.trials
        if same_model and tuning.site is old._model:
            tuning = tuning._replace(site=self._model)
        if not (same_model and same_rule):
            tuning = self._revised(tuning, site, learned.track, learned.preamble, learned.age)
            numbered = enumerate(learned.quiet, start=frame - len(learned.quiet))
            trials = tuple(self._score(tuning, quiet, number) for number, quiet in numbered)
        elif self._settings.pfa == old._settings.pfa:
            earlier = learned.before_step and self.carry_over(learned.before_step, old, frame, site)
            return replace(learned, tuning=tuning, before_step=earlier)
        as_calibrated = learned.as_calibrated and same_model  # another model's interference is untested
        levels = learned.levels[len(learned.levels) - len(trials) :]
        fitted = replace(
            learned,
            tuning=tuning,
            trials=trials,
            levels=levels,
            as_calibrated=as_calibrated,
            before_step=None,
        )
        return self._with_threshold(fitted, learned.age)

    def interference(self, track: InterferenceTrack, correction: Complex, deaf: Mask) -> Interference:
        """The tracked covariance in the model's units, split into a noise floor and jammers."""
        covariance = track.covariance * np.outer(correction, correction.conj())
        least = self._model.noise * np.where(deaf, 1, _LEAST_NOISE)
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal().real, least))
        return fit_interference(covariance, track.slots)

    def _as_calibrated(self, preamble: Preamble, site: Model) -> Learned:
        """Suppose that the interference is as calibrated. The first quiet slots will tell if it is not."""
        gains, _ = self._gains(preamble)
        expected = self._model.interference * np.outer(gains, gains.conj())
        track = InterferenceTrack.starting_from(expected, self._calibration.frames, len(preamble.quiet))
        tuning = self._revised(self._calibrated, site, track, preamble, 0)
        return Learned(
            preamble=preamble,
            track=track,
            tuning=tuning,
            clean=preamble.quiet[:0],
            clean_levels=preamble.levels[:0],
        )

    def _gains(self, preamble: Preamble) -> tuple[Complex, Mask]:
        """g and the deaf chains, from the beacon vector now and at calibration, each with its error."""
        stored = self._calibration.beacon
        level = np.vdot(preamble.beacon, preamble.beacon).real / np.vdot(stored, stored).real
        stored_error = level * self._model.interference / (len(BEACON_CHIPS) * self._calibration.frames)
        return chain_gains(preamble.beacon, preamble.beacon_covariance + stored_error, stored)

    def _revised(
        self, old: Tuning, site: Model, track: InterferenceTrack, preamble: Preamble, age: int
    ) -> Tuning:
        """A new gain correction and rule, with the old threshold."""
        gains, deaf = self._gains(preamble)
        fitted = self.interference(track, 1 / gains, deaf)
        covariance = fitted.covariance + np.diag(deaf * _DEAF_NOISE * fitted.floor)
        assumed, rule = site, self._calibrated.rule
        if self._rule_adapts:
            assumed = replace(site, interference=covariance, jammer_steering=fitted.steering)
        if assumed is not self._model:
            try:
                rule = build_rule(self._rule_name, assumed, self._settings.threads)
            except InputError:  # a linear rule has no direction once every sensor is silent or stuck
                rule = build_rule("adaptive-igmm", assumed)
        return Tuning(
            site=site,
            interference=covariance,
            rule=rule,
            correction=(1 / gains).astype(np.complex64),
            deaf=deaf,
            threshold=old.threshold,
            revise_at_age=age + min(_MAX_REVISION_FRAMES, max(1, age // _REVISION_GROWTH)),
        )

    def _score(self, tuning: Tuning, quiet: Complex, frame: int) -> ScoredTrials:
        slots, weights = self.null_trials.around(quiet * tuning.correction, frame, tuning.site)
        return ScoredTrials(tuning.rule(slots), weights)

    def _with_threshold(self, learned: Learned, age: int) -> Learned:
        threshold, by_level, pfa = self._calibrated.threshold, None, self._settings.pfa
        if learned.trials and not (learned.as_calibrated and age < _CALIBRATED_FRAMES):
            threshold = upper_quantile(learned.trials, pfa)
            if self._settings.threshold == "track":  # a fixed threshold is for the rule's own statistic
                by_level = level_offsets(learned.trials, learned.levels, threshold, pfa)
        return replace(learned, tuning=learned.tuning._replace(threshold=threshold, by_level=by_level))
