"""Slot vectors as a function of standard normal numbers, under interference as it was measured."""

import numpy as np
from scipy.special import ndtr, ndtri

from receiver.core.arrays import Complex, Mask, Real
from receiver.model import Model
from receiver.model.sampling import pattern_bits, require_joint_distribution

_TAIL = 0.01  # share of the measured slots whose strength is replaced by an exponential tail
_KURTOSIS_SIGMAS = 4


class SlotGenerator:
    """Maps rows of ``width`` standard normal numbers to slot vectors, so that rare slots can be sought out.

    Interference is Gaussian with the model's covariance, except in the directions where the ``quiet`` slots
    (count, N) show that it is not, as for a constant-envelope or pulsed jammer. There they are replayed.
    """

    def __init__(self, model: Model, quiet: Complex | None = None) -> None:
        require_joint_distribution(model)
        self._model = model
        powers, directions = np.linalg.eigh(model.interference)
        self._colouring = (directions * np.sqrt(powers)).T
        self._measured = np.empty((0, 0), complex)  # whitened, strongest first
        if quiet is not None:
            white = quiet @ directions.conj() / np.sqrt(powers)
            measured = white[:, _gaussian_dimensions(white, model.jammers) :]
            self._measured = measured[np.argsort(-_energy(measured))]
        self._splits = np.cumsum(
            [model.sensors, model.free_running.sum(), 2 * model.antennas, 2 * model.antennas]
        )
        self.width = int(self._splits[-1]) + 3

    def slots(self, normal: Real, hypothesis: int) -> Complex:
        model = self._model
        choices, phases, fading, noise, replay = np.split(normal, self._splits, axis=1)
        decisions = self._decisions(choices, hypothesis)
        pulses = decisions.astype(complex)
        pulses[:, model.free_running] *= np.exp(2j * np.pi * ndtr(phases))
        white = _circular(noise)
        if self._measured.size:
            white[:, -self._measured.shape[1] :] = self._replay(*ndtr(-replay.astype(float)).T)
        scattered = np.sqrt(decisions @ model.scatter)[:, None] * _circular(fading)
        return np.asarray(pulses @ model.los.T + scattered + white @ self._colouring)

    def _decisions(self, choices: Real, hypothesis: int) -> Mask:
        model = self._model
        if model.pmf is None:
            return np.asarray(choices < ndtri((model.pf, model.pd)[hypothesis]))
        busiest_first = np.argsort(-np.bitwise_count(np.arange(2**model.sensors)).astype(int), kind="stable")
        cumulative = np.cumsum(model.pmf[hypothesis, busiest_first])
        ranks = np.searchsorted(cumulative, ndtr(choices[:, 0].astype(float)) * cumulative[-1])
        return pattern_bits(busiest_first[ranks], model.sensors)

    def _replay(self, rarity: Real, pick: Real, turn: Real) -> Complex:
        """Measured slots, each by the chance ``rarity`` of a stronger one, at a fresh phase."""
        count = len(self._measured)
        strongest = max(8, int(_TAIL * count))
        energies = _energy(self._measured[: strongest + 1])
        rank = rarity * count
        beyond = rank < strongest
        chosen = np.minimum(np.where(beyond, pick * strongest, rank).astype(int), count - 1)
        energy = energies[-1] + (energies[:-1].mean() - energies[-1]) * np.log(strongest / rank[beyond])
        factor = np.exp(2j * np.pi * turn)
        factor[beyond] *= np.sqrt(energy / energies[chosen[beyond]])
        return np.asarray(self._measured[chosen] * factor[:, None])


def _gaussian_dimensions(white: Complex, jammers: int) -> int:
    """How many of the columns, the jammers' being the last, can be taken for Gaussian."""
    floor = int(white.shape[1]) - jammers
    if not _looks_gaussian(white[:, :floor]):
        return 0
    return floor + jammers if not jammers or _looks_gaussian(white[:, floor:]) else floor


def _looks_gaussian(white: Complex) -> bool:
    """Mardia's test of kurtosis."""
    count, size = white.shape
    energy = _energy(white)
    expected = size * (size + 1)
    kurtosis = np.mean((energy * size / energy.mean()) ** 2)
    return bool(abs(kurtosis - expected) < _KURTOSIS_SIGMAS * np.sqrt(4 * expected / count))


def _energy(vectors: Complex) -> Real:
    return np.asarray((abs(vectors) ** 2).sum(axis=1))


def _circular(normal: Real) -> Complex:
    return np.ascontiguousarray(normal * 0.5**0.5, float).view(complex)
