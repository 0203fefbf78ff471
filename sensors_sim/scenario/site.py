"""A scenario's site with every draw made: where each transmitter is, and how it is received."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.model import Model
from receiver.model.geometry import steering_vectors
from sensors_sim.scenario import Change, Jammer, Scenario, Sensors

# The paper's field: transmitters lie uniformly in a ring around the receiver, with log-normal shadowing.
_RING_M = (100, 1000)
_PATH_LOSS_EXPONENT = 2
_SHADOWING_DB = 2
_SENSOR_POWER_DB = 15  # at the ring's inner edge
_JAMMER_POWER_DB = 25


class Draw(IntEnum):
    """Each purpose has its own random stream, so that editing one part of a scenario moves no other."""

    SENSORS = 0
    JAMMERS = 1
    HARDWARE = 2
    START = 3
    NOISE = 4
    SENSOR_SIGNALS = 5
    JAMMER_SIGNALS = 6
    STUDY = 7


def random_stream(seed: int, purpose: Draw, *branch: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, *branch))))


@dataclass(frozen=True)
class RicianPath:
    """The channel from one transmitter, with power in dB over the noise."""

    bearing_deg: float
    power_db: float
    rician_db: float

    @property
    def scatter(self) -> float:
        return float(10 ** (self.power_db / 10) / (1 + 10 ** (self.rician_db / 10)))

    @property
    def los_power(self) -> float:
        return float(self.scatter * 10 ** (self.rician_db / 10))

    def los(self, antennas: int) -> Complex:
        """(N,) line-of-sight vector."""
        steering = steering_vectors(np.radians([self.bearing_deg]), antennas)[:, 0]
        return np.asarray(np.sqrt(self.los_power) * steering)


@dataclass(frozen=True)
class Site:
    """The state of a scenario at one moment, in units of the noise."""

    scenario: Scenario
    sensors: tuple[RicianPath, ...]
    jammers: tuple[RicianPath, ...]  # one for each of the scenario's, on or off
    jammers_on: tuple[bool, ...]
    chain_gains_db: tuple[float, ...]
    chain_phases_deg: tuple[float, ...]

    @property
    def active_jammers(self) -> list[tuple[Jammer, RicianPath]]:
        jammers = zip(self.scenario.jammers, self.jammers, self.jammers_on, strict=True)
        return [(jammer, path) for jammer, path, on in jammers if on]

    @property
    def chain_gains(self) -> Complex:
        """(N,) complex gain of each receive chain. It acts on the noise too."""
        return np.asarray(
            10 ** (np.array(self.chain_gains_db) / 20) * np.exp(1j * np.radians(self.chain_phases_deg))
        )

    @property
    def model(self) -> Model:
        """The true model at the antennas, before the chains' gains. ``noise`` is the thermal noise alone."""
        antennas, sensors = self.scenario.antennas, self.scenario.sensors
        jammers = sorted((path for _, path in self.active_jammers), key=lambda path: -path.los_power)
        interference = np.eye(antennas, dtype=complex)
        steering = np.empty((antennas, 0), complex)
        for path in jammers:
            los = path.los(antennas)
            interference += np.outer(los, los.conj()) + path.scatter * np.eye(antennas)
            # The GLRT rules take the strongest N - 1 distinct directions.
            wider = np.column_stack([steering, los / los[0]])
            if np.linalg.matrix_rank(wider, rtol=1e-6) == wider.shape[1] < antennas:
                steering = wider
        return Model(
            los=np.column_stack([path.los(antennas) for path in self.sensors]),
            scatter=[path.scatter for path in self.sensors],
            noise=1.0,
            pd=sensors.pd,
            pf=sensors.pf,
            jammer_steering=steering,
            interference=interference,
            free_running=sensors.free_running,
        )

    def after(self, change: Change) -> Self:
        jammers, on = list(self.jammers), list(self.jammers_on)
        for number, path in enumerate(self.jammers):
            if change.jammer in (None, number):
                bearing_deg = path.bearing_deg if change.bearing_deg is None else change.bearing_deg
                power_db = path.power_db + (change.power_step_db or 0)
                jammers[number] = RicianPath(bearing_deg, power_db, path.rician_db)
                on[number] = on[number] if change.on is None else change.on
        return replace(
            self,
            jammers=tuple(jammers),
            jammers_on=tuple(on),
            chain_gains_db=change.chain_gains_db or self.chain_gains_db,
            chain_phases_deg=change.chain_phases_deg or self.chain_phases_deg,
        )

    def at(self, frame: int) -> Self:
        """This starting site once the scenario's changes up to and including ``frame`` have happened."""
        site = self
        for change in sorted(self.scenario.changes, key=lambda change: change.frame):
            if change.frame <= frame:
                site = site.after(change)
        return site


def draw_site(scenario: Scenario) -> Site:
    """The site before any change, as the training stream sees it."""
    rng = random_stream(scenario.seed, Draw.SENSORS)
    sensors = _draw_paths(scenario.sensors, scenario.sensors.count, _SENSOR_POWER_DB, scenario.noise_db, rng)
    rng = random_stream(scenario.seed, Draw.JAMMERS)
    jammers = [_draw_paths(each, 1, _JAMMER_POWER_DB, scenario.noise_db, rng)[0] for each in scenario.jammers]
    flat = (0.0,) * scenario.antennas
    return Site(
        scenario,
        tuple(sensors),
        tuple(jammers),
        tuple(jammer.on for jammer in scenario.jammers),
        scenario.radio.chain_gains_db or flat,
        scenario.radio.chain_phases_deg or flat,
    )


def _draw_paths(
    stated: Sensors | Jammer, count: int, inner_power_db: float, noise_db: float, rng: np.random.Generator
) -> list[RicianPath]:
    # One transmitter after another, so that adding one leaves the others where they were.
    drawn: Real = np.empty((count, 3))
    for row in drawn:
        distance_m = np.sqrt(rng.uniform(*np.square(_RING_M)))
        path_loss_db = 10 * _PATH_LOSS_EXPONENT * np.log10(distance_m / _RING_M[0])
        power_db = rng.normal(inner_power_db, _SHADOWING_DB) - path_loss_db
        row[:] = rng.uniform(0, 180), power_db, rng.uniform(*stated.rician_range_db)
    for column, values in enumerate((stated.bearing_deg, stated.power_db, stated.rician_db)):
        if values is not None:
            drawn[:, column] = values
    return [RicianPath(bearing, power - noise_db, rician) for bearing, power, rician in drawn.tolist()]
