"""Which rule ``auto`` stands for: the one that detects most, of those that keep up on this host."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.errors import InputError
from receiver.detection.curves import design_curves
from receiver.detection.threshold import TRIALS_PER_FRAME
from receiver.model import Model, OperatingCurve
from receiver.model.sampling import draw_slots
from receiver.rules import RULES, build_rule, coherence_warning
from receiver.settings import Settings

MAX_LOAD = 0.6  # of real time; the rest is for the front end, the outputs and bad moments
_TIMED_SLOTS = 64
# Leads in detection rate that other rules need over the exact one, whose optimality holds up better than a
# simulated lead, and that a rule needs if it cannot follow a jammer that comes later.
_APPROXIMATE_HANDICAP = 0.01
_FIXED_HANDICAP = 0.03


@dataclass(frozen=True)
class Candidate:
    rule: str
    curve: OperatingCurve
    detection: float  # at the configured false-alarm rate
    load: float  # share of real time
    incoherent: bool  # needs carrier phases that the sensors do not hold


def assess_rules(model: Model, quiet: Complex, settings: Settings, sample_rate: float) -> Iterator[Candidate]:
    """Every rule that exists for the model, with its thresholds under the interference in ``quiet``."""
    layout = settings.frame
    slots_per_second = (layout.data_slots + TRIALS_PER_FRAME) * sample_rate / layout.samples
    cores = min(settings.detector.threads, os.cpu_count() or 1)
    for name, curve in design_curves(model, [name for name in RULES if _exists(name, model)], quiet):
        load = _seconds_per_slot(name, model) * slots_per_second / (cores if RULES[name].exact else 1)
        incoherent = coherence_warning(name, model) is not None
        yield Candidate(name, curve, curve.detection_at(settings.detector.pfa), load, incoherent)


def choose(candidates: list[Candidate]) -> Candidate:
    def merit(candidate: Candidate) -> tuple[bool, float, float]:
        entry = RULES[candidate.rule]
        handicap = _APPROXIMATE_HANDICAP * (not entry.exact)
        handicap += _FIXED_HANDICAP * (entry.against_jammers != "covariance")
        return not candidate.incoherent, -max(candidate.load, MAX_LOAD), candidate.detection - handicap

    return max(candidates, key=merit)


def _exists(name: str, model: Model) -> bool:
    try:
        build_rule(name, model)
    except InputError:  # too many sensors for it, or no line of sight
        return False
    return True


def _seconds_per_slot(name: str, model: Model) -> float:
    """Processor time, so that other work on the host does not count, on the slots of an event."""
    rule = build_rule(name, model)
    count = _TIMED_SLOTS if RULES[name].exact and model.sensors > 14 else 10 * _TIMED_SLOTS
    slots = draw_slots(model, 1, count, np.random.default_rng(0)).astype(np.complex64)
    times = []
    for _ in range(4):
        start = time.thread_time()
        rule(slots)
        times.append(time.thread_time() - start)
    return min(times) / count
