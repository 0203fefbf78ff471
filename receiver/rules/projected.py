"""The rules that read the energy left in a slot once the jammers' lines of sight are projected out."""

import numpy as np

from receiver.core.arrays import Real
from receiver.kernels.compiled import inlined, kernel
from receiver.kernels.lanes import WIDTH, Lanes, like, load, log, maximum, scratch, store
from receiver.model import Model
from receiver.rules.moments import real_vectors, unjammed_basis
from receiver.rules.rule import Rule, group_count, transpose_group


class UnjammedEnergy(Rule):
    """NLOS-GLRT: ``|P y|^2``, where P is the projection. O(N (N - r)) per slot."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.antennas)
        self._basis, self._noise = _basis_with_offset(model), model.noise

    def _evaluate(self, parts: Real) -> Real:
        return _unjammed_energy(parts, self._basis, self._noise)


class IdealSensorsGlrt(Rule):
    """IS-GLRT: ``N ln(s0 / s1) + |r0|^2 / s0 - |r1|^2 / s1``, O(N (N - r)) per slot.

    ``r0 = P y`` and ``r1 = P (y - sum_k mu_k)``. The powers ``s0 = max(|r0|^2 / N, noise)`` and
    ``s1 = max(|r1|^2 / N, noise + sum_k nu_k)`` absorb the jammers' scatter.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model.antennas)
        scale = model.noise**-0.5
        all_sending = unjammed_basis(model) @ real_vectors(model.los.sum(axis=1)) * scale
        floor = 1 + float(model.scatter.sum()) / model.noise
        self._terms = (_basis_with_offset(model), scale, all_sending.astype(np.float32), floor)

    def _evaluate(self, parts: Real) -> Real:
        return _is_glrt(parts, *self._terms)


def _basis_with_offset(model: Model) -> Real:
    return np.ascontiguousarray(np.pad(unjammed_basis(model), ((0, 0), (0, 1))), np.float32)


@inlined
def project(columns: Real, basis: Real, coordinates: Real) -> Lanes:
    """Fill ``coordinates`` and return the sum of their squares. The last column of ``basis`` is an offset."""
    width = len(columns)
    total = like(columns, 0.0)
    for pair in range(len(basis) // 2):  # two rows at a time share their loads
        row = 2 * pair
        upper, lower = basis[row], basis[row + 1]
        v, w = like(columns, upper[width]), like(columns, lower[width])
        for column in range(width):
            part = load(columns, column * WIDTH)
            v += part * upper[column]
            w += part * lower[column]
        store(coordinates, row * WIDTH, v)
        store(coordinates, (row + 1) * WIDTH, w)
        total += v * v + w * w
    return total


@kernel
def _unjammed_energy(parts: Real, basis: Real, noise: float) -> Real:
    statistics = np.empty(len(parts))
    columns, coordinates = scratch(parts.shape[1], np.float32), scratch(len(basis), np.float32)
    scale = noise**-0.5
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, scale, columns)
        store(statistics, first, like(statistics, project(columns, basis, coordinates)) * noise)
    return statistics


@kernel
def _is_glrt(parts: Real, basis: Real, scale: float, all_sending: Real, floor: float) -> Real:
    statistics = np.empty(len(parts))
    columns, coordinates = scratch(parts.shape[1], np.float32), scratch(len(basis), np.float32)
    antennas = parts.shape[1] / 2
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, scale, columns)
        residual0, residual1 = project(columns, basis, coordinates), like(columns, 0.0)
        for row in range(len(basis)):
            rest = load(coordinates, row * WIDTH) - all_sending[row]
            residual1 += rest * rest
        power0, power1 = maximum(residual0 * (1 / antennas), 1.0), maximum(residual1 * (1 / antennas), floor)
        store(statistics, first, antennas * log(power0 / power1) + residual0 / power0 - residual1 / power1)
    return statistics
