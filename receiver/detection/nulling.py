"""Deciding the slots that a burst hit, with a null towards it.

In those slots the site has one more jammer, of known covariance once its predictable part is subtracted.
A rule that whitens the interference is
built for that, and nulls the burst as deeply as its power deserves. Its threshold comes from the same kind of
trials as the frame's own, with a Gaussian signal of the burst's covariance added.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.detection.adaptation import Tuning
from receiver.detection.threshold import ScoredTrials, upper_quantile
from receiver.frontend.events import Null
from receiver.model import Model
from receiver.model.sampling import complex_normal
from receiver.model.site import under_interference
from receiver.rules import build_rule
from receiver.settings.detector import DetectorSettings

_BANK_VALUES = 2**16  # random numbers that are drawn once, and reused


class Trials(NamedTuple):
    """Slots as they would be without the burst, in the model's units."""

    idle: Complex
    weights: Real  # the importance weights of the idle ones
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
    frame: int,
) -> Nulled:
    """Score the ``data`` slots that ``null`` covers. ``settings.rule`` must not be ``auto``."""
    correction = tuning.correction
    burst = correction[:, None] * np.hstack([null.steering, np.sqrt(null.leftover) * np.eye(len(correction))])
    heard, main = (data[null.slots] - null.predicted) * correction, null.steering.shape[1] - 1
    if null.unpredicted < 1:
        others = np.delete(burst, main, axis=1)
        left = _share_left(heard, burst[:, main], tuning.interference + others @ others.conj().T, tuning.site)
        burst[:, main] *= math.sqrt(min(max(null.unpredicted, left), 1))
    site = under_interference(tuning.site, tuning.interference + burst @ burst.conj().T)
    rule = build_rule(nulling_rule(settings.rule, site), site, settings.threads)
    slots = np.concatenate([trials.idle, trials.event, heard], dtype=np.complex64)
    simulated = len(trials.idle) + len(trials.event)
    slots[:simulated] += _normals(simulated, burst.shape[1], frame) @ burst.T.astype(np.complex64)
    idle, event, statistics = np.split(rule(slots), [len(trials.idle), simulated])
    threshold = upper_quantile([ScoredTrials(idle, trials.weights)], settings.pfa)
    return Nulled(statistics - threshold, np.count_nonzero(event > threshold) / len(event))


def _share_left(slots: Complex, steering: Complex, interference: Complex, site: Model) -> float:
    """The power that is still along ``steering``, less our sensors', as a share of ``steering``'s own.

    The slots' mean tells how often the locked sensors send, and the model then tells the sensors' power.
    """
    mean = slots.mean(axis=0)
    covariance = (slots - mean).T @ (slots - mean).conj() / len(slots)
    locked = site.los * ~site.free_running
    rise = locked @ (site.pd - site.pf)
    along = np.linalg.solve(covariance + interference, rise)
    activity = np.vdot(along, mean - locked @ site.pf).real / max(np.vdot(along, rise).real, 1)
    rates = site.pf + min(max(activity, 0), 1) * (site.pd - site.pf)
    spread = np.where(site.free_running, rates, rates * (1 - rates))
    own = site.los * spread @ site.los.conj().T + rates @ site.scatter * np.eye(site.antennas)
    beam = np.linalg.solve(interference, steering)
    return float(
        np.vdot(beam, (covariance - interference - own) @ beam).real / np.vdot(beam, steering).real ** 2
    )


def _normals(rows: int, columns: int, frame: int) -> Complex:
    """Circular Gaussian values from a bank, since drawing them would take as long as scoring them."""
    first = frame * 997 % _BANK_VALUES  # a prime step, so that successive frames pair them differently
    return _bank().take(np.arange(first, first + rows * columns), mode="wrap").reshape(rows, columns)


@cache
def _bank() -> Complex:
    return complex_normal(np.random.default_rng(1), _BANK_VALUES).astype(np.complex64)
