"""The beacon from the radio's own transmitter."""

import numpy as np
import pytest
from scipy.signal import max_len_seq

from sensors_sim.emulator.faults import Fault
from tests.support.processes import wait_until
from tests.support.radios import (
    as_complex,
    emulator,
    first_samples,
    radio,
    read_until,
    setting,
    transmission,
    transmitters_are_off,
)


def transmit_gain_db(server):
    return setting(server, "OUTPUT voltage0", "hardwaregain")


def test_nothing_is_sent_unless_configured():
    with emulator("fmcomms5") as server, radio(server) as source:
        first_samples(source)
        assert transmission(server) is None
        assert transmitters_are_off(server)


@pytest.mark.parametrize(("board", "if_hz"), [("pluto", 250_000), ("fmcomms5", -214_321.7)])
def test_the_beacon_is_the_m_sequence_on_an_unbroken_carrier(board, if_hz):
    keys = {"beacon": True, "beacon_gain_db": -20.25}
    with emulator(board) as server, radio(server, keys, {"if_hz": if_hz}) as source:
        first_samples(source)
        played = np.tile(as_complex(np.frombuffer(transmission(server), "<i2").reshape(-1, 2)), 3)
        oscillator_hz = setting(server, "OUTPUT altvoltage1", "frequency")
        assert transmit_gain_db(server) == -20.25
        assert setting(server, "OUTPUT altvoltage0", "raw", "cf-ad9361-dds-core-lpc") == 0  # no test tone
    # What a sensor on the carrier hears in three turns of the buffer.
    heard = played * np.exp(2j * np.pi * (oscillator_hz - 915e6) / 1e6 * np.arange(len(played))) / 2**14
    expected = np.zeros((3, 512, 32))
    expected[:, :63, :28] = (2 * max_len_seq(6)[0] - 1)[:, None]
    # The oscillator takes whole hertz, and half a hertz turns the phase by 0.16 in this time.
    np.testing.assert_allclose(heard, expected.ravel(), atol=0.16)


def test_the_beacon_returns_after_a_power_cut_and_stops_on_close():
    with emulator(faults=[Fault("disconnect", 0.01)]) as server:
        with radio(server, {"beacon": True}) as source:
            read_until(source, lambda blocks, _: blocks and blocks[-1].after_gap)
            assert transmission(server) and transmit_gain_db(server) == -40
        wait_until(lambda: not server.connections)
        assert transmission(server) is None and transmitters_are_off(server)


def test_the_beacon_stops_on_close_during_a_stall():
    with emulator(faults=[Fault("stall", 0.01)]) as server:
        with radio(server, {"beacon": True}) as source:
            first_samples(source)
            wait_until(lambda: not server.board.faults)
        wait_until(lambda: not server.connections)
        assert transmission(server) is None and transmitters_are_off(server)


def test_a_second_program_is_refused_before_it_changes_the_gain_or_mutes_the_beacon():
    with emulator() as server, radio(server, {"beacon": True}) as source:
        first_samples(source)
        with radio(server, gain_db=20) as second:
            _, losses = read_until(second, lambda _, losses: losses)
        assert "Another program" in losses[0]
        assert transmit_gain_db(server) == -40
        assert setting(server, "INPUT voltage0", "hardwaregain") == 40
