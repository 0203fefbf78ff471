"""Second-order statistics of a slot vector, as a real 2N-vector (re, im, re, im, ...).

The paper's augmented vector is a fixed linear map of this one, so its quadratic forms carry over unchanged
at a quarter of the arithmetic.
"""

import numpy as np

from receiver.core.arrays import Complex, Mask, Real
from receiver.model import Model
from receiver.model.sampling import pattern_bits

_PATTERNS_AT_ONCE = 2**14


def real_vectors(vectors: Complex) -> Real:
    """Complex (N, ...) as real (2N, ...)."""
    return np.stack([vectors.real, vectors.imag], axis=1).reshape(2 * len(vectors), *vectors.shape[1:])


def real_matrix(matrix: Complex) -> Real:
    """The real matrix that acts on real vectors as ``matrix`` does on complex ones."""
    real = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    real[0::2, 0::2] = real[1::2, 1::2] = matrix.real
    real[1::2, 0::2], real[0::2, 1::2] = matrix.imag, -matrix.imag
    return real


def decision_covariance(model: Model, hypothesis: int) -> Real:
    """(K, K) covariance of the sensors' decisions."""
    rates = (model.pf, model.pd)[hypothesis]
    if model.decision_covariance is not None:
        return np.asarray(model.decision_covariance[hypothesis])
    if model.pmf is None:
        return np.diag(rates * (1 - rates))
    covariance = np.zeros((model.sensors, model.sensors))
    for patterns in np.split(np.arange(2**model.sensors), max(1, 2**model.sensors // _PATTERNS_AT_ONCE)):
        deviations = pattern_bits(patterns, model.sensors) - rates
        covariance += deviations.T * model.pmf[hypothesis, patterns] @ deviations
    return covariance


def slot_moments(
    model: Model, hypothesis: int, interference: Complex | None = None, free: Mask | bool = False
) -> tuple[Real, Real]:
    """Mean (2N,) and covariance (2N, 2N).

    As in the paper, noise is white and carriers are locked, unless ``interference`` or ``free`` is given.
    """
    rates = (model.pf, model.pd)[hypothesis]
    circular = model.white_noise if interference is None else interference
    circular = circular + model.los * (rates * free) @ model.los.conj().T
    circular += rates @ model.scatter * np.eye(model.antennas, dtype=complex)
    los = real_vectors(model.los * np.logical_not(free))
    return los @ rates, los @ decision_covariance(model, hypothesis) @ los.T + real_matrix(circular) / 2


def unjammed_basis(model: Model) -> Real:
    """(2N - 2r, 2N) orthonormal rows that span what the jammers' lines of sight cannot reach."""
    steering = model.jammer_steering / abs(model.jammer_steering).max(axis=0)
    return real_matrix(np.linalg.qr(steering, mode="complete").Q[:, model.jammers :].conj().T)
