"""The generalised likelihood ratio for error-free sensors under jamming."""

import numpy as np

from receiver.arrays import Real
from receiver.compiled import kernel
from receiver.lanes import WIDTH, load, log, maximum, scratch, store
from receiver.model import Model
from receiver.rules.moments import real_vectors, unjammed_basis
from receiver.rules.quadratic import lower_triangle, quadratic_form
from receiver.rules.rule import Rule, group_count, transpose_group


class IdealSensorsGlrt(Rule):
    """``N ln(s0 / s1) + |r0|^2 / s0 - |r1|^2 / s1``, O(N^2) per slot.

    ``r0 = P y`` and ``r1 = P (y - sum_k mu_k)``, where P projects the jammers' lines of sight out. The powers
    ``s0 = max(|r0|^2 / N, noise)`` and ``s1 = max(|r1|^2 / N, noise + sum_k nu_k)`` absorb their scatter.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model.antennas)
        basis = unjammed_basis(model)
        projector = basis.T @ basis
        self._triangle = lower_triangle(projector)
        self._all_sending = projector @ real_vectors(model.los.sum(axis=1))
        self._floors = (model.noise, model.noise + float(model.scatter.sum()))

    def _evaluate(self, parts: Real) -> Real:
        return _is_glrt(parts, self._triangle, self._all_sending, *self._floors)


@kernel
def _is_glrt(parts: Real, triangle: Real, all_sending: Real, floor0: float, floor1: float) -> Real:
    statistics = np.empty(len(parts))
    width = len(all_sending)
    antennas = width / 2
    columns = scratch(width, np.float64)
    no_linear_term = np.zeros(width)
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, 1.0, columns)
        residual0 = quadratic_form(columns, triangle, no_linear_term)
        residual1 = residual0
        for row in range(width):
            residual1 += (all_sending[row] - 2.0 * load(columns, row * WIDTH)) * all_sending[row]
        power0 = maximum(residual0 * (1 / antennas), floor0)
        power1 = maximum(residual1 * (1 / antennas), floor1)
        store(statistics, first, antennas * log(power0 / power1) + residual0 / power0 - residual1 / power1)
    return statistics
