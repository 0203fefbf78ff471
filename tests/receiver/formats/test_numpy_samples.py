"""``numpy.save`` of samples, which must not pass for slot vectors."""

import numpy as np
import pytest

from receiver.core.blocks import SlotBlock
from sensors_sim.scenario import Scenario
from sensors_sim.signal.waveform import Transmitter
from tests.support.inputs import joined, read_all

SAMPLES = joined(Transmitter(Scenario(antennas=2, sensors={"count": 3})).blocks(3))
SIGNAL = SAMPLES @ [1, 1j]


@pytest.mark.parametrize(
    "array",
    [SIGNAL, SIGNAL.astype(">c8"), SIGNAL.T, SIGNAL.T.copy(), np.asfortranarray(SIGNAL), SAMPLES],
    ids=["complex", "big-endian", "transposed", "pyadi-iio", "Fortran", "I and Q"],
)
def test_samples_are_told_by_their_beacon(tmp_path, caplog, array):
    np.save(tmp_path / "x.npy", array)
    np.testing.assert_array_equal(joined(read_all(tmp_path / "x.npy")), SAMPLES)
    assert not caplog.records


def test_one_antenna_at_another_rate(tmp_path):
    np.save(tmp_path / "x.npy", np.repeat(SIGNAL[:, 0], 2) / 2048)
    assert joined(read_all(tmp_path / "x.npy")).shape == (2 * len(SIGNAL), 1, 2)


def test_counts_without_a_beacon_draw_a_warning_until_the_configuration_tells(tmp_path, caplog):
    np.save(path := tmp_path / "x.npy", np.random.default_rng(1).permutation(SIGNAL))
    assert isinstance(read_all(path, format="slots")[0], SlotBlock)
    assert len(joined(read_all(path, format="samples"))) == len(SIGNAL)
    assert not caplog.records
    assert isinstance(read_all(path)[0], SlotBlock)
    assert ["source.format" in message for message in caplog.messages] == [True]
