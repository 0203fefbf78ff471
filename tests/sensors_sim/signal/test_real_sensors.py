"""Path phases, crystals, slow decisions, the roll call and a site that changes, seen in the samples."""

import numpy as np
import pytest
from scipy import stats

from sensors_sim.scenario import Scenario
from sensors_sim.signal.waveform import Transmitter
from tests.support.demodulator import CHIPS, DATA, LOUD, demodulate, plane_wave, power, samples_of

FRAME_S = 0.016384
THREE = {**LOUD, "count": 3, "power_db": 26, "bearing_deg": [30, 80, 140]}


def called(sensors=THREE, **keys):
    return Scenario(antennas=2, sensors=sensors, frame={"roll_call_slots": 6}, **keys)


def roll_call(y):
    """(frames, N, K) mean of each sensor's two pulses."""
    return y[:, 128:134].reshape(len(y), 2, 3, -1).mean(axis=1).mT


def test_path_phases_are_as_stated_or_uniform():
    y = demodulate(called({**THREE, "phase_deg": [0, 90, -135]}), 20)
    assert np.degrees(np.angle(roll_call(y).mean(axis=0)[0])) == pytest.approx([0, 90, -135], abs=2)
    los = Transmitter(Scenario(sensors={"count": 200, "phase_deg": "Random"})).model.los
    assert stats.kstest(np.angle(los[0]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


@pytest.mark.parametrize("fresh", [False, True])
def test_a_crystal_shifts_each_pulse_and_the_model_knows_the_loss(fresh):
    sensors = {**LOUD, "crystal_offset_hz": 60e3, "free_running": fresh}
    scenario = Scenario(seed=2, antennas=1, sensors=sensors, radio={"noise_counts": 50})
    transmitter = Transmitter(scenario)
    (offset_hz,) = transmitter.site_at(0).offsets_hz
    assert 10e3 < abs(offset_hz) < 20e3
    x = samples_of(transmitter, 3)[transmitter.truth.frame_sample(0) :, 0]
    x *= np.exp(-2j * np.pi * (250e3 + offset_hz) / 1e6 * np.arange(len(x)))
    pulses = x.reshape(3, 512, 32)[:, DATA, :28].mean(axis=2) * np.sqrt(28) / 50
    assert power(pulses) == pytest.approx(1e4, rel=0.01)
    assert abs(pulses.mean()) == pytest.approx(0 if fresh else 100, abs=7 if fresh else 0.5)
    assert power(demodulate(scenario, 3)[:, DATA]) == pytest.approx(power(transmitter.model.los), rel=0.01)
    assert transmitter.model.free_running.all()


def test_slow_sensors_send_in_whole_frames_as_the_truth_says():
    sensors = {**THREE, "power_db": [20, 26, 32], "pd": 0.6, "pf": 0.2, "decision_s": 2.5 * FRAME_S}
    scenario = Scenario(antennas=1, sensors=sensors, events=[{"frames": 10.5, "every_frames": 20}])
    truth = Transmitter(scenario).truth
    patterns = np.round(demodulate(scenario, 40)[:, DATA, 0].real / 10)
    expected = np.array([truth.sending(frame) @ [1, 2, 4] for frame in range(40)])
    assert (patterns == expected[:, None]).all()
    assert len(set(expected)) > 4
    assert all(len(set(truth.hypotheses(frame))) == 1 for frame in range(20))


@pytest.mark.parametrize("frames", [1, 6.5])
def test_slow_sensors_decide_at_their_rates_and_as_often_as_stated(frames):
    sensors = {"count": 100, "pd": 0.5, "pf": 0.1, "decision_s": frames * FRAME_S}
    truth = Transmitter(Scenario(sensors=sensors, events=[{"start_frame": 200}])).truth
    sent = np.array([truth.sending(frame) for frame in range(400)])
    assert (sent[:200].mean(), sent[207:].mean()) == pytest.approx((0.1, 0.5), abs=0.025)
    assert np.diff(sent[207:], axis=0).mean() == pytest.approx(0.5 / frames, rel=0.07)
    assert sent[200].mean() == pytest.approx(0.1 + 0.4 / frames, abs=0.12)


@pytest.mark.parametrize("training", [False, True])
def test_the_roll_call_comes_between_quiet_and_data_slots(training):
    scenario = called({**THREE, "pd": 0, "pf": 0}, radio={"lead_in_samples": 0})
    transmitter, y = Transmitter(scenario, training), demodulate(scenario, 10, training)
    assert roll_call(y).mean(axis=0) == pytest.approx(transmitter.model.los, abs=0.8)
    assert power(y[:, 64:128]) == pytest.approx(1, abs=0.1)
    assert y[:, 134].mean(axis=0) == pytest.approx(transmitter.model.los[:, 0] * training, abs=1)
    assert transmitter.truth.data_sample(1) - transmitter.truth.frame_sample(0) == (518 + 134) * 32


def test_the_model_of_each_frame_has_the_channels_that_are_on_the_air():
    sensors = {**THREE, "rician_db": 0, "phase_deg": "random", "drift_deg": 200, "fading_s": 0.2}
    changes = [{"frame": 5, "swap_antennas": [0, 1]}, {"frame": 8, "phase_step_rms_deg": 90}]
    scenario = called(sensors, changes=[*changes, {"frame": 0, "beacon_bearing_deg": 90}])
    transmitter = Transmitter(scenario)
    true = np.array([transmitter.model_at(frame).los for frame in reversed(range(20))])[::-1]
    assert power(roll_call(demodulate(scenario, 20)) - true) == pytest.approx(0.5, rel=0.3)
    assert power(true[4] - true[0]) > 50
    assert not transmitter.model.scatter.any()


def test_drift_and_fading_are_as_slow_as_stated():
    def channels(frame, **sensors):
        transmitter = Transmitter(Scenario(antennas=4, sensors={"count": 256, "power_db": 0, **sensors}))
        return transmitter.model_at(0).los, transmitter.model_at(frame).los

    for frames in (61, 244):
        before, after = channels(frames, drift_deg=20)
        turns_deg = np.degrees(np.angle(after / before))
        assert turns_deg.std() == pytest.approx(20 * np.sqrt(frames * FRAME_S), rel=0.12)
    before, after = channels(122, fading_s=2, rician_db=-100)
    assert (power(before), power(after)) == pytest.approx((1, 1), abs=0.1)
    assert np.mean(after * before.conj()) == pytest.approx(np.exp(-1), abs=0.08)


@pytest.mark.parametrize("decision_s", [None, 0.1])
def test_sensors_die_stick_and_return(decision_s):
    states = [(1, 0, "dead"), (2, 1, "stuck"), (3, None, "dead"), (4, [0, 1], "ok")]
    changes = [{"frame": frame, "sensor": sensor, "state": state} for frame, sensor, state in states]
    scenario = called({**THREE, "pd": 0, "pf": 0, "decision_s": decision_s}, changes=changes)
    y = demodulate(scenario, 5)
    assert (abs(roll_call(y)[:, 0]) > 10).tolist() == [[1, 1, 1], [0, 1, 1], [0, 1, 1], [0, 0, 0], [1, 1, 0]]
    assert (abs(y[:, 134:, 0]) > 10).mean(axis=1).tolist() == [0, 0, 1, 0, 0]
    assert Transmitter(scenario).model_at(2).pf.tolist() == [0, 1, 0]


def test_a_change_turns_the_named_paths_moves_the_beacon_and_swaps_cables():
    changes = [
        {"frame": 1, "sensor": 2, "phase_step_deg": 90},
        {"frame": 2, "beacon_phase_deg": 120, "beacon_bearing_deg": 45, "beacon_snr_db": 26},
        {"frame": 3, "swap_antennas": [1, 0]},
    ]
    y = demodulate(called(changes=changes), 4)
    beacons = CHIPS @ y[:, :63] / 63
    y, beacons = (each * np.exp(-1j * np.angle(beacons[0, 0])) for each in (y, beacons))
    sensors = roll_call(y)
    assert sensors[1] == pytest.approx(sensors[0] * [1, 1, 1j], abs=3)
    assert beacons[2] == pytest.approx(20 * np.exp(2j * np.pi / 3) * plane_wave(45, 2), abs=0.6)
    assert beacons[3] == pytest.approx(beacons[2, ::-1], abs=0.6)
    assert sensors[3] == pytest.approx(sensors[1, ::-1], abs=3)
