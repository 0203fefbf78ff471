"""The rules whose statistic is a quadratic in the slot vector. One kernel serves them all."""

import numpy as np

from receiver.arrays import Complex, Real
from receiver.compiled import inlined, kernel
from receiver.errors import InputError
from receiver.lanes import WIDTH, Lanes, like, load, store
from receiver.model import Model
from receiver.rules.moments import real_vectors, slot_moments, unjammed_basis
from receiver.rules.rule import Rule, group_count, transpose_group


def ideal_sensors(model: Model) -> Rule:
    """Optimal rule for error-free sensors: a matched beam plus an energy detector.

    ``2 Re(mean(mu)^H y) + mean(nu) / noise * |y|^2``, O(N) per slot. Needs no sensor error rates.
    """
    beam = real_vectors(model.los.mean(axis=1))
    return Quadratic(model.scatter.mean() / model.noise * np.eye(len(beam)), 2 * beam)


def energy(model: Model) -> Rule:
    """``|y|^2``, the optimal rule for equally strong sensors with no line of sight."""
    return Quadratic(np.eye(2 * model.antennas))


def unjammed_energy(model: Model) -> Rule:
    """``|P y|^2``, where P projects the jammers' lines of sight out."""
    basis = unjammed_basis(model)
    return Quadratic(basis.T @ basis)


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
    return Quadratic(np.zeros((len(beam), len(beam))), np.sqrt(2) * beam / np.linalg.norm(beam))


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


class Quadratic(Rule):
    """``u^T matrix u + linear^T u + constant`` for the slot as a real vector u, in double precision."""

    def __init__(self, matrix: Real, linear: Real | None = None, constant: float = 0.0) -> None:
        super().__init__(len(matrix) // 2)
        self._triangle = lower_triangle(matrix)
        self._linear = np.zeros(len(matrix)) if linear is None else linear
        self._constant = float(constant)
        self._dense = bool(np.tril(self._triangle, -1).any())

    def _evaluate(self, parts: Real) -> Real:
        return _quadratic(parts, self._triangle, self._linear, self._constant, self._dense)


def lower_triangle(matrix: Real) -> Real:
    """The lower triangular matrix with the same quadratic form."""
    return np.ascontiguousarray(np.tril(matrix) + np.tril(matrix.T, -1))


@inlined
def quadratic_form(columns: Real, triangle: Real, linear: Real, dense: bool) -> Lanes:
    total = like(columns, 0.0)
    for row in range(len(linear)):
        part = load(columns, row * WIDTH)
        factor = part * triangle[row, row] + linear[row]
        for column in range(row if dense else 0):
            factor += load(columns, column * WIDTH) * triangle[row, column]
        total += part * factor
    return total


@kernel
def _quadratic(parts: Real, triangle: Real, linear: Real, constant: float, dense: bool) -> Real:
    statistics = np.empty(len(parts))
    columns = np.empty((len(linear), WIDTH))
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, 1.0, columns)
        store(statistics, first, quadratic_form(columns, triangle, linear, dense) + constant)
    return statistics
