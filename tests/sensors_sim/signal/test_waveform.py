"""The waveform, seen through a plain NumPy demodulator that shares no code with it."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from sensors_sim.scenario import Scenario, load_scenario
from sensors_sim.signal.channel import draw_ideal_slots
from sensors_sim.signal.waveform import Transmitter
from tests.support.demodulator import (
    CHIPS,
    DATA,
    LOUD,
    QUIET,
    covariance,
    demodulate,
    plane_wave,
    power,
    samples_of,
)


def jammed(frames=10, changes=(), **jammer):
    jammer = {"bearing_deg": 70, "power_db": 30, "rician_db": 100, **jammer}
    scenario = Scenario(antennas=2, sensors={"pd": 0, "pf": 0}, jammers=[jammer], changes=changes)
    return demodulate(scenario.with_values("radio", noise_counts=20), frames)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"radio": {"carrier_offset_hz": -24_000, "clock_ppm": 50}},
        {"radio": {"sample_rate": 2e6}, "frame": {"if_hz": -4e5, "slot_samples": 64, "pulse_samples": 60}},
    ],
)
def test_training_frames_show_the_beacon_the_noise_and_each_sensor(changes):
    sensors = {"count": 3, "bearing_deg": [30, 90, 140], "power_db": [13, 3, 9], "rician_db": [10, 0, -5]}
    y = demodulate(Scenario(antennas=3, noise_db=3, sensors=sensors, **changes), 20, training=True)
    assert abs(CHIPS @ y[:, :63].mean(axis=0) / 63) == pytest.approx(10, rel=0.02)
    assert covariance(y[:, 63:128]) == pytest.approx(np.eye(3), abs=0.1)
    for k, (bearing, total, rician) in enumerate([(30, 10, 10), (90, 1, 1), (140, 3.98, 0.316)]):
        own = y[:, 128 + k :: 3].reshape(-1, 3)
        los = np.sqrt(total * rician / (1 + rician)) * plane_wave(bearing, 3)
        assert own.mean(axis=0) == pytest.approx(los, abs=0.12)
        assert own.var(axis=0).mean() == pytest.approx(1 + total / (1 + rician), rel=0.06)


def test_a_blind_search_finds_the_frames_and_the_carrier_where_the_truth_says():
    radio = {"carrier_offset_hz": 22_000, "clock_ppm": 50, "lead_in_samples": 20_000, "first_sample": 2**41}
    transmitter = Transmitter(Scenario(antennas=1, beacon_snr_db=35, radio=radio))
    x = samples_of(transmitter, 12)[:, 0]
    spectrum = abs(np.fft.fft(x[:23_000] ** 2, 500_000))  # squaring removes the first beacon's chips
    assert spectrum.argmax() == pytest.approx(272_000, abs=5)
    template = np.kron(CHIPS, np.arange(32) < 28) * np.exp(2j * np.pi * 0.272 * np.arange(63 * 32))
    response = abs(signal.correlate(x, template, "valid"))
    peaks = signal.find_peaks(response, height=response.max() / 2, distance=8000)[0]
    assert abs(peaks - (20_000 + np.arange(12) * 16384.8192)).max() < 0.7
    assert abs(peaks + 2**41 - [transmitter.truth.frame_sample(f) for f in range(12)]).max() <= 1


def test_noise_is_white_and_gaussian():
    x = samples_of(Transmitter(Scenario(antennas=2, radio={"lead_in_samples": 200_000})), 0)
    assert covariance(x) == pytest.approx(100**2 * np.eye(2), abs=100)
    assert stats.kurtosis(x.real.ravel()) == pytest.approx(0, abs=0.03)
    correlation = abs(np.fft.ifft(abs(np.fft.fft(x[:, 0])) ** 2))
    assert correlation[1:].max() < 0.01 * correlation[0]
    assert abs(np.mean(x**2)) < 100


@pytest.mark.parametrize("waveform", ["constant", "gaussian", "pulsed"])
@pytest.mark.parametrize("hypothesis", [0, 1])
def test_live_slots_are_distributed_like_the_ideal_ones(waveform, hypothesis):
    scenario = load_scenario("intermediate-weak-jammed").with_values(
        "jammers", waveform=waveform, burst_slots=1
    )
    scenario = scenario.with_values(antennas=2, radio={}, events=[{}] * hypothesis)
    transmitter = Transmitter(scenario)
    y = demodulate(scenario, 20)[:, DATA].reshape(-1, 2)
    ideal = draw_ideal_slots(transmitter.site_at(0), hypothesis, 20_000, np.random.default_rng(0)).y
    for feature in (
        lambda y: y[:, 0].real,
        lambda y: abs(y[:, 0] + y[:, 1]),
        lambda y: abs(y[:, 0] - y[:, 1]),
    ):
        assert stats.ks_2samp(feature(y), feature(ideal)).statistic < 0.03


@pytest.mark.parametrize(("waveform", "fourth_moment"), [("constant", 1), ("gaussian", 2), ("pulsed", 4)])
def test_a_jammer_has_its_stated_power_and_waveform_after_the_matched_filter(waveform, fourth_moment):
    y = jammed(40, waveform=waveform)[:, 64:]
    assert covariance(y) / 1000 == pytest.approx(
        np.outer(plane_wave(70, 2), plane_wave(70, 2).conj()), abs=0.06
    )
    assert power(y**2) / power(y) ** 2 == pytest.approx(fourth_moment, rel=0.06)
    assert abs(np.mean(y[:, 1:] * y[:, :-1].conj())) < 50


def test_a_jammers_scatter_is_white_and_the_model_says_so():
    y = jammed(rician_db=0)[:, 64:]
    assert np.linalg.eigvalsh(covariance(y)) == pytest.approx([501, 1501], rel=0.05)
    scenario = Scenario(antennas=2, jammers=[{"bearing_deg": 70, "power_db": 30, "rician_db": 0}])
    assert Transmitter(scenario).model.interference == pytest.approx(covariance(y), abs=50)


def test_a_jammer_fills_the_guard_samples_and_the_lead_in():
    scenario = Scenario(
        antennas=1, radio={"lead_in_samples": 3200}, jammers=[{"power_db": 35, "rician_db": 100}]
    )
    profile = np.mean(abs(samples_of(Transmitter(scenario), 0).reshape(100, 32)) ** 2, axis=0)
    assert profile == pytest.approx(100**2 * (1 + 10**3.5 / 28), rel=0.05)


def test_a_pulsed_jammer_sends_whole_bursts_across_frames():
    on = abs(jammed(waveform="pulsed", burst_slots=100, duty=0.5)[..., 0].ravel()) > 25
    assert np.gcd.reduce(np.diff(np.flatnonzero(np.diff(on)))) == 100
    assert 0.3 < on.mean() < 0.7


def test_a_jammer_can_spare_the_quiet_slots():
    y = jammed(spares_quiet_slots=True)
    assert (power(y[:, QUIET]), power(y[:, DATA])) == pytest.approx((1, 1001), rel=0.1)


def test_the_timeline_changes_the_jammer_and_the_model_alike():
    changes = [
        {"frame": 3, "bearing_deg": 120},
        {"frame": 1, "on": True},
        {"frame": 2, "power_step_db": -10},
        {"frame": 4, "on": False},
    ]
    y = jammed(5, changes, on=False)
    jammer = {"bearing_deg": 70, "power_db": 30, "rician_db": 100, "on": False}
    scenario = Scenario(antennas=2, jammers=[jammer], changes=changes)
    for frame, (level, bearing) in enumerate([(0, 0), (1000, 70), (100, 70), (100, 120), (0, 0)]):
        expected = np.eye(2) + level * np.outer(plane_wave(bearing, 2), plane_wave(bearing, 2).conj())
        assert covariance(y[frame, 64:]) == pytest.approx(expected, abs=0.2 + 0.03 * level)
        assert Transmitter(scenario).model_at(frame).interference == pytest.approx(expected, abs=1e-3)
        assert Transmitter(scenario, training=True).model_at(frame).jammers == 0


def test_the_model_keeps_the_strongest_distinct_jammers_that_the_array_can_reject():
    jammers = [{"bearing_deg": b, "power_db": p} for b, p in [(20, 0), (50, 30), (50, 25), (100, 15)]]
    steering = Transmitter(Scenario(antennas=3, jammers=jammers)).model.jammer_steering
    assert pytest.approx(np.array([plane_wave(50, 3), plane_wave(100, 3)])) == steering.T


def test_sensors_send_at_their_own_rates_as_the_events_say():
    sensors = {**LOUD, "count": 2, "power_db": [26, 32], "pd": [0.9, 0.4], "pf": [0.2, 0]}
    events = [{"start_frame": 1.5, "frames": 2, "every_frames": 5}]
    scenario = Scenario(antennas=1, sensors=sensors, events=events)
    level = np.round(demodulate(scenario, 20)[:, DATA, 0].real / 20).astype(int)
    truth = np.array([Transmitter(scenario).truth.hypotheses(frame) for frame in range(20)])
    assert truth.sum(axis=1).tolist() == [0, 256, 384, 128, 0] * 4
    assert [np.mean(level[truth] & 1), np.mean(level[truth] >> 1)] == pytest.approx([0.9, 0.4], abs=0.03)
    assert np.mean(level[~truth] & 1) == pytest.approx(0.2, abs=0.02)
    assert not (level[~truth] >> 1).any()


def test_decisions_persist_without_changing_their_rate():
    sensors = {**LOUD, "pd": 0.3, "pf": 0.3, "persistence_slots": 20}
    sent = abs(demodulate(Scenario(antennas=1, sensors=sensors), 60)[:, DATA, 0]) > 50
    assert sent.mean() == pytest.approx(0.3, abs=0.05)
    assert np.corrcoef(sent.ravel()[10:], sent.ravel()[:-10])[0, 1] == pytest.approx(0.95**10, abs=0.06)
    assert np.mean(sent[1:, 0] == sent[:-1, -1]) > 0.9


@pytest.mark.parametrize(("fading_slots", "correlation"), [(1, 0), (20, 0.95**10)])
def test_fading_is_as_slow_as_stated(fading_slots, correlation):
    sensors = {**LOUD, "power_db": 25, "rician_db": -100, "fading_slots": fading_slots}
    y = demodulate(Scenario(antennas=4, sensors=sensors), 20)[:, DATA]
    assert power(y) == pytest.approx(317, rel=0.08)
    assert np.mean(y[:, 10:] * y[:, :-10].conj()) / power(y) == pytest.approx(correlation, abs=0.04)


def test_only_free_running_sensors_lose_their_phase():
    sensors = {**LOUD, "count": 2, "free_running": [False, True]}
    y = demodulate(Scenario(antennas=2, sensors=sensors), 5, training=True)[:, DATA]
    assert abs(y[:, 0::2, 0].mean()) == pytest.approx(100, rel=0.01)
    assert abs(y[:, 1::2, 0].mean()) < 10
    assert y[:, 1::2, 1] / y[:, 1::2, 0] == pytest.approx(1j, abs=0.06)


def test_skew_shifts_each_sensors_pulse():
    sensors = {**LOUD, "count": 4, "power_db": 45, "skew_samples": 2}
    transmitter = Transmitter(
        Scenario(antennas=1, sensors=sensors, radio={"noise_counts": 20}), training=True
    )
    x = samples_of(transmitter, 1)[transmitter.truth.data_sample(0) - 2 : -2, 0]
    shapes = abs((x * (-1j) ** np.arange(len(x))).reshape(-1, 4, 32).mean(axis=0))
    centres = shapes @ (np.arange(32) - 2 + 0.5) / shapes.sum(axis=1)
    assert centres - 14 == pytest.approx(transmitter.site_at(0).skews_samples, abs=0.1)
    assert 0.5 < abs(transmitter.site_at(0).skews_samples).max() <= 2


def test_the_carrier_wanders_by_the_stated_rms_with_no_jump_in_phase():
    radio = {"wander_hz": 5, "wander_period_s": 0.3}
    y = demodulate(Scenario(antennas=1, sensors=LOUD, radio=radio), 200)
    beacons = y[:, :63, 0] @ CHIPS
    assert np.std(np.angle(beacons[1:] / beacons[:-1]) / (2 * np.pi * 0.016384)) == pytest.approx(5, rel=0.15)
    assert abs(np.angle(y[1:, 0, 0] / y[:-1, -1, 0])).max() < 0.3


def test_chain_gains_act_on_signal_and_noise_from_the_start_or_from_a_frame():
    scenario = Scenario(antennas=2, radio={"chain_gains_db": [0, -6], "chain_phases_deg": [0, 90]})
    scenario = scenario.with_values(changes=[{"frame": 2, "chain_gains_db": [6, 0]}])
    gains = np.array([[1, 0.501j]] * 2 + [[1.995, 1j]] * 2)[:, None]
    assert demodulate(scenario, 4) / gains == pytest.approx(demodulate(Scenario(antennas=2), 4), abs=0.05)


def test_dc_and_clipping():
    scenario = Scenario(antennas=2, radio={"dc_counts": 50})
    assert abs(samples_of(Transmitter(scenario), 2).mean(axis=0)) == pytest.approx(50, abs=2)
    assert power(demodulate(scenario, 10)[:, QUIET]) == pytest.approx(1, abs=0.1)
    loud = samples_of(Transmitter(scenario.with_values(beacon_snr_db=100)), 1)
    assert (loud.real.min(), loud.real.max(), loud.imag.min(), loud.imag.max()) == (-2048, 2047) * 2


def test_drops_remove_samples_unannounced_and_the_truth_follows():
    whole = Scenario(antennas=1, radio={"lead_in_samples": 100, "first_sample": 2**50})
    drops = [(1, 500, 7), (3, 16_000, 20_000), (4, 0, 10), (1, 503, 10)]
    scenario = whole.with_values(drops=[{"frame": f, "offset_samples": o, "samples": n} for f, o, n in drops])
    transmitter = Transmitter(scenario)
    lost = np.r_[16_984:16_997, 65_252:85_252]
    assert (samples_of(transmitter, 8) == np.delete(samples_of(Transmitter(whole), 8), lost, axis=0)).all()
    blocks = list(transmitter.blocks(8))
    assert blocks[0].index == 2**50
    assert all(a.index + len(a.samples) == b.index and not b.after_gap for a, b in itertools.pairwise(blocks))
    truth = transmitter.truth
    assert [frame for frame in range(8) if truth.is_damaged(frame)] == [1, 3, 4, 5]
    assert truth.data_sample(6) == 2**50 + 100 + 6 * 16384 + 4096 - len(lost)
    assert [truth.frame_at(truth.data_sample(frame)) for frame in (0, 1, 2, 3, 6, 7)] == [0, 1, 2, 3, 6, 7]
    assert not Transmitter(scenario, training=True).truth.dropped


def test_samples_do_not_depend_on_how_they_are_consumed():
    transmitter = Transmitter(load_scenario("los-jammed").with_values("sensors", fading_slots=50))
    expected = list(Transmitter(transmitter.scenario).blocks(3))
    for wanted, endless, longer in zip(expected, transmitter.blocks(), transmitter.blocks(9), strict=False):
        assert (endless.samples == wanted.samples).all()
        assert (longer.samples == wanted.samples).all()
        endless.samples[:] = 0


def test_training_and_live_share_the_site_and_nothing_else():
    scenario = Scenario(antennas=2, radio={"lead_in_samples": 5000})
    live, training = Transmitter(scenario), Transmitter(scenario, training=True)
    assert (live.model.los == training.model.los).all()
    assert live.truth.frame_sample(0) == 5000 != training.truth.frame_sample(0)
    quiet = [demodulate(scenario, 10, kind)[:, QUIET].ravel() for kind in (False, True)]
    assert abs(np.corrcoef(*quiet)[0, 1]) < 0.1
    phases = []
    for each in (live, training):
        x, start = samples_of(each, 1)[:, 0], each.truth.frame_sample(0)
        phases.append(np.angle(np.sum((x * (-1j) ** np.arange(len(x)))[start : start + 6 * 32])))
    assert abs(np.angle(np.exp(1j * (phases[0] - phases[1])))) > 0.1


@pytest.mark.parametrize("stream", ["live", "training"])
def test_a_scenario_gives_the_samples_that_the_first_release_gave(stream):
    kept = json.loads((Path(__file__).parents[2] / "data" / "samples-of-scenario-v1.json").read_text())
    blocks = Transmitter(Scenario(**kept["scenario"]), stream == "training").blocks(kept["frames"])
    counts = np.concatenate([block.samples for block in blocks])[:: kept["step"]].ravel()
    assert abs(counts - kept[stream]).sum() <= 2  # another processor's sine may tip a rounding
