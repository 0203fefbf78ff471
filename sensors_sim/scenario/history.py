"""A site from frame to frame: the scenario's changes, and the drift and slow fading of its channels."""

from bisect import bisect_right
from dataclasses import replace
from math import exp, radians, sqrt

import numpy as np

from receiver.core.arrays import Real
from sensors_sim.scenario.document import Scenario
from sensors_sim.scenario.site import Draw, RicianPath, Site, draw_site, random_stream
from sensors_sim.scenario.timeline import Change


class History:
    """The site in any frame of the live or the training stream. It is quickest with rising frames."""

    def __init__(self, scenario: Scenario, training: bool = False) -> None:
        seed, sensors, start = scenario.seed, scenario.sensors, draw_site(scenario)
        changes = [] if training else sorted(enumerate(scenario.changes), key=lambda each: each[1].frame)
        self._frames = [change.frame for _, change in changes]
        self._sites = [start]
        for number, change in changes:
            self._sites.append(
                _changed(self._sites[-1], change, random_stream(seed, Draw.PHASE_STEPS, number))
            )
        self._drift = self._fading = None
        if sensors.drift_deg:
            step_rad = radians(sensors.drift_deg) * sqrt(scenario.frame_s)
            self._drift = _GaussMarkov(np.zeros(sensors.count), 1, step_rad, (seed, Draw.DRIFT, training))
        if start.slow_paths is not None and sensors.fading_s is not None:
            memory = exp(-scenario.frame_s / sensors.fading_s)
            parts = np.array([start.slow_paths.real, start.slow_paths.imag])
            self._fading = _GaussMarkov(
                parts, memory, sqrt((1 - memory**2) / 2), (seed, Draw.FADING, training)
            )

    def after_changes(self, frame: int) -> Site:
        """The site with the changes up to and including ``frame``, but with no drift or slow fading."""
        return self._sites[bisect_right(self._frames, frame)]

    def at(self, frame: int) -> Site:
        """The site in a frame. Through the lead-in it is that of frame 0."""
        frame = max(frame, 0)
        site = self.after_changes(frame)
        if self._drift:
            site = replace(site, phases_rad=site.phases_rad + self._drift.at(frame))
        if self._fading:
            real, imaginary = self._fading.at(frame)
            site = replace(site, slow_paths=real + 1j * imaginary)
        return site


class _GaussMarkov:
    """``x[n + 1] = memory x[n] + step w[n]`` with standard normal ``w``; a random walk for a memory of 1.

    Only the latest value is kept, so a step back replays the process from its start.
    """

    def __init__(self, start: Real, memory: float, step: float, stream: tuple[int, Draw, bool]) -> None:
        self._start, self._memory, self._step, self._stream = start, memory, step, stream
        self._frame, self._value, self._rng = 0, start, random_stream(*stream)

    def at(self, frame: int) -> Real:
        if frame < self._frame:
            self._frame, self._value, self._rng = 0, self._start, random_stream(*self._stream)
        for _ in range(self._frame, frame):
            self._value = self._memory * self._value + self._rng.normal(0, self._step, self._value.shape)
        self._frame = frame
        return self._value


def _changed(site: Site, change: Change, rng: np.random.Generator) -> Site:
    cabling = list(site.cabling)
    if change.swap_antennas:
        first, second = change.swap_antennas
        cabling[first], cabling[second] = cabling[second], cabling[first]
    return replace(
        _with_beacon(_with_sensors(_with_interference(site, change), change, rng), change),
        cabling=tuple(cabling),
        chain_gains_db=change.chain_gains_db or site.chain_gains_db,
        chain_phases_deg=change.chain_phases_deg or site.chain_phases_deg,
    )


def _with_interference(site: Site, change: Change) -> Site:
    if change.interferer is not None:
        on = list(site.interferers_on)
        on[change.interferer] = bool(change.on)
        return replace(site, interferers_on=tuple(on))
    jammers, on = list(site.jammers), list(site.jammers_on)
    for number, path in enumerate(site.jammers):
        if change.jammer in (None, number):
            bearing_deg = path.bearing_deg if change.bearing_deg is None else change.bearing_deg
            power_db = path.power_db + (change.power_step_db or 0)
            jammers[number] = RicianPath(bearing_deg, power_db, path.rician_db)
            on[number] = on[number] if change.on is None else change.on
    return replace(site, jammers=tuple(jammers), jammers_on=tuple(on))


def _with_sensors(site: Site, change: Change, rng: np.random.Generator) -> Site:
    count = len(site.sensors)
    meant = np.isin(np.arange(count), change.sensors(count))
    steps_deg = rng.normal(change.phase_step_deg or 0, change.phase_step_rms_deg or 0, count)
    states = (change.state or old if hit else old for old, hit in zip(site.states, meant, strict=True))
    return replace(site, states=tuple(states), phases_rad=site.phases_rad + meant * np.radians(steps_deg))


def _with_beacon(site: Site, change: Change) -> Site:
    if change.beacon_phase_deg is not None:
        site = replace(site, beacon_phase_rad=radians(change.beacon_phase_deg))
    if change.beacon_bearing_deg is not None:
        site = replace(site, beacon_bearing_rad=radians(change.beacon_bearing_deg))
    return site if change.beacon_snr_db is None else replace(site, beacon_snr_db=change.beacon_snr_db)
