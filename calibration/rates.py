"""Each sensor's probability of sending, from ordinary frames recorded under one hypothesis.

The rates are those that best explain the slots' mean and covariance, which takes any number of sensors.
Sensors that the antennas cannot tell apart show only their sum, so a weak prior draws each to the mean.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from calibration.capture import Capture
from calibration.estimators import Channels
from receiver.core.arrays import Real
from receiver.rules.moments import real_matrix, real_vectors

_MAX_DIMENSIONS = 32  # real ones; with more, the strongest are used
_EDGE = 1e-4  # a rate is never taken for exactly 0 or 1, which no finite recording can show


@dataclass(frozen=True)
class Rates:
    values: Real  # (K,)
    errors: Real  # (K,) standard errors


def learn_rates(capture: Capture, channels: Channels, training_slots: float) -> Rates:
    """``capture`` must have the training's gains; each channel was estimated from ``training_slots``."""
    slots = real_vectors(capture.data.reshape(-1, capture.data.shape[2]).T.astype(complex))
    covariance = np.cov(slots)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    los, turned = (whitener @ real_vectors(channels.los * turn) for turn in (1, 1j))
    strongest = np.linalg.svd(np.hstack([los, turned]))[0].T[:_MAX_DIMENSIONS]
    whitener, los, turned = strongest @ whitener, strongest @ los, strongest @ turned
    mean = whitener @ slots.mean(axis=1)
    excess = whitener @ (covariance - real_matrix(capture.quiet_covariance) / 2) @ whitener.T

    # A locked sensor adds p a to the mean and p (1 - p) a a^T to the covariance; a free one adds only
    # p times the average of a a^T over its phase. Both add p nu of white scatter.
    free = channels.free_running
    along, across = (np.einsum("ik,jk->ijk", part, part).reshape(-1, len(free)) for part in (los, turned))
    linear = np.where(free, (along + across) / 2, along) + np.outer(
        whitener @ whitener.T, channels.scatter / 2
    )
    square, pull = along * ~free, los * ~free
    count, quiet_count = slots.shape[1], capture.quiet.shape[0] * capture.quiet.shape[1]

    def residuals(rates: Real, typical: float) -> Real:
        # Errors in the channels grow with how often the sensors send, and count beside the recording's own.
        sending = len(rates) * typical / training_slots
        mean_error = np.sqrt(1 / count + sending * typical)
        covariance_error = np.sqrt(2 * (1 / count + 1 / quiet_count + sending * (1 - typical)))
        return np.concatenate(
            [
                (pull @ rates - mean) / mean_error,
                (linear @ rates - square @ rates**2 - excess.ravel()) / covariance_error,
                (rates - typical) / max(typical * (1 - typical), 0.01),
            ]
        )

    def misfit(rate: float) -> float:
        common = np.full(len(free), rate)
        return float(
            np.sum((pull @ common - mean) ** 2)
            + np.sum(((linear - square * rate) @ common - excess.ravel()) ** 2) / 2
        )

    rates = np.full(len(free), min(np.linspace(0.005, 0.995, 100), key=misfit))
    for _ in range(3):
        fit = least_squares(residuals, rates, bounds=(_EDGE, 1 - _EDGE), args=(rates.mean(),))
        rates = fit.x
    return Rates(rates, np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal()))
