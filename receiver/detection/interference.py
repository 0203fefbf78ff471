"""Noise and jammers, from the covariance of quiet slots."""

from dataclasses import dataclass

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.model.geometry import steering_vectors, subspace_bearings_deg

# Eigenvalues over the floor. Under the first, modelling one gains nothing. Under the second, it is as likely
# a chain with a worse noise figure as a jammer, so it is whitened but neither counted nor nulled.
_WORTH_MODELLING = 1.15
_JAMMER = 1.6
_MAX_RANK = 32
_DYNAMIC_RANGE = 1e9


@dataclass(frozen=True)
class Interference:
    """A white floor with a few directions raised above it."""

    floor: float  # per antenna: the noise and the jammers' scattered power
    powers: Real  # (rank,) eigenvalues, falling
    directions: Complex  # (N, rank) orthonormal

    @property
    def covariance(self) -> Complex:
        raised = self.directions * (self.powers - self.floor) @ self.directions.conj().T
        return np.asarray(raised + self.floor * np.eye(len(raised)))

    @property
    def steering(self) -> Complex:
        """(N, jammers) basis of the jammers' lines of sight."""
        return self.directions[:, self.powers > _JAMMER * self.floor]

    def jammers(self) -> tuple[Real, Real]:
        """Each jammer's bearing in degrees and line-of-sight power per antenna, for an ideal array."""
        basis = self.steering
        antennas, count = basis.shape
        bearings = subspace_bearings_deg(basis)
        excess = self.powers[:count] - self.floor
        shares = abs(np.linalg.pinv(steering_vectors(np.radians(bearings), antennas)) @ basis) ** 2 @ excess
        return bearings, shares * excess.sum() / antennas / (shares.sum() or 1)


def fit_interference(covariance: Complex, slots: float) -> Interference:
    """Regularise a sample covariance: keep the eigenvalues that MDL finds real and average the others."""
    powers, directions = np.linalg.eigh(covariance)
    powers = np.maximum(powers[::-1], powers[-1] / _DYNAMIC_RANGE)
    antennas = len(powers)
    ranks = np.arange(min(antennas - 1, int(slots / 4), _MAX_RANK) + 1)
    floors = np.cumsum(powers[::-1])[::-1][ranks] / (antennas - ranks)
    misfit = (antennas - ranks) * np.log(floors) - np.cumsum(np.log(powers[::-1]))[::-1][ranks]
    rank = int(np.argmin(slots * misfit + ranks * (2 * antennas - ranks) * np.log(slots) / 2))
    while rank and powers[rank - 1] < _WORTH_MODELLING * floors[rank]:
        rank -= 1
    return Interference(float(floors[rank]), powers[:rank], directions[:, ::-1][:, :rank])
