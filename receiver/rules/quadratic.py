"""The rules whose statistic is a quadratic in the slot vector."""

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.core.errors import InputError
from receiver.kernels.compiled import inlined, kernel
from receiver.kernels.lanes import WIDTH, Lanes, lane_sum, like, load, scratch, store, where
from receiver.model import Model
from receiver.rules.moments import real_vectors, slot_moments
from receiver.rules.rule import Rule, group_count, transpose_group


def ideal_sensors(model: Model) -> Rule:
    """Optimal rule for error-free sensors: a matched beam plus an energy detector.

    ``2 Re(mean(mu)^H y) + mean(nu) / noise * |y|^2``, O(N) per slot. Needs no sensor error rates.
    """
    beam = real_vectors(model.los.mean(axis=1))
    return BeamPlusEnergy(2 * beam, energy_weight=model.scatter.mean() / model.noise)


def energy(model: Model) -> Rule:
    """``|y|^2``, the optimal rule for equally strong sensors with no line of sight."""
    return BeamPlusEnergy(np.zeros(2 * model.antennas), energy_weight=1)


def widely_linear(model: Model, hypothesis: int, interference: Complex | None = None) -> Rule:
    """The beam that maximises the deflection, measured against the variance under ``hypothesis``.

    ``z^H [y; conj(y)]`` with z along ``Sigma^-1 (E[y | H1] - E[y | H0])``, of unit norm. O(N) per slot.
    """
    shift = real_vectors(model.los @ (model.pd - model.pf))
    if not shift.any():
        raise InputError(
            "The WL rules are undefined for this model: no line of sight changes with the event. "
            "Use nlos, igmm or llr."
        )
    beam = np.linalg.solve(slot_moments(model, hypothesis, interference)[1], shift)
    return BeamPlusEnergy(np.sqrt(2) * beam / np.linalg.norm(beam), energy_weight=0)


def moment_matching(model: Model, interference: Complex | None = None) -> Rule:
    """IGMM: fit an improper Gaussian under each hypothesis and compare the distances to them.

    ``(y - m0)^T C0^-1 (y - m0) - (y - m1)^T C1^-1 (y - m1)``, O(N^2) per slot.
    """
    return Quadratic(*_distance_difference(*(slot_moments(model, h, interference) for h in (0, 1))))


def noncoherent(model: Model) -> Rule:
    """For sensors whose pulses have a random carrier phase, so that only covariances tell of the event.

    ``y^H (C0^-1 - C1^-1) y`` with ``C_i = sum_k P_ik (mu_k mu_k^H + nu_k I) + R``, O(N^2) per slot. If the
    model marks only some sensors as free-running, the others' means count too, as in IGMM.
    """
    free = model.free_running if model.free_running.any() else True
    matrix, linear, constant = _distance_difference(
        *(slot_moments(model, h, model.interference, free) for h in (0, 1))
    )
    return Quadratic(matrix / 2, linear / 2, constant / 2)


def _distance_difference(without: tuple[Real, Real], given: tuple[Real, Real]) -> tuple[Real, Real, float]:
    """The terms of the squared Mahalanobis distance to one (mean, covariance) less that to the other."""
    (mean0, covariance0), (mean1, covariance1) = without, given
    pull0, pull1 = np.linalg.solve(covariance0, mean0), np.linalg.solve(covariance1, mean1)
    # C0^-1 - C1^-1, in a form that does not cancel when the two are close.
    matrix = np.linalg.solve(covariance1, np.linalg.solve(covariance0, covariance1 - covariance0).T)
    return matrix, 2 * (pull1 - pull0), float(mean0 @ pull0 - mean1 @ pull1)


class BeamPlusEnergy(Rule):
    """``beam^T u + energy_weight |u|^2`` for the slot as a real vector u, in double precision."""

    def __init__(self, beam: Real, energy_weight: float) -> None:
        super().__init__(len(beam) // 2)
        self._beam_and_mask = np.pad([beam, np.ones(len(beam))], ((0, 0), (0, -len(beam) % WIDTH)))
        self._energy_weight = float(energy_weight)

    def _evaluate(self, parts: Real) -> Real:
        return _beam_plus_energy(parts, self._beam_and_mask, self._energy_weight)


@kernel
def _beam_plus_energy(parts: Real, beam_and_mask: Real, energy_weight: float) -> Real:
    """Lanes run along each slot here, since turning slots into lanes would cost more than this arithmetic."""
    slots, width = parts.shape
    padded = beam_and_mask.shape[1]
    statistics = np.zeros(slots)
    whole = (slots * width - padded) // width + 1  # the vectors of later slots would reach past the end
    for at in range(0, padded, WIDTH):
        beam, used = load(beam_and_mask, at), load(beam_and_mask, padded + at) > 0.0
        for slot in range(whole):
            u = where(used, like(statistics, load(parts, slot * width + at)), 0.0)
            statistics[slot] += lane_sum(u * (u * energy_weight + beam))
    for slot in range(whole, slots):
        for part in range(width):
            statistics[slot] += parts[slot, part] * (
                parts[slot, part] * energy_weight + beam_and_mask[0, part]
            )
    return statistics


class Quadratic(Rule):
    """``u^T matrix u + linear^T u + constant`` for the slot as a real vector u, in double precision."""

    def __init__(self, matrix: Real, linear: Real, constant: float) -> None:
        super().__init__(len(matrix) // 2)
        triangle = np.ascontiguousarray(
            np.tril(matrix) + np.tril(matrix.T, -1)
        )  # the same form, half the work
        self._terms = (triangle, linear, constant)

    def _evaluate(self, parts: Real) -> Real:
        return _quadratic(parts, *self._terms)


@inlined
def _quadratic_form(columns: Real, triangle: Real, linear: Real) -> Lanes:
    """Two rows at a time, which share their loads."""
    total = like(columns, 0.0)
    for antenna in range(len(linear) // 2):
        row = 2 * antenna
        upper, lower = like(columns, linear[row]), like(columns, linear[row + 1])
        for column in range(row + 1):
            part = load(columns, column * WIDTH)
            upper += part * triangle[np.uintp(row), column]
            lower += part * triangle[np.uintp(row + 1), column]
        real, imaginary = load(columns, row * WIDTH), load(columns, (row + 1) * WIDTH)
        total += real * upper + imaginary * (lower + imaginary * triangle[row + 1, row + 1])
    return total


@kernel
def _quadratic(parts: Real, triangle: Real, linear: Real, constant: float) -> Real:
    statistics = np.empty(len(parts))
    columns = scratch(len(linear), np.float64)
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, 1.0, columns)
        store(statistics, first, _quadratic_form(columns, triangle, linear) + constant)
    return statistics
