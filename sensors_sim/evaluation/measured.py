"""Conditions from a calibrated model, whose covariance does not say what its jammers send."""

import logging

import numpy as np

from receiver.core.arrays import Real
from receiver.model import Model
from receiver.model.geometry import steering_vectors, subspace_bearings_deg
from receiver.model.sampling import require_joint_distribution
from receiver.rules import build_rule
from sensors_sim.evaluation.conditions import Conditions
from sensors_sim.scenario import Jammer, JammerWaveform
from sensors_sim.scenario.site import Draw, random_stream
from sensors_sim.signal.channel import Emitter, draw_jammed_slots

log = logging.getLogger(__name__)

_JAMMERS = (
    Jammer(waveform="gaussian"),
    Jammer(waveform="constant"),
    *(Jammer(waveform="pulsed", duty=duty) for duty in (0.5, 0.25, 0.1)),
)
_SCATTER_SHARES = (0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 0.97)  # of the white floor, that comes from the jammers
# Calibration set these rules' thresholds on real quiet slots. The first shows how the jammers' power varies
# from slot to slot, and the second how far the white floor varies with it.
_WITNESSES = ("nlos", "nlos-glrt")
_WITNESS_PFAS = np.array([0.5, 0.1, 0.03, 0.01])
_WITNESS_SLOTS = 20_000
_SAME_FLOOR = 1e-6  # a model whose noise is this close to its white floor has just one measurement of both


def model_conditions(model: Model, waveform: JammerWaveform | None = None) -> Conditions:
    """The jammers send ``waveform``, else what fits the calibrated thresholds best, else Gaussian noise."""
    require_joint_distribution(model)
    if not model.jammers:
        return Conditions(model, model.interference, ()).with_noise(0)
    # Where the model tells noise from the jammers' scatter, that share is known.
    known = max(0.0, 1 - model.noise / float(np.linalg.eigvalsh(model.interference)[0]))
    known *= known > _SAME_FLOOR
    jammers = _JAMMERS if waveform is None else (Jammer(waveform=waveform),)
    if model.calibration is None or not model.calibration.curves.keys() >= set(_WITNESSES):
        return _split(model, jammers[0], known).with_noise(0)
    curves = model.calibration.curves
    thresholds = np.array([[curves[rule].threshold_at(pfa) for pfa in _WITNESS_PFAS] for rule in _WITNESSES])
    candidates = [
        _split(model, jammer, share)
        for jammer in jammers
        for share in ((known,) if known or jammer.waveform == "constant" else _SCATTER_SHARES)
    ]
    best = min(candidates, key=lambda conditions: _misfit(conditions, thresholds))
    if waveform is None:
        log.info("The jammers behave most like the %s waveform", best.emitters[0].jammer.waveform)
    return best.with_noise(0)


def _split(model: Model, jammer: Jammer, scatter_share: float) -> Conditions:
    """Noise, and an emitter for each jammer, that add up to the model's interference."""
    powers, directions = np.linalg.eigh(model.interference)
    # LAPACK's choice of phases differs between processors, and a seed must give the same slots on each.
    directions = directions * np.exp(-1j * np.angle(directions[0]))
    quiet = model.antennas - model.jammers
    vectors = directions[:, quiet:] * np.sqrt(np.maximum(powers[quiet:] - powers[:quiet].mean(), 0))
    scatter = scatter_share * powers[0]
    noise = model.interference - vectors @ vectors.conj().T - scatter * np.eye(model.antennas)
    if model.jammers > 1:
        # Any unitary mix of the vectors has the same covariance. Take the one nearest to plane waves.
        waves = steering_vectors(np.radians(subspace_bearings_deg(directions[:, quiet:])), model.antennas)
        left, _, right = np.linalg.svd(np.linalg.pinv(vectors) @ waves)
        vectors = vectors @ left @ right
    weights = np.sum(abs(vectors) ** 2, axis=0) + np.finfo(float).tiny
    scatters = (scatter * (weights / weights.sum())).tolist()
    return Conditions(
        model, noise, tuple(Emitter(jammer, *each) for each in zip(vectors.T, scatters, strict=True))
    )


def _misfit(conditions: Conditions, thresholds: Real) -> float:
    """How far the witnesses' thresholds under these conditions lie from the calibrated ones."""
    model, rng = conditions.model, random_stream(0, Draw.STUDY)
    y = draw_jammed_slots(model, conditions.noise, conditions.emitters, 0, _WITNESS_SLOTS, rng).y
    simulated = [np.quantile(build_rule(rule, model)(y), 1 - _WITNESS_PFAS) for rule in _WITNESSES]
    return float(np.sum((simulated / thresholds - 1) ** 2))
