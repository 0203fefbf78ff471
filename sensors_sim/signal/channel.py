"""What sensors and jammers add at the antennas, slot after slot."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from receiver.core.arrays import Complex, Mask, Real
from receiver.model import Model
from receiver.model.sampling import complex_normal, draw_decisions, draw_signals
from sensors_sim.scenario import Jammer, Scenario
from sensors_sim.scenario.site import Draw, RicianPath, Site, random_phasors, random_stream


class Fading:
    """Unit-power scattered paths whose correlation from one slot to the next is ``1 - 1 / fading_slots``."""

    def __init__(self, transmitters: int, antennas: int, fading_slots: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._memory = 1 - 1 / fading_slots
        self._latest = complex_normal(rng, transmitters, antennas)

    def advance(self, sending: Mask) -> Complex:
        """(pulses, N): the path of each true entry of ``sending`` (slots, transmitters), row by row."""
        if not self._memory:
            return complex_normal(self._rng, int(sending.sum()), self._latest.shape[1])
        paths = np.sqrt(1 - self._memory**2) * complex_normal(self._rng, len(sending), *self._latest.shape)
        for slot in paths:
            slot += self._memory * self._latest
            self._latest = slot
        return np.asarray(paths[sending])


class Deciders:
    """Sensors that each look afresh once in ``persistence_slots`` on average, and else repeat their error.

    A sensor sends while its held uniform draw is below its rate, so the rates hold in every slot.
    """

    def __init__(self, sensors: int, persistence_slots: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._persistence_slots = persistence_slots
        self._held = rng.random(sensors)

    def decide(self, rates: Real) -> Mask:
        """(slots, K) decisions, given each sensor's probability of sending in each slot."""
        draws = self._rng.random(rates.shape)
        if self._persistence_slots > 1:
            fresh = self._rng.random(rates.shape) < 1 / self._persistence_slots
            newest = np.maximum.accumulate(fresh * np.arange(1, len(rates) + 1)[:, None])
            draws = np.take_along_axis(np.vstack([self._held, draws]), newest, axis=0)
            self._held = draws[-1]
        return draws < rates


class SlowDeciders:
    """Sensors that each decide once in ``decision_s``, on clocks of their own, and act on it between frames.

    A sensor sends while the uniform draw of its latest decision is below its rate.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._seed, self._count = scenario.seed, scenario.sensors.count
        self._period = max((scenario.sensors.decision_s or 0) / scenario.frame_s, 1)  # in frames
        self._leads = self._period * random_stream(self._seed, Draw.DECISIONS).random(self._count)

    def latest(self, frame: int) -> tuple[Real, Real]:
        """(K,) the frame at whose start each sensor last decided, and (K,) its draw."""
        numbers = np.floor((frame + self._leads) / self._period)
        draws = np.empty(self._count)
        for number in np.unique(numbers):
            drawn = random_stream(self._seed, Draw.DECISIONS, int(number)).random(self._count)
            np.copyto(draws, drawn, where=numbers == number)
        return np.ceil(numbers * self._period - self._leads), draws


class JammerSignal:
    """One jammer's symbols, of unit mean power, through its Rician channel."""

    def __init__(self, jammer: Jammer, antennas: int, rng: np.random.Generator) -> None:
        self._jammer = jammer
        self._antennas = antennas
        self._rng = rng
        self._fading = Fading(1, antennas, jammer.fading_slots, rng)
        self._slot = 0
        self._bursting = False

    def advance(self, path: RicianPath, slots: int) -> Complex:
        """(slots, N) at the antennas."""
        paths = self._fading.advance(np.ones((slots, 1), bool))
        symbols = self._symbols(slots)
        return np.asarray(symbols[:, None] * (path.los(self._antennas) + np.sqrt(path.scatter) * paths))

    def _symbols(self, slots: int) -> Complex:
        if self._jammer.waveform != "pulsed":
            return draw_symbols(self._jammer, slots, self._rng)
        begins = np.arange(self._slot, self._slot + slots) % self._jammer.burst_slots == 0
        bursts = np.append(self._bursting, self._rng.random(begins.sum()) < self._jammer.duty)
        self._slot, self._bursting = self._slot + slots, bursts[-1]
        return np.asarray(
            bursts[np.cumsum(begins)] * random_phasors(self._rng, slots) / np.sqrt(self._jammer.duty)
        )


def draw_symbols(jammer: Jammer, slots: int, rng: np.random.Generator) -> Complex:
    """Independent symbols of unit mean power."""
    if jammer.waveform == "gaussian":
        return complex_normal(rng, slots)
    duty = jammer.duty if jammer.waveform == "pulsed" else 1
    return np.asarray((rng.random(slots) < duty) * random_phasors(rng, slots) / np.sqrt(duty))


@dataclass(frozen=True)
class IdealSlots:
    """Slot vectors, and what a clairvoyant receiver knows of the jammers in them."""

    y: Complex  # (slots, N)
    jammer_los: Complex  # (slots, N), the part of y that came along the jammers' lines of sight
    jammer_scatter: Real  # (slots,), their scattered power per antenna


@dataclass(frozen=True)
class Emitter:
    """A jammer as the antennas see it."""

    jammer: Jammer  # for its waveform
    los: Complex  # (N,)
    scatter: float


def site_emitters(site: Site) -> tuple[Emitter, ...]:
    antennas, cabling = site.scenario.antennas, list(site.cabling)
    return tuple(
        Emitter(each, path.los(antennas)[cabling], path.scatter) for each, path in site.active_jammers
    )


def draw_ideal_slots(site: Site, hypothesis: int, slots: int, rng: np.random.Generator) -> IdealSlots:
    """Independent data slots as a flawless front end would give them, with each jammer's own waveform."""
    noise = np.eye(site.scenario.antennas, dtype=complex)
    return draw_jammed_slots(site.model, noise, site_emitters(site), hypothesis, slots, rng)


def draw_jammed_slots(
    model: Model,
    noise: Complex,
    emitters: Iterable[Emitter],
    hypothesis: int,
    slots: int,
    rng: np.random.Generator,
) -> IdealSlots:
    """The model's sensors, in noise of covariance ``noise`` (N, N), under these jammers."""
    y = draw_signals(model, draw_decisions(model, hypothesis, slots, rng), rng)
    y += complex_normal(rng, slots, model.antennas) @ np.linalg.cholesky(noise).T
    los, scatter = np.zeros_like(y), np.zeros(slots)
    for emitter in emitters:
        symbols = draw_symbols(emitter.jammer, slots, rng)
        los += np.outer(symbols, emitter.los)
        scatter += emitter.scatter * abs(symbols) ** 2
    if scatter.any():
        y += np.sqrt(scatter)[:, None] * complex_normal(rng, slots, model.antennas)
    return IdealSlots(y + los, los, scatter)
