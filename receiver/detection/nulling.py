"""Deciding the slots that a burst hit, with the antennas turned away from it.

In those slots the site has one more jammer, of known covariance. A rule that whitens the interference is
built for that, and nulls the burst as deeply as its power deserves. Its threshold comes from the same kind of
trials as the frame's own, with a Gaussian signal of the burst's covariance added.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.detection.adaptation import Tuning
from receiver.detection.threshold import ScoredTrials, upper_quantile
from receiver.frontend.events import Null
from receiver.model import Model
from receiver.model.sampling import complex_normal
from receiver.rules import build_rule
from receiver.settings.detector import DetectorSettings


class Trials(NamedTuple):
    """Slots as they would be without the burst, in the model's units."""

    idle: Complex
    weights: Real  # of those
    event: Complex


class Nulled(NamedTuple):
    margins: Real  # each slot's statistic less the threshold
    detection: float  # the rate that an event would have in these slots


def nulling_rule(rule: str, model: Model) -> str:
    """``mixture`` is near the best at little cost, but is for sensors that decide independently."""
    if rule == "adaptive":
        return rule
    return "mixture" if model.pmf is None else "adaptive-igmm"


def decide_nulled(
    data: Complex,
    null: Null,
    tuning: Tuning,
    trials: Trials,
    settings: DetectorSettings,
    rng: np.random.Generator,
) -> Nulled:
    """``settings.rule`` must be a rule's own name."""
    correction = tuning.correction
    burst = correction[:, None] * np.hstack([null.steering, np.sqrt(null.leftover) * np.eye(len(correction))])
    site = replace(tuning.site, interference=tuning.interference + burst @ burst.conj().T)
    rule = build_rule(nulling_rule(settings.rule, site), site, settings.threads)
    slots = np.concatenate([trials.idle, trials.event, data[null.slots] * correction], dtype=np.complex64)
    simulated = len(trials.idle) + len(trials.event)
    slots[:simulated] += complex_normal(rng, simulated, burst.shape[1]) @ burst.T
    idle, event, heard = np.split(rule(slots), [len(trials.idle), simulated])
    threshold = upper_quantile([ScoredTrials(idle, trials.weights)], settings.pfa)
    return Nulled(heard - threshold, np.count_nonzero(event > threshold) / len(event))
