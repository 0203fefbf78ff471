"""Interferers, taken out of the samples as the difference that they make."""

import numpy as np
import pytest
from scipy import ndimage, signal, stats

from receiver import InputError
from sensors_sim.scenario import Scenario, load_scenario
from sensors_sim.signal.waveform import Transmitter
from tests.support.demodulator import DATA, LOUD, QUIET, demodulate, plane_wave, power, samples_of

RATE = 1e6


def site(*interferers, **keys):
    quiet = {"antennas": 2, "sensors": {"pd": 0, "pf": 0}, "radio": {"lead_in_samples": 0}}
    return Scenario(interferers=interferers, **quiet | keys)


def alone(scenario, frames, training=False):
    """(time, N) baseband of the interferers, in units of a slot's noise."""
    clean = scenario.with_values(interferers=(), changes=())
    x = samples_of(Transmitter(scenario, training), frames) - samples_of(Transmitter(clean, training), frames)
    return x * (-1j) ** (np.c_[: len(x)] % 4) * np.sqrt(28) / scenario.radio.noise_counts


def frequency_hz(x, lag=1):
    return np.angle(x[lag:] * x[:-lag].conj()) * RATE / (2 * np.pi * lag)


def packets(x, pause=1):
    keyed = np.flatnonzero(abs(x).sum(axis=1))
    return [x[run[0] : run[-1] + 1] for run in np.split(keyed, np.flatnonzero(np.diff(keyed) > pause) + 1)]


@pytest.mark.parametrize("training", [False, True])
@pytest.mark.parametrize("offset_hz", [0, 18_000])
def test_a_tone_has_its_level_over_a_slots_noise_less_what_the_filter_rejects(offset_hz, training):
    scenario = site({"kind": "tone", "power_db": 28, "offset_hz": offset_hz}, noise_db=3)
    expected = 10**2.5 * np.sinc(offset_hz * 28e-6) ** 2 + 1
    assert power(demodulate(scenario, 5, training)[:, QUIET]) == pytest.approx(expected, rel=0.03)


def test_each_emitter_has_its_own_place_which_both_streams_share():
    tone = {"kind": "tone", "power_db": 30}
    x = alone(site({**tone, "bearing_deg": 50, "rician_db": 100}, antennas=3), 1)
    assert np.mean(x / x[:, :1], axis=0) == pytest.approx(plane_wave(50, 3), abs=0.01)
    second = site({**tone, "on": False}, tone)
    first, live, training = (
        np.mean(x[:, 1] / x[:, 0]) for x in (alone(site(tone), 1), alone(second, 1), alone(second, 1, True))
    )
    assert live == pytest.approx(training, abs=0.01)
    assert abs(live - first) > 0.1


def test_a_tone_wanders_by_the_stated_rms_with_no_jump_between_frames():
    tone = {"kind": "tone", "power_db": 35, "offset_hz": -3000, "wander_hz": 30, "wander_period_s": 0.1}
    hertz = frequency_hz(alone(site(tone, antennas=1), 60)[:, 0], lag=100)
    hertz = ndimage.uniform_filter1d(hertz, 1000)[1000:-1000]
    assert (hertz.mean(), hertz.std()) == pytest.approx((-3000, 30), abs=3)
    assert abs(hertz + 3000).max() < 30 * np.sqrt(6) + 1


def test_a_sweep_is_a_sawtooth_in_frequency():
    sweep = {"kind": "sweep", "power_db": 35, "offset_hz": 10e3, "bandwidth_hz": 80e3, "sweep_s": 0.005}
    hertz = frequency_hz(alone(site(sweep), 2)[:, 0])
    assert hertz == pytest.approx(
        10e3 + 40e3 * signal.sawtooth((np.arange(len(hertz)) + 0.5) * np.pi / 2500), abs=900
    )


def test_fsk_keys_two_frequencies_at_its_symbol_rate():
    fsk = {"kind": "fsk", "power_db": 35, "offset_hz": 5e3, "deviation_hz": 12_345, "symbol_rate": 10e3}
    hertz = frequency_hz(alone(site(fsk), 4)[:, 0]) - 5e3
    assert abs(hertz) == pytest.approx(12_345, abs=900)
    changes = np.flatnonzero(np.diff(hertz > 0))
    assert np.gcd.reduce(np.diff(changes)) == 100
    assert len(changes) == pytest.approx(len(hertz) / 200, rel=0.15)


def test_ook_has_its_level_while_keyed():
    x = alone(site({"kind": "ook", "power_db": 30, "symbol_rate": 15_625}), 4)
    keyed = abs(x[:, 0]) > 1
    assert (power(x[keyed]), keyed.mean()) == pytest.approx((1000, 0.5), rel=0.1)
    assert np.gcd.reduce(np.diff(np.flatnonzero(np.diff(keyed)))) == 64


def test_a_lora_receiver_finds_the_preamble_and_then_random_symbols():
    x = alone(site({"kind": "lora", "power_db": 30}, antennas=1), 2)[::8, 0].reshape(-1, 128)
    chip = np.arange(128)
    spectra = abs(np.fft.fft(x * np.exp(-2j * np.pi * (chip**2 / 256 - chip / 2)))) / 128
    assert spectra.max(axis=1) == pytest.approx(np.sqrt(1000), rel=0.01)
    assert not spectra.argmax(axis=1)[:8].any()
    assert len(set(spectra.argmax(axis=1)[8:])) > 15


def test_noise_is_white_and_impulses_are_short():
    assert power(demodulate(site({"kind": "noise", "power_db": 30}), 10)[:, DATA]) == pytest.approx(
        1 + 1000 / 28, rel=0.05
    )
    found = packets(alone(site({"kind": "impulse", "power_db": 25, "packets_per_s": 1000}), 30))
    assert len(found) == pytest.approx(492, rel=0.15)
    assert np.percentile([len(each) for each in found], [0, 50, 97]).tolist() == [1, 3, 5]


@pytest.mark.parametrize("roaming", [False, True])
def test_packets_draw_their_length_level_frequency_and_place(roaming):
    ranges = {"packet_s": [1e-4, 3e-4], "power_db": [10, 30], "offset_hz": [-60e3, 60e3]}
    found = packets(alone(site({"kind": "tone", "packets_per_s": 100, "roaming": roaming, **ranges}), 120))
    assert len(found) == pytest.approx(197, rel=0.2)
    for values, (lowest, highest) in (
        ([len(x) / RATE for x in found], ranges["packet_s"]),
        ([10 * np.log10(power(x)) for x in found], ranges["power_db"]),
        ([np.median(frequency_hz(x[:, 0])) for x in found], ranges["offset_hz"]),
    ):
        assert stats.kstest(values, "uniform", (lowest, highest - lowest)).pvalue > 0.01
    alike = abs(np.mean([np.exp(1j * np.angle(np.vdot(x[:, 0], x[:, 1]))) for x in found]))
    assert alike < 0.5 if roaming else alike > 0.99


def test_a_reactive_jammer_sends_in_the_data_slots_only():
    scenario = site({"kind": "fsk", "reactive": "data-slots"}, frame={"roll_call_slots": 14})
    keyed = abs(alone(scenario, 3)[:, 0]).reshape(3, 526, 32) > 1
    assert keyed[:, 142:].all()
    assert not keyed[:, :142].any()


def test_a_reactive_jammer_answers_slots_in_which_enough_sensors_send():
    sensors = {**LOUD, "count": 2, "power_db": 25, "pd": 0.5, "pf": 0.5}
    jammer = {"kind": "tone", "reactive": "sensors", "trigger_sensors": 2, "reaction_s": 10e-6}
    both = abs(demodulate(site(sensors=sensors), 16)[..., 0]).ravel() > 27
    assert both[511::512][:-1].any()  # some answers run into the next frame
    keyed = abs(alone(site(jammer, sensors=sensors), 16)[:, 0]) > 1
    assert (keyed[10:] == np.repeat(both, 32)[:-10]).all()


def test_a_change_switches_one_interferer_and_no_jammer():
    changes = [{"frame": 1, "interferer": 0, "on": True}, {"frame": 3, "interferer": 0, "on": False}]
    scenario = site({"kind": "tone", "on": False}, jammers=[{"on": False}], changes=changes)
    assert [power(x) for x in np.split(alone(scenario, 4), 4)] == pytest.approx([0, 100, 100, 0], abs=0.1)


def test_a_busy_band_does_not_depend_on_how_many_frames_are_asked_for():
    transmitter = Transmitter(load_scenario("busy-band"))
    short = samples_of(transmitter, 6)
    assert (samples_of(transmitter, 9)[: len(short)] == short).all()


@pytest.fixture
def remote(tmp_path):
    """Two bursts of 20 ms at 250 kS/s and +6 kHz, each with a gap of 2 ms, in noise."""
    keyed = np.tile(np.repeat([0, 1, 0, 1], [10_000, 2000, 500, 2500]), 2)
    x = 7 * keyed * np.exp(2j * np.pi * 6e3 / 250e3 * np.arange(len(keyed)))
    x += np.random.default_rng(0).normal(0, 0.05, (len(x), 2)) @ [1, 1j]
    x.astype(np.complex64).tofile(tmp_path / "remote.cf32")
    return {"kind": "recording", "recording": tmp_path / "remote.cf32", "recording_rate": 250e3}


@pytest.mark.parametrize(("packet_s", "length"), [(None, 20_000), (0.005, 5000)])
def test_a_recording_is_played_burst_by_burst_at_the_stated_level(remote, packet_s, length):
    played = {**remote, "packets_per_s": 4, "packet_s": packet_s, "power_db": 30, "offset_hz": 1000}
    x = alone(site(played, antennas=1), 100)
    assert np.median([len(each) for each in packets(x, pause=100)]) == pytest.approx(length, rel=0.01)
    keyed = x[abs(x) > 15]
    assert np.median(abs(keyed) ** 2) == pytest.approx(1000, rel=0.02)
    assert np.median(frequency_hz(keyed)) == pytest.approx(7000, abs=30)


@pytest.mark.parametrize(
    ("content", "rate", "complaint"),
    [
        (np.ones(99), None, "recording_rate"),
        (np.zeros(99), 1e6, "silent"),
        (np.full(99, np.nan), 1e6, "NaN"),
        (np.ones(99), 250, "Resample"),
        (np.ones(20_000), 1000, "too long"),
    ],
)
def test_a_recording_that_cannot_be_played_is_refused(remote, content, rate, complaint):
    content.astype(np.complex64).tofile(remote["recording"])
    with pytest.raises(InputError, match=complaint):
        samples_of(Transmitter(site({**remote, "packets_per_s": 1, "recording_rate": rate})), 1)
