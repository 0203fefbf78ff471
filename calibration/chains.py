"""How the receive chains differ in gain, as their noise shows it.

The paper's rules and the count of jammers take the noise to be white, so a chain that is a few dB hot would
pass for a jammer. Calibration levels the chains, the beacon vector included; the service's gain correction
then does the same to the live samples.
"""

import numpy as np

from receiver.core.arrays import Complex, Real

_MAX_JAMMERS = 8
_ITERATIONS = 60
_NEGLIGIBLE = 1.1  # ratio of noise powers


def noise_gains(covariance: Complex, slots: int) -> Real:
    """(N,) amplitude gains around 1 that leave the noise white; all 1 unless MDL finds that they differ.

    With too many jammers for the antennas, a diagonal cannot be told from them, and none is fitted.
    """
    antennas = len(covariance)
    level: Real = np.ones(antennas)
    ranks = range(min(antennas, _MAX_JAMMERS + 1))
    fits = [(_description_length(covariance, level, rank, slots), level) for rank in ranks]
    for rank in ranks:
        if (antennas - rank) ** 2 > antennas:
            noise = _fit_noise(covariance, rank)
            extra = (antennas - 1) * np.log(slots) / 2
            fits.append((_description_length(covariance, noise, rank, slots) + extra, noise))
    noise = min(fits, key=lambda fit: fit[0])[1]
    return np.sqrt(noise) if noise.max() > _NEGLIGIBLE * noise.min() else level


def _levelled(covariance: Complex, noise: Real) -> Complex:
    return np.asarray(covariance / np.sqrt(np.outer(noise, noise)))


def _fit_noise(covariance: Complex, rank: int) -> Real:
    """Factor analysis: rescale each chain until the part that the jammers leave is equal in all."""
    noise = np.ones(len(covariance))
    for _ in range(_ITERATIONS):
        powers, directions = np.linalg.eigh(_levelled(covariance, noise))
        shares = abs(directions[:, : len(noise) - rank]) ** 2 + 1e-12
        noise *= shares @ abs(powers[: len(noise) - rank]) / shares.sum(axis=1)
        noise /= np.exp(np.log(noise).mean())
    return noise


def _description_length(covariance: Complex, noise: Real, rank: int, slots: int) -> float:
    floor = abs(np.linalg.eigvalsh(_levelled(covariance, noise))[: len(noise) - rank])
    misfit = len(floor) * np.log(floor.mean()) - np.log(floor).sum()
    return float(slots * misfit + rank * (2 * len(noise) - rank) * np.log(slots) / 2)
