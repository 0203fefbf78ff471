"""The samples that a radio would deliver at a scenario's site."""

from collections.abc import Iterator
from itertools import count
from math import ceil, floor, prod

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Complex, Real
from receiver.core.blocks import Block
from receiver.core.frame import BEACON_CHIPS, BEACON_SLOTS
from receiver.kernels.compiled import kernel
from receiver.model import Model
from receiver.model.geometry import steering_vectors
from sensors_sim.scenario import Scenario
from sensors_sim.scenario.site import Draw, Site, draw_site, random_stream
from sensors_sim.signal.channel import Deciders, Fading, JammerSignal, random_phasors
from sensors_sim.signal.truth import Truth

FULL_SCALE_COUNTS = 2048  # of a 12-bit converter
# Oscillator wander is three sines with these relative periods, which never line up again.
_WANDER_PERIODS = np.array([1, 0.618034, 1.414214])
_WANDER_STEP_SAMPLES = 32  # it is slow, so its phase can move in steps
_CACHED_VALUES = 12_288  # complex values of noise that are made and used while they are in the cache


class Transmitter:
    """A scenario's live or training stream. Each call of ``blocks`` gives the same samples again.

    The two streams share the site, but not the noise, the carrier phase or the start. Events, changes and
    drops happen in the live stream only.
    """

    def __init__(self, scenario: Scenario, training: bool = False) -> None:
        self.scenario = scenario
        self.training = training
        self.truth = Truth(scenario, training)
        self._site = draw_site(scenario)
        self.model = self.model_at(0)
        rng = random_stream(scenario.seed, Draw.HARDWARE)
        beacon_steering = steering_vectors([rng.uniform(0, np.pi)], scenario.antennas)[:, 0]
        self.beacon: Complex = 10 ** (scenario.beacon_snr_db / 20) * beacon_steering
        self.skews_samples: Real = scenario.sensors.skew_samples * rng.uniform(-1, 1, self.model.sensors)
        self.dc_counts: Complex = scenario.radio.dc_counts * random_phasors(rng, scenario.antennas)
        # The matched filter's mean leaves noise of 1 / pulse_samples the power, which is the model's unit.
        self.counts_per_unit = float(scenario.radio.noise_counts / np.sqrt(scenario.frame.pulse_samples))

    def site_at(self, frame: int) -> Site:
        return self._site if self.training else self._site.at(frame)

    def model_at(self, frame: int) -> Model:
        """The true model in a frame: in units of the noise, and before the receive chains' gains."""
        return self.site_at(frame).model

    def blocks(self, frames: int | None = None) -> Iterator[Block]:
        """The lead-in, then that many frames or no end of them, as 12-bit counts in blocks of a frame."""
        radio, truth = self.scenario.radio, self.truth
        air, converter = _Air(self), _Converter(self)
        changing = {change.frame for change in self.scenario.changes}
        site, index = self.site_at(0), radio.first_sample
        first = -ceil(truth.lead_in_samples / truth.frame_samples)
        for frame in count(first) if frames is None else range(first, frames):
            if frame in changing:
                site = self.site_at(frame)
            start, stop = floor(truth.position(frame)), floor(truth.position(frame + 1))
            samples = converter.sample(air.envelope(site, frame, start, stop), start, site.chain_gains)
            if lost := truth.dropped_within(start, stop) + ([range(start, 0)] if start < 0 else []):
                kept = np.ones(len(samples), bool)
                for span in lost:
                    kept[max(span.start - start, 0) : span.stop - start] = False
                samples = samples[kept]
            if len(samples):
                time_ns = round((index - radio.first_sample) * 1e9 / radio.sample_rate)
                centre_hz = radio.carrier_hz - self.scenario.frame.if_hz
                yield Block(samples, index, time_ns, radio.sample_rate, centre_hz)
                index += len(samples)


class _Air:
    """The complex envelope of all transmitters at the antennas, one frame after another."""

    def __init__(self, transmitter: Transmitter) -> None:
        self._transmitter = transmitter
        scenario, training = transmitter.scenario, transmitter.training
        sensors, antennas = scenario.sensors, scenario.antennas
        self._layout = scenario.frame
        self._rng = random_stream(scenario.seed, Draw.SENSOR_SIGNALS, training)
        self._deciders = Deciders(sensors.count, sensors.persistence_slots, self._rng)
        self._fading = Fading(sensors.count, antennas, sensors.fading_slots, self._rng)
        self._jammers = [
            JammerSignal(
                jammer, antennas, random_stream(scenario.seed, Draw.JAMMER_SIGNALS, training, number)
            )
            for number, jammer in enumerate(scenario.jammers)
        ]
        # What late pulses leave in the next frame.
        self._spill = np.zeros((2 * self._layout.slot_samples, antennas), np.complex64)

    def envelope(self, site: Site, frame: int, start: int, stop: int) -> Complex:
        """(time, N) at the positions from ``start`` up to ``stop``. Before frame 0 only jammers send."""
        layout, truth = self._layout, self._transmitter.truth
        envelope = np.zeros((stop - start + len(self._spill), self._spill.shape[1]), np.complex64)
        envelope[: len(self._spill)] = self._spill
        slot_length, pulse_length = layout.slot_samples * truth.stretch, layout.pulse_samples * truth.stretch
        slot_starts = truth.position(frame) - start + slot_length * np.arange(layout.slots)

        def add(starts: Real, length: float, amplitudes: Complex) -> None:
            values = np.ascontiguousarray(amplitudes, np.complex64).view(np.float32)
            _add_pulses(envelope.view(np.float32), starts, length, values)

        if any(site.jammers_on):
            add(slot_starts, slot_length, self._jamming(site))
        if frame >= 0:
            add(
                slot_starts[: len(BEACON_CHIPS)],
                pulse_length,
                np.outer(BEACON_CHIPS, self._transmitter.beacon),
            )
            slots, sensors, amplitudes = self._sensor_pulses(frame)
            add(slot_starts[slots] + self._transmitter.skews_samples[sensors], pulse_length, amplitudes)
        self._spill = envelope[stop - start :]
        return envelope[: stop - start]

    def _jamming(self, site: Site) -> Complex:
        layout = self._layout
        total = np.zeros((layout.slots, site.scenario.antennas), complex)
        for number in np.flatnonzero(site.jammers_on):
            signal = self._jammers[number].advance(site.jammers[number], layout.slots)
            if site.scenario.jammers[number].spares_quiet_slots:
                signal[BEACON_SLOTS : layout.preamble_slots] = 0
            total += signal
        return total

    def _sensor_pulses(self, frame: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Complex]:
        """The slot, the sensor and the (N,) amplitude of each pulse in a frame."""
        layout, model = self._layout, self._transmitter.model
        sending = np.zeros((layout.slots, model.sensors), bool)
        if self._transmitter.training:
            turns = np.arange(layout.data_slots)
            sending[layout.preamble_slots + turns, turns % model.sensors] = True
        else:
            rates = np.where(self._transmitter.truth.hypotheses(frame)[:, None], model.pd, model.pf)
            sending[layout.preamble_slots :] = self._deciders.decide(rates)
        slots, sensors = np.nonzero(sending)
        amplitudes = model.los.T[sensors] + np.sqrt(model.scatter)[sensors, None] * self._fading.advance(
            sending
        )
        free = model.free_running[sensors]
        amplitudes[free] *= random_phasors(self._rng, int(free.sum()))[:, None]
        return slots, sensors, amplitudes


class _Converter:
    """The radio: its oscillator, thermal noise, chain gains, DC and 12 bits."""

    def __init__(self, transmitter: Transmitter) -> None:
        scenario = transmitter.scenario
        self._transmitter = transmitter
        self._radio = scenario.radio
        self._rng = random_stream(scenario.seed, Draw.NOISE, transmitter.training)
        self._cycles_per_sample = (
            scenario.frame.if_hz + self._radio.carrier_offset_hz
        ) / self._radio.sample_rate
        self._start_cycles = self._rng.random()
        self._wander_phases = self._rng.uniform(0, 2 * np.pi, len(_WANDER_PERIODS))
        self._noise_power = scenario.frame.pulse_samples

    def sample(self, envelope: Complex, start: int, chain_gains: Complex) -> NDArray[np.int16]:
        counts = np.empty((*envelope.shape, 2), np.int16)
        gains = (self._transmitter.counts_per_unit * chain_gains).astype(np.complex64)
        dc = self._transmitter.dc_counts.astype(np.complex64)
        carrier = self._carrier(start, len(envelope))
        step = _CACHED_VALUES // len(gains)
        for first in range(0, len(envelope), step):
            part = slice(first, first + step)
            _digitise(
                envelope[part], carrier[part], self._noise(envelope[part].shape), gains, dc, counts[part]
            )
        return counts

    def _noise(self, shape: tuple[int, ...]) -> Real:
        """(2, time, N) I and Q by Box and Muller's method, which NumPy vectorises, unlike its own."""
        bits = self._rng.bit_generator.random_raw(prod(shape)).view(np.int32).reshape(2, *shape)
        uniform, angle = noise = bits.astype(np.float32)
        radius = np.sqrt(-self._noise_power * np.log(abs(uniform + 0.5) * 2.0**-31))
        angle *= np.pi * 2.0**-31
        np.cos(angle, out=noise[0])
        np.sin(angle, out=noise[1])
        noise *= radius
        return np.asarray(noise)

    def _carrier(self, start: int, length: int) -> Complex:
        knots = np.arange(0, length, _WANDER_STEP_SAMPLES)
        cycles = (self._start_cycles + start * self._cycles_per_sample) % 1 + knots * self._cycles_per_sample
        cycles += self._wander_cycles((start + knots) / self._radio.sample_rate)
        between = np.arange(_WANDER_STEP_SAMPLES) * self._cycles_per_sample
        return np.outer(
            *(np.exp(2j * np.pi * part).astype(np.complex64) for part in (cycles, between))
        ).ravel()

    def _wander_cycles(self, time_s: Real) -> Real:
        """The integral of a frequency error whose rms is ``wander_hz``."""
        rates = 2 * np.pi / (self._radio.wander_period_s * _WANDER_PERIODS)
        peak_hz = self._radio.wander_hz * np.sqrt(2 / len(rates))
        return np.asarray(np.sin(np.outer(time_s, rates) + self._wander_phases) @ (peak_hz / rates))


@kernel
def _add_pulses(envelope: Real, starts: Real, length: float, amplitudes: Real) -> None:
    """Add rectangular pulses. A sample on an edge gets the share of its interval that the pulse covers."""
    for pulse, start in enumerate(starts):
        stop = start + length
        for sample in range(max(int(start), 0), min(int(stop) + 1, len(envelope))):
            share = np.float32(min(stop, sample + 1) - max(start, sample))
            for part in range(envelope.shape[1]):
                envelope[np.uintp(sample), part] += share * amplitudes[np.uintp(pulse), part]


@kernel
def _digitise(
    envelope: Complex, carrier: Complex, noise: Real, gains: Complex, dc: Complex, counts: NDArray[np.int16]
) -> None:
    lowest, highest = np.float32(-FULL_SCALE_COUNTS), np.float32(FULL_SCALE_COUNTS - 1)
    for sample in range(len(envelope)):
        for antenna in range(len(gains)):
            thermal = complex(noise[0, sample, antenna], noise[1, sample, antenna])
            value = (envelope[sample, antenna] * carrier[sample] + thermal) * gains[antenna] + dc[antenna]
            counts[sample, antenna, 0] = np.rint(min(max(value.real, lowest), highest))
            counts[sample, antenna, 1] = np.rint(min(max(value.imag, lowest), highest))
