"""What each kind of interferer sends: a baseband signal of unit power while it is keyed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Complex, Real
from receiver.model.sampling import complex_normal
from sensors_sim.scenario import Interferer
from sensors_sim.signal.bursts import recorded_bursts

_PAYLOAD_SYMBOLS = 2**17  # of random data, which packets take from any place and an endless signal repeats
_LORA_PREAMBLE_SYMBOLS = 8

# The signal is ``amplitude * exp(2j pi cycles)``. It is asked for by the samples since the packet began.
Shape = tuple[Complex | Real | float, Real | float]
Signal = Callable[[Real], Shape]


@dataclass(frozen=True)
class Content:
    """What one packet carries."""

    signal: Signal
    samples: int


class Modulator:
    """Makes the content of an interferer's packets."""

    def __init__(self, interferer: Interferer, sample_rate: float, rng: np.random.Generator) -> None:
        self._interferer, self._sample_rate, self._rng = interferer, sample_rate, rng
        if interferer.kind in ("fsk", "ook"):
            # As many ones as zeros, so that the phase of FSK has no jump where the payload repeats.
            self._payload = rng.permutation(np.resize([-1.0, 1.0], _PAYLOAD_SYMBOLS))
            self._payload_sums = np.cumsum(self._payload) - self._payload
        elif interferer.kind == "lora":
            chips = 2**interferer.spreading_factor
            self._payload = rng.integers(chips, size=_PAYLOAD_SYMBOLS) / chips
        elif interferer.recording is not None:
            self._bursts = recorded_bursts(interferer.recording, interferer.recording_rate, sample_rate)

    def packet(self, samples: int, rng: np.random.Generator) -> Content:
        """A packet of that length. A recorded one is no longer than its burst, and all of it by default."""
        if self._interferer.kind == "recording":
            return self._recorded(None if self._interferer.packet_s is None else samples, rng)
        first_symbol = int(rng.integers(_PAYLOAD_SYMBOLS))
        shape = {
            "tone": self._tone,
            "sweep": self._sweep,
            "fsk": self._fsk,
            "ook": self._ook,
            "lora": self._lora,
            "noise": self._noise,
            "impulse": self._noise,
        }[self._interferer.kind]
        return Content(lambda age: shape(age, first_symbol), samples)

    def _symbols(self, age: Real, symbol_rate: float) -> tuple[NDArray[np.int64], Real]:
        """The symbol that each sample lies in, and how far through it."""
        elapsed = age * (symbol_rate / self._sample_rate)
        whole = np.floor(elapsed)
        return whole.astype(np.int64), elapsed - whole

    def _tone(self, age: Real, first_symbol: int) -> Shape:
        return 1.0, 0.0

    def _noise(self, age: Real, first_symbol: int) -> Shape:
        return complex_normal(self._rng, len(age)), 0.0

    def _sweep(self, age: Real, first_symbol: int) -> Shape:
        """A sawtooth in frequency, from the bottom of the bandwidth to its top."""
        _, part = self._symbols(age, 1 / self._interferer.sweep_s)
        return 1.0, self._interferer.bandwidth_hz * self._interferer.sweep_s * part * (part - 1) / 2

    def _fsk(self, age: Real, first_symbol: int) -> Shape:
        """Two frequencies, with a continuous phase."""
        symbol, part = self._symbols(age, self._interferer.symbol_rate)
        index = (symbol + first_symbol) & (_PAYLOAD_SYMBOLS - 1)
        cycles_per_symbol = self._interferer.deviation_hz / self._interferer.symbol_rate
        return 1.0, cycles_per_symbol * (self._payload_sums[index] + self._payload[index] * part)

    def _ook(self, age: Real, first_symbol: int) -> Shape:
        symbol, _ = self._symbols(age, self._interferer.symbol_rate)
        return (self._payload[(symbol + first_symbol) & (_PAYLOAD_SYMBOLS - 1)] + 1) / 2, 0.0

    def _lora(self, age: Real, first_symbol: int) -> Shape:
        """Plain up-chirps, then chirps that start ``shift`` of the way up the bandwidth and wrap around."""
        chips = 2**self._interferer.spreading_factor
        symbol, part = self._symbols(age, self._interferer.bandwidth_hz / chips)
        shift = self._payload[(symbol + first_symbol) & (_PAYLOAD_SYMBOLS - 1)]
        shift[symbol < _LORA_PREAMBLE_SYMBOLS] = 0
        return 1.0, chips * (part * (part / 2 + shift - 0.5) - np.maximum(part + shift - 1, 0))

    def _recorded(self, samples: int | None, rng: np.random.Generator) -> Content:
        burst = self._bursts[rng.integers(len(self._bursts))]
        if samples is not None and samples < len(burst):
            burst = burst[rng.integers(len(burst) - samples + 1) :][:samples]
        return Content(lambda age: (burst[int(age[0]) :][: len(age)], 0.0), len(burst))
