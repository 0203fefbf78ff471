"""Files as SDR programs save them."""

import gzip
import io
import wave
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from tests.support.inputs import counts, damaged, joined, opened, read_all
from tests.support.recorders import auxi, chunk, packed_24, sdriq_bytes, wav_bytes
from tests.support.reference import reference

SAMPLES = counts(100)
ONE = SAMPLES[:, :1]
NOON_NS = 1_704_110_400 * 10**9  # 2024-01-01T12:00:00Z
# Written by GNU Radio 3.10.5 at 2 MS/s in segments of 20. Sample n of antenna c is n + j(c + 1).
GNURADIO = Path(__file__).parents[2] / "data" / "gnuradio"
RAMP = np.array([[[n, 1], [n, 2]] for n in range(64)])
CONSOLE_XML = (
    '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="914750000" UTCSeconds="1704110400"/>'
)


def saved(path, content):
    path.write_bytes(content)
    return path


def noise(rms, length=8000):
    return np.random.default_rng(2).normal(0, rms, (length, 1, 2)).round()


def test_wav_of_the_standard_library_and_of_scipy(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((4, 3, 2_000_000, 0, "NONE", ""))
        file.writeframes(packed_24(SAMPLES).tobytes())
    scipy.io.wavfile.write(tmp_path / "b.WAV", 2_000_000, SAMPLES.reshape(-1, 4).astype("f4"))
    for name in ("a.wav", "b.WAV"):
        (block,) = read_all(tmp_path / name)
        np.testing.assert_array_equal(block.samples, SAMPLES)
        assert (block.sample_rate, block.centre_hz, block.time_ns) == (2e6, None, 0)


@pytest.mark.parametrize("dtype", ["<i2", "<i4", "<f4", "<f8"])
@pytest.mark.parametrize("options", [{}, {"rf64": True}, {"extensible": True}])
def test_wav_among_other_chunks_and_under_any_name(tmp_path, caplog, dtype, options):
    content = wav_bytes(SAMPLES.astype(dtype), chunk(b"JUNK", b"odd"), chunk(b"LIST", b"INFOx"), **options)
    np.testing.assert_array_equal(joined(read_all(saved(tmp_path / "r.cs16", content))), SAMPLES)
    assert not caplog.records


@pytest.mark.parametrize("size", [0, 164, 2**32 - 1], ids=["SDR++ killed", "SDRangel killed", "piped"])
def test_a_wav_that_was_never_finished(tmp_path, caplog, size):
    path = saved(tmp_path / "r.wav", wav_bytes(SAMPLES, size=size))
    np.testing.assert_array_equal(joined(read_all(path)), SAMPLES)
    assert ["unfinished" in message for message in caplog.messages] == [True]


def test_a_wav_past_four_gibibytes(tmp_path):
    with saved(tmp_path / "r.wav", wav_bytes(ONE)).open("r+b") as file:
        file.truncate(44 + ONE.nbytes + 2**32)
    with opened(tmp_path / "r.wav") as source:
        assert len(source.read().samples) > len(ONE)


@pytest.mark.parametrize(
    ("name", "before", "centre_hz", "after_noon_ms"),
    [
        ("baseband_914750000Hz_13-00-00_01-01-2024", b"", 914.75e6, None),
        ("SDRSharp_20240101_120000Z_914750000Hz_IQ", b"", 914.75e6, 0),
        ("SDRuno_20240101_120000Z_914750kHz", auxi(centre_hz=914_750_123), 914_750_123, 250),
        ("HDSDR_20240101_120000Z_914750kHz_RF", b"", 914.75e6, 0),
        ("SDRconnect_IQ_20240101_130000_914750000HZ", b"", 914.75e6, None),
        ("HackRF_20240101_130000Z_914750kHz_IQ", b"", 914.75e6, None),
        ("rec0_2024-01-01T12_00_00_007", auxi((2024, 1, 1, 13, 0, 0, 7)), 914.75e6, 7),
        ("renamed", auxi(), 914.75e6, 250),
        ("console", chunk(b"auxi", CONSOLE_XML.encode("utf-16-le")), 914.75e6, 0),
        ("unset", auxi((0,) * 7, 0), None, None),
        ("my sensors at 915MHz", b"", None, None),
    ],
)
def test_tuning_and_date_of_a_wav(tmp_path, name, before, centre_hz, after_noon_ms):
    (block,) = read_all(saved(tmp_path / f"{name}.wav", wav_bytes(ONE, before)))
    assert block.centre_hz == centre_hz
    assert block.time_ns == (0 if after_noon_ms is None else NOON_NS + after_noon_ms * 10**6)


@pytest.mark.parametrize(
    ("name", "dtype", "rate", "centre_hz", "time_ns"),
    [
        ("gqrx_20240101_120000_914750000_1800000_fc.raw", "<f4", 1.8e6, 914.75e6, NOON_NS),
        ("2024-01-01_12-00-00_2000000SPS_914750000Hz.cs16", "<i2", 2e6, 914.75e6, NOON_NS),
        ("2024-01-01_12-00-00-005_2000000SPS_914750000Hz.f32", "<f4", 2e6, 914.75e6, NOON_NS + 5 * 10**6),
        ("USRP-20240101_130000-914_75MHz-1_024MSps-1MHz.complex32s", "<i2", 1.024e6, 914.75e6, 0),
        ("USRP-20240101_130000-2_45GHz-500KSps.complex", "<f4", 5e5, None, 0),
        ("iq_pcm16_ch1_cf914750000_sr2000000_dt20240101-130000.raw", "<i2", 2e6, 914.75e6, 0),
    ],
)
def test_raw_files_that_their_names_describe(tmp_path, caplog, name, dtype, rate, centre_hz, time_ns):
    (block,) = read_all(saved(tmp_path / name, ONE.astype(dtype).tobytes()))
    np.testing.assert_array_equal(block.samples, ONE)
    assert (block.sample_rate, block.centre_hz, block.time_ns) == (rate, centre_hz, time_ns)
    assert not caplog.records
    with pytest.raises(InputError, match="1 antenna"):
        opened(tmp_path / name, antennas=2)


@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangel(tmp_path, bits):
    (block,) = read_all(saved(tmp_path / "r.sdriq", sdriq_bytes(ONE, bits)))
    np.testing.assert_array_equal(block.samples, ONE)
    assert (block.sample_rate, block.centre_hz, block.time_ns) == (1e6, 914.75e6, NOON_NS + 250 * 10**6)


@pytest.mark.parametrize("name", ["meta_inline.dat", "meta_detached.dat", "meta_detached.dat.hdr"])
def test_file_meta_sink_with_an_overflow(caplog, name):
    """A tag at sample 10 leaves a stale time, one at 35 gives the right time, and one at 50 jumps."""
    blocks = read_all(GNURADIO / name, format="cf32")
    np.testing.assert_array_equal(joined(blocks), RAMP)
    assert [block.index for block in blocks if block.after_gap] == [50]
    for block in blocks:
        since_ns = 500_000_000 if block.index == 50 else 250_000_000 + 500 * block.index
        assert (block.time_ns, block.sample_rate) == (1_700_000_000 * 10**9 + since_ns, 2e6)
    assert not caplog.records


def test_file_meta_sink_of_shorts_that_was_killed(tmp_path):
    content = (GNURADIO / "meta_short.dat").read_bytes()
    at = content.rindex(b"bytes\x0b") + 6
    path = saved(tmp_path / "r.bin", content[:at] + bytes(8) + content[at + 8 :])
    np.testing.assert_array_equal(joined(read_all(path)), RAMP)


def test_one_file_for_each_antenna(tmp_path, caplog):
    samples = counts(100, antennas=11)
    for antenna in range(11):
        samples[: 100 - antenna, antenna].tofile(tmp_path / f"rx[a]_{antenna}.dat")
    blocks = read_all(tmp_path / "rx[a]_*.dat", format="ci16")
    np.testing.assert_array_equal(joined(blocks), samples[:90])
    assert ["10 samples shorter" in message for message in caplog.messages] == [True]
    with pytest.raises(InputError, match="0 files match"):
        opened(tmp_path / "tx_*.dat")


def test_planar_big_endian_and_swapped(tmp_path):
    SAMPLES.transpose(1, 0, 2)[..., ::-1].astype(">i2").tofile(tmp_path / "r.sc16")
    blocks = read_all(tmp_path / "r.sc16", format="ci16_be", layout="planar", swap_iq=True, antennas=2)
    np.testing.assert_array_equal(joined(blocks), SAMPLES)


STORED = {
    "cf32": (noise(150) / 2048).astype("<f4"),
    "cf64": (noise(150) / 2047).astype("<f8"),
    "ci16": noise(150).astype("<i2"),
    "ci16-be": noise(150).astype(">i2"),
    "ci8": noise(12).astype("i1"),
    "cu8": (noise(12) + 128).astype("u1"),
}


@pytest.mark.parametrize("stated", STORED)
@pytest.mark.parametrize("true", STORED)
def test_a_wrong_sample_type_is_noticed(tmp_path, caplog, true, stated):
    read_all(saved(tmp_path / "r.bin", STORED[true].tobytes()), format=stated, antennas=1)
    assert [f"look like {true}." in message for message in caplog.messages] == [True] * (true != stated)


def test_a_clipping_transmitter_is_no_wrong_type(caplog):
    for number in (1, 2):
        read_all(reference(f"ook/g00{number}_433.92M_250k.cu8"), antennas=1)
    assert not caplog.records


def written(save, *arguments):
    save(file := io.BytesIO(), *arguments)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(SAMPLES.tobytes()), "compressed"),
        (written(np.savez, SAMPLES), "npz"),
        (written(scipy.io.savemat, {"x": SAMPLES}), "MATLAB"),
        (written(np.savetxt, SAMPLES[:, 0]), "text"),
        (written(scipy.io.wavfile.write, 48_000, SAMPLES[:, 0, 0]), "audio or real"),
        (b"ZIQ_" + bytes(100), "SatDump"),
        (wav_bytes(SAMPLES)[:40], "no data chunk"),
        (wav_bytes(SAMPLES).replace(b"\x01\x00\x04\x00", b"\x11\x00\x04\x00", 1), "encoding 0x11"),
        ((GNURADIO / "meta_inline.dat").read_bytes()[:100], "header at byte 0 is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_not_taken_for_samples(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        opened(saved(tmp_path / "r.cf32", content))


def test_demodulated_audio_is_refused(tmp_path):
    with pytest.raises(InputError, match="demodulated"):
        opened(saved(tmp_path / "audio_915000000Hz_12-00-00_01-01-2024.wav", wav_bytes(ONE)))


@given(
    st.sampled_from(
        [
            wav_bytes(SAMPLES, auxi()),
            wav_bytes(SAMPLES, rf64=True, extensible=True),
            sdriq_bytes(ONE, 24),
            (GNURADIO / "meta_inline.dat").read_bytes(),
        ]
    ).flatmap(lambda content: damaged(content, within=230))
)
def test_any_damaged_header(tmp_path, content):
    try:
        blocks = read_all(saved(tmp_path / "r.bin", content))
    except InputError as error:
        assert "r.bin" in str(error)
    else:
        assert 0 < joined(blocks).size <= len(content)
