import io
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from tests.support.inputs import ANY_VALUE, counts, damaged, joined, opened, read_all, save_sigmf

SAMPLES = counts(100, antennas=3) // 32
SLOTS = counts(50_000, antennas=3).astype(float).view(complex)[..., 0]


@pytest.mark.parametrize(
    ("name", "stated", "stored", "expected"),
    [
        ("r.cf32", {}, SAMPLES.astype("<f4"), SAMPLES),
        ("r.CFILE", {}, SAMPLES.astype("<f4"), SAMPLES),
        ("r.ci16", {"format": "gnuradio"}, SAMPLES, SAMPLES),
        ("r.bin", {"format": "CI16"}, SAMPLES, SAMPLES),
        ("r.cs8", {}, SAMPLES.astype("i1"), SAMPLES),
        ("r.cu8", {}, (SAMPLES + 128).astype("u1"), 2 * SAMPLES + 1),
    ],
)
def test_raw_formats(tmp_path, name, stated, stored, expected):
    save_sigmf(tmp_path / "r", counts(5))  # a namesake, which describes its own data only
    stored.tofile(tmp_path / name)
    (block,) = read_all(tmp_path / name, antennas=3, sample_rate=2e6, **stated)
    np.testing.assert_array_equal(block.samples, expected)
    assert (block.index, block.time_ns, block.sample_rate, block.centre_hz) == (0, 0, 2e6, None)


def test_tuning_and_rate_in_the_name(tmp_path):
    SAMPLES.tofile(path := tmp_path / "g001_433.92M_250k.cs16")
    (block,) = read_all(path, antennas=1)
    assert (block.sample_rate, block.centre_hz) == (250e3, 433.92e6)


def test_nan_passes_through(tmp_path):
    np.array([1, np.nan, np.inf, 2], "<f4").tofile(tmp_path / "r.cf32")
    np.testing.assert_array_equal(joined(read_all(tmp_path / "r.cf32")).ravel(), [1, np.nan, np.inf, 2])


def test_truncated_raw_file(tmp_path, caplog):
    (tmp_path / "r.ci16").write_bytes(SAMPLES.tobytes()[:-1])
    np.testing.assert_array_equal(joined(read_all(tmp_path / "r.ci16", antennas=3)), SAMPLES[:-1])
    assert ["cut short, or is not 3 antenna(s)" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("name", "stated", "message"),
    [
        ("r.bin", {}, "Set source.format"),
        ("r.cu8", {"format": "cf32"}, "name says cu8"),
        ("r.sigmf.gz", {}, "compressed"),
        ("r.sigmf-data", {}, "r.sigmf-meta: No such file"),
        ("r.sigmf-meta", {}, "not valid JSON"),
        ("r.wav", {"format": "ci16"}, "WAV"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, name, stated, message):
    (tmp_path / name).write_bytes(b'{"global": {')
    with pytest.raises(InputError, match=message):
        opened(tmp_path / name, **stated)


def test_paths_that_are_no_files(tmp_path):
    os.mkfifo(tmp_path / "pipe.cu8")
    for path in (tmp_path, ".", tmp_path / "pipe.cu8", tmp_path / "absent", tmp_path / ("long" * 100)):
        with pytest.raises(InputError, match=r"not a regular file|Check the path"):
            opened(path)


@pytest.mark.parametrize(
    ("uri", "stated", "message"),
    [
        ("", {}, "Set source.uri"),
        ("udp://127.0.0.1:1", {}, "starts with ip:"),
        ("tcp://127.0.0.1", {}, "HOST:PORT"),
        ("tcp://*:5555", {}, "address to bind"),
        ("tcp://127.0.0.1:5555", {"format": "cf32"}, "dfc or gnuradio"),
        ("kraken://", {}, "kraken://HOST"),
        ("kraken://127.0.0.1:99999", {}, "kraken://HOST"),
    ],
)
def test_bad_addresses_fail_at_once(uri, stated, message):
    with pytest.raises(InputError, match=message):
        opened(uri, **stated)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<c8", ">c8", "<c16"])
def test_slot_vectors_come_in_bounded_blocks(tmp_path, dtype, order):
    np.save(tmp_path / "y.npy", SLOTS.astype(dtype, order))
    blocks = read_all(tmp_path / "y.npy")
    np.testing.assert_array_equal(np.concatenate([block.slots for block in blocks]), SLOTS)
    assert [block.index for block in blocks[:2]] == [0, len(blocks[0].slots)]
    assert all(block.slots.nbytes <= 2**20 and block.slots.dtype.isnative for block in blocks)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{"pickled": 1}]), "object values"),
        (SLOTS.real, "float64 values"),
        (SLOTS.T, "limit of 64 antennas"),
        (SLOTS[:0], "shape"),
        (SLOTS.reshape(10, -1, 3), "shape"),
        (SLOTS[:, :2], "source.antennas is 3"),
    ],
)
def test_arrays_that_are_not_slot_vectors(tmp_path, array, message):
    np.save(tmp_path / "y.npy", array)
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "y.npy", antennas=3)


def npy_bytes(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@st.composite
def odd_headers(draw):
    header = {
        "descr": draw(st.just("<c8") | ANY_VALUE),
        "fortran_order": draw(st.booleans()),
        "shape": tuple(draw(st.lists(st.integers(-1, 5) | st.integers() | st.booleans(), max_size=3))),
    }
    text = repr(header).encode()
    return b"\x93NUMPY\x01\x00" + len(text).to_bytes(2, "little") + text + bytes(192)


@given(damaged(npy_bytes(SLOTS[:4])) | odd_headers())
def test_any_npy_file(tmp_path, content):
    (tmp_path / "y.npy").write_bytes(content)
    try:
        blocks = read_all(tmp_path / "y.npy")
    except InputError as error:
        assert "y.npy" in str(error)
    else:
        assert 0 < sum(block.slots.nbytes for block in blocks) < len(content)
