"""A programme from a radio's transmitters, as one unbroken stream."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Complex
from receiver.core.errors import InputError
from receiver.core.interrupts import uninterrupted
from receiver.radio import transmitter, tuning
from receiver.radio.connection import Radio, claim
from receiver.radio.controls import SettingChangedError
from receiver.radio.reset import reset
from sensors_sim.bench.custody import connecting, leave_by_new_connection, make_safe
from sensors_sim.bench.programme import programme
from sensors_sim.scenario import Scenario

log = logging.getLogger(__name__)

_BUFFER_SAMPLES, _KERNEL_BUFFERS = 2**16, 16  # together they bridge a pause of 1 s at 1 MS/s
_TIMEOUT_S = 6.0


class Broadcast:
    """Construction connects and checks, and changes nothing. The totals hold however ``run`` ends."""

    def __init__(self, scenario: Scenario, uri: str, gain_db: float) -> None:
        self.underflows = 0  # buffers before which the DACs had run dry
        self.samples = 0  # handed to the radio
        self._scenario, self._uri, self._gain_db = scenario, uri, gain_db
        self._buffer: transmitter.TransmitBuffer | None = None
        with connecting(uri):
            self._radio = Radio(uri, _TIMEOUT_S)
            claim(self._radio.tx_core)
        self.board = board = self._radio.board
        if scenario.antennas > board.receivers:
            raise InputError(
                f"The scenario has {scenario.antennas} antennas, and each needs a transmitter. This "
                f"{board.name} has {board.receivers}: pass --antennas {board.receivers}."
            )

    def run(self, training: bool, frames: int | None) -> None:
        buffers = _in_buffers(programme(self._scenario, training, frames))
        ready = list(islice(buffers, _KERNEL_BUFFERS))  # so that the radio's queue fills at once
        try:
            self._stream(self._set_up(), chain(ready, buffers))
        except SettingChangedError as error:
            raise OSError(
                f"The radio at {self._uri} no longer holds {error}. Is another program using it?"
            ) from None
        except OSError as error:
            raise OSError(f"The link to the radio at {self._uri} failed: {error.strerror}.") from None
        finally:
            with uninterrupted():
                self._leave()

    def _set_up(self) -> transmitter.TransmitBuffer:
        radio, scenario = self._radio, self._scenario
        rate = int(scenario.radio.sample_rate)
        reset(radio)
        tuning.set_rate(radio, rate, "the scenario's radio.sample_rate")
        centre_hz = round(scenario.radio.carrier_hz - scenario.frame.if_hz)
        transmitter.tune_transmitters(radio, centre_hz, rate, "--carrier-hz - frame.if_hz")
        tuning.synchronise(radio)
        self._buffer = transmitter.TransmitBuffer(radio, scenario.antennas, _BUFFER_SAMPLES, _KERNEL_BUFFERS)
        log.warning("Transmitting needs permission. Use a cable and an attenuator unless you have it.")
        transmitter.set_power(radio, scenario.antennas, self._gain_db, "--gain-db")
        log.info(
            "Sending from the %s at %s: carrier %.10g Hz, gain %g dB.",
            *(self.board.name, self._uri, scenario.radio.carrier_hz, self._gain_db),
        )
        return self._buffer

    def _stream(self, buffer: transmitter.TransmitBuffer, words: Iterable[NDArray[np.int16]]) -> None:
        rate = self._scenario.radio.sample_rate
        for samples in words:
            buffer.push(samples)
            if buffer.underflowed() and self.samples:
                self.underflows += 1
                if self.underflows.bit_count() == 1:  # ever less often
                    log.warning(
                        "Underflow %d, after %.1f s: the stream has a gap.",
                        self.underflows,
                        self.samples / rate,
                    )
            self.samples += len(samples)
            self._radio.watch.check(len(samples) / rate)
        # Closing the buffer discards its queue, so fill that with silence first.
        for _ in range(_KERNEL_BUFFERS + 1):
            buffer.push(np.zeros((_BUFFER_SAMPLES, self._scenario.antennas, 2), np.int16))

    def _leave(self) -> None:
        try:
            make_safe(self._radio)
            safe = True
        except OSError:
            safe = False
        if self._buffer:
            self._buffer.close()
        del self._radio
        if not safe:
            leave_by_new_connection(self._uri, make_safe)


def _in_buffers(frames: Iterable[Complex]) -> Iterator[NDArray[np.int16]]:
    """DAC words in whole buffers, the last one filled up with silence."""
    held: list[NDArray[np.int16]] = []
    for frame in frames:
        held.append(transmitter.dac_words(frame))
        if sum(map(len, held)) >= _BUFFER_SAMPLES:
            joined = np.concatenate(held)
            *whole, rest = np.split(joined, range(_BUFFER_SAMPLES, len(joined) + 1, _BUFFER_SAMPLES))
            yield from whole
            held = [rest]
    if length := sum(map(len, held)):
        yield np.pad(np.concatenate(held), ((0, _BUFFER_SAMPLES - length), (0, 0), (0, 0)))
