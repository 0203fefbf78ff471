"""The conditions of one point of a study, from a scenario or from a calibrated model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.errors import InputError
from receiver.model import Model
from sensors_sim.scenario import Scenario
from sensors_sim.scenario.site import draw_site
from sensors_sim.signal.channel import Emitter, site_emitters


@dataclass(frozen=True, eq=False)
class Conditions:
    """What is on the air. The rules know ``model``, whose interference is the noise plus the emitters."""

    model: Model
    noise: Complex  # (N, N) covariance
    emitters: tuple[Emitter, ...]

    @property
    def jammer_to_noise_db(self) -> float:
        return float(
            10 * np.log10(np.trace(self.model.interference - self.noise).real / np.trace(self.noise).real)
        )

    def with_noise(self, step_db: float) -> Self:
        gain = 10 ** (step_db / 10)
        return self._rebuilt(gain * self.noise, self.emitters, noise=gain * self.model.noise)

    def with_jammer_power(self, step_db: float) -> Self:
        gain = 10 ** (step_db / 10)
        scaled = (
            Emitter(each.jammer, np.sqrt(gain) * each.los, gain * each.scatter) for each in self.emitters
        )
        return self._rebuilt(self.noise, tuple(scaled))

    def with_first_antennas(self, antennas: int) -> Self:
        if antennas > self.model.antennas:
            raise InputError(
                f"The model was measured with {self.model.antennas} antennas, not {antennas}. "
                "To plan a larger array, evaluate a scenario with the site's bearings and powers."
            )
        if antennas == self.model.antennas:
            return self
        emitters = tuple(replace(each, los=each.los[:antennas]) for each in self.emitters)
        vectors = np.reshape([each.los for each in emitters], (-1, antennas)).T
        steering = np.linalg.svd(vectors)[0][:, : min(len(emitters), antennas - 1)]
        noise = self.noise[:antennas, :antennas]
        return self._rebuilt(noise, emitters, los=self.model.los[:antennas], jammer_steering=steering)

    def _rebuilt(self, covariance: Complex, emitters: tuple[Emitter, ...], **changes: Any) -> Self:
        interference = covariance.copy()
        for each in emitters:
            interference += np.outer(each.los, each.los.conj()) + each.scatter * np.eye(len(covariance))
        model = replace(self.model, interference=interference, calibration=None, **changes)
        return replace(self, model=model, noise=covariance, emitters=emitters)


def scenario_conditions(scenario: Scenario, antennas: int | None = None) -> Conditions:
    """A scenario's site before any change, with its own number of antennas or another."""
    # Chain gains are listed per antenna, and play no part in ideal slot vectors.
    plain = scenario.with_values("radio", chain_gains_db=None, chain_phases_deg=None)
    plain = plain.with_values(changes=(), antennas=antennas or scenario.antennas)
    site = draw_site(plain)
    return Conditions(site.model, np.eye(plain.antennas, dtype=complex), site_emitters(site)).with_noise(0)
