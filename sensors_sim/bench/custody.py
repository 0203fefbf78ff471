"""Taking a radio for a bench command, and leaving it safe on every way out."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from receiver.core.errors import InputError, SourceLostError
from receiver.radio import transmitter, tuning
from receiver.radio.address import remedy
from receiver.radio.connection import Radio, oscillator
from receiver.radio.reset import loopback_switch

log = logging.getLogger(__name__)

_RECONNECTIONS, _PAUSE_S, _TIMEOUT_S = 3, 0.5, 3.0


@contextmanager
def connecting(uri: str) -> Iterator[None]:
    """A radio that is absent or in use is bad input to a bench command, which does not wait for it."""
    try:
        yield
    except SourceLostError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"Cannot use the radio at {uri}: {error.strerror}. {remedy(uri, error)}") from None


def make_safe(radio: Radio) -> None:
    transmitter.switch_off(radio)
    for chip in radio.chips:
        loopback_switch(chip, on=False).write()


def leave_by_new_connection(uri: str, leave: Callable[[Radio], None]) -> None:
    """For when the link broke: the radio may still be in the state that it was put in."""
    for _ in range(_RECONNECTIONS):
        with suppress(OSError, SourceLostError, InputError):
            leave(Radio(uri, _TIMEOUT_S))
            return
        time.sleep(_PAUSE_S)
    log.warning("The radio at %s could not be reached to switch its transmitter off. Cut its power.", uri)


class EarlierTuning:
    """How the receivers were set before. A FIR filter's taps cannot be read, so those are not kept."""

    def __init__(self, radio: Radio) -> None:
        self._rate = int(radio.channels(radio.chips[0])[0].attrs["sampling_frequency"].value)
        self._values = [attribute.value.split()[0] for attribute in self._attributes(radio)]

    def restore(self, radio: Radio) -> None:
        """And leave the transmitters off and the loopback open, whatever they were."""
        make_safe(radio)
        try:
            transmitter.power_oscillators(radio, on=True)  # a change of rate needs them
            tuning.set_rate(radio, self._rate, "the earlier sample rate")
            for attribute, value in zip(self._attributes(radio), self._values, strict=True):
                attribute.value = value
        except (OSError, ValueError) as error:
            log.warning("The radio's earlier tuning could not be restored: %s", error)
        make_safe(radio)

    @staticmethod
    def _attributes(radio: Radio) -> Iterator[Any]:
        """In an order in which they can be written."""
        for chip in radio.chips:
            yield chip.find_channel("out").attrs["voltage_filter_fir_en"]
            yield oscillator(chip).attrs["frequency"]
            yield radio.channels(chip)[0].attrs["rf_bandwidth"]
            for receiver in radio.channels(chip):
                yield receiver.attrs["hardwaregain"]
                yield receiver.attrs["gain_control_mode"]
