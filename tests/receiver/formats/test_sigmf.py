import io
import json
import tarfile
import tracemalloc

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from receiver.sources import read_blocks
from tests.support.inputs import (
    ANY_VALUE,
    counts,
    damaged,
    joined,
    opened,
    read_all,
    save_collection,
    save_sigmf,
)
from tests.support.reference import reference

SAMPLES = counts(300)
NOON_NS = 1_704_110_400 * 10**9  # 2024-01-01T12:00:00Z


def capture(start, **core):
    return {"core:sample_start": start} | {f"core:{key}": value for key, value in core.items()}


def archive(path, files):
    with tarfile.open(path, "w") as tar:
        for file in files:
            tar.add(file, f"folder/{file.name}")
    return path


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("number", ["f64", "f32", "i32", "i16", "u32", "u16"])
def test_every_wide_datatype(tmp_path, number, order):
    bits = int(number[1:])
    stored = SAMPLES.astype(np.int64) + (2 ** (bits - 1) if number[0] == "u" else 0)
    stored = stored.astype(f"{'<' if order == 'le' else '>'}{number[0]}{bits // 8}")
    samples = joined(read_all(save_sigmf(tmp_path / "r", stored, f"c{number}_{order}")))
    assert samples.dtype == (np.int16 if bits == 16 else np.float32)
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize(
    ("datatype", "stored", "expected"),
    [("cu8", [0, 127, 128, 255], [-255, -1, 1, 255]), ("ci8", [128, 255, 3, 127], [-128, -1, 3, 127])],
)
def test_bytes_become_centred_int16(tmp_path, datatype, stored, expected):
    assert joined(read_all(save_sigmf(tmp_path / "r", bytes(stored), datatype))).ravel().tolist() == expected


@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data"])
def test_by_any_of_its_paths(tmp_path, suffix):
    save_sigmf(tmp_path / "été 915.5 MHz", SAMPLES)
    np.testing.assert_array_equal(joined(read_all(tmp_path / f"été 915.5 MHz{suffix}")), SAMPLES)


@pytest.mark.parametrize("name", ["r.sigmf-meta", "r.dat"])
def test_dataset_of_another_name_with_headers_and_a_trailer(tmp_path, name):
    data = b"abc" + SAMPLES[:100].tobytes() + b"defgh" + SAMPLES[100:].tobytes() + b"the trailer"
    captures = [capture(0, header_bytes=3), capture(100, header_bytes=5)]
    save_sigmf(tmp_path / "r", data, captures=captures, dataset="C:\\rf\\r.dat", trailing_bytes=11)
    (tmp_path / "r.sigmf-data").rename(tmp_path / "r.dat")
    blocks = read_all(tmp_path / name)
    np.testing.assert_array_equal(joined(blocks), SAMPLES)
    assert [(block.index, block.after_gap) for block in blocks] == [(0, False), (100, False)]


def test_gaps_move_the_index_and_the_time(tmp_path):
    captures = [
        capture(0, datetime="2024-01-01T12:00:00.000000001Z"),
        capture(100, global_index=1100),
        capture(200),
    ]
    blocks = read_all(save_sigmf(tmp_path / "r", SAMPLES, captures=captures))
    assert [block.index for block in blocks] == [0, 1100, 1200]
    assert [block.time_ns - NOON_NS for block in blocks] == [1, 1_100_001, 1_200_001]


@pytest.mark.parametrize(
    ("second", "after_gap"),
    [
        (capture(100, datetime="2024-01-01T12:00:00.0001Z"), False),
        (capture(100, datetime="2024-01-01T12:00:09Z"), True),
        (capture(100, frequency=2e8), True),
        (capture(100) | {"dfc:after_gap": True}, True),
    ],
)
def test_gaps_of_unknown_length(tmp_path, second, after_gap):
    first = capture(0, datetime="2024-01-01T12:00:00Z", frequency=1e8)
    assert read_all(save_sigmf(tmp_path / "r", SAMPLES, captures=[first, second]))[1].after_gap == after_gap


@pytest.mark.parametrize(
    ("captures", "core", "indices"),
    [
        (None, {}, [0]),
        ({"core:frequency": "915e6"}, {"sample_rate": "1e6", "num_channels": 2.0}, [0]),
        ([capture(200), capture("0")], {"datatype": " CI16 "}, [0, 200]),
        ([capture(50)], {}, [0, 50]),
        ([capture(7000), capture(7100)], {"offset": 7000}, [7000, 7100]),
        ([{"core:length": 120}, {"core:length": 180}], {}, [0, 120]),
        ([capture(0, datetime=4042322160, frequency="unknown")], {"sample_rate": None}, [0]),
    ],
)
def test_loose_metadata(tmp_path, caplog, captures, core, indices):
    blocks = read_all(save_sigmf(tmp_path / "r", SAMPLES, captures=captures, **core))
    np.testing.assert_array_equal(joined(blocks), SAMPLES)
    assert [(block.index, block.sample_rate) for block in blocks] == [(index, 1e6) for index in indices]
    assert not caplog.records


@pytest.mark.parametrize("date", ["2024-01-01 12:00:00", "2024-01-01T14:00:00+02:00", "20240101t120000z"])
def test_dates(tmp_path, date):
    assert (
        read_all(save_sigmf(tmp_path / "r", SAMPLES, captures=[capture(0, datetime=date)]))[0].time_ns
        == NOON_NS
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_metadata_as_editors_save_it(tmp_path, encoding):
    meta = save_sigmf(tmp_path / "r", SAMPLES, description="Zürich")
    text = json.dumps(json.loads(meta.read_text()), indent=2, ensure_ascii=False)
    meta.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(joined(read_all(meta)), SAMPLES)


def test_files_of_other_tools(tmp_path):
    data = reference("sigmf/iqengine_vita49.sigmf-data")
    assert joined(read_all(data)).tobytes() == data.read_bytes()

    meta = reference("sigmf/sdrangel_pluto_METAONLY.sigmf-meta")
    with pytest.raises(InputError, match=r"METAONLY.sigmf-data: No such file"):
        read_all(meta)
    save_sigmf(tmp_path / "r", SAMPLES.astype("<i4")).write_bytes(meta.read_bytes())
    (block,) = read_all(tmp_path / "r")
    assert (block.sample_rate, block.centre_hz, block.time_ns) == (3.84e6, 772_855_000, 1682521455209 * 10**6)


def test_archive_and_collection_of_the_sigmf_package(tmp_path):
    save_collection(tmp_path / "r", SAMPLES)
    collection = sigmf.SigMFCollection(["r-1.sigmf-meta", "r-0.sigmf-meta"], base_path=tmp_path)
    collection.tofile(tmp_path / "swapped")
    np.testing.assert_array_equal(joined(read_all(tmp_path / "swapped")), SAMPLES[:, ::-1])

    sigmf.fromfile(save_sigmf(tmp_path / "whole", SAMPLES)).archive(tmp_path / "packed.sigmf")
    np.testing.assert_array_equal(joined(read_all(tmp_path / "packed.sigmf")), SAMPLES)


def test_archived_collection(tmp_path):
    save_collection(tmp_path / "r", SAMPLES)
    (tmp_path / "._r.sigmf-collection").write_bytes(b"\0\5\26\7")
    path = archive(tmp_path / "a.sigmf", list(tmp_path.iterdir()))
    np.testing.assert_array_equal(joined(read_all(path)), SAMPLES)


def test_collection_of_unlike_recordings(tmp_path):
    path = save_collection(tmp_path / "r", SAMPLES)
    save_sigmf(tmp_path / "r-1", SAMPLES[:-1, 1], antennas=1)
    with pytest.raises(InputError, match="r-0 and r-1 differ in length"):
        read_all(path)


def test_bad_archives(tmp_path):
    files = [save_sigmf(tmp_path / name, SAMPLES) for name in "ab"]
    with pytest.raises(InputError, match="holds 2 recordings"):
        read_all(archive(tmp_path / "two.sigmf", files))
    path = archive(tmp_path / "cut.sigmf", [files[0], tmp_path / "a.sigmf-data"])
    path.write_bytes(path.read_bytes().rstrip(b"\0")[:-100])
    with pytest.raises(InputError, match="cut short"):
        read_all(path)


@pytest.mark.parametrize(("size", "whole"), [(2397, 299), (800, 100)])
def test_truncated_data_gets_one_warning(tmp_path, caplog, size, whole):
    meta = save_sigmf(tmp_path / "r", SAMPLES.tobytes()[:size], captures=[capture(0), capture(200)])
    np.testing.assert_array_equal(joined(read_all(meta)), SAMPLES[:whole])
    assert len(caplog.messages) == 1
    assert f"cut short. Reading the {whole} whole samples" in caplog.messages[0]


@pytest.mark.parametrize(
    ("core", "stated", "message"),
    [
        ({"datatype": "rf32_le"}, {}, "real-valued"),
        ({"datatype": "complex"}, {}, "unknown"),
        ({"num_channels": 65}, {}, "limit is 1 to 64"),
        ({"sample_rate": "1 MHz"}, {}, "without a unit"),
        ({"sample_rate": 0}, {}, "sample rate of 0"),
        ({"trailing_bytes": 2400}, {}, "no samples"),
        ({"metadata_only": True}, {}, "metadata only"),
        ({}, {"antennas": 4}, "source.antennas is 4"),
        ({}, {"sample_rate": 2e6}, "source.sample_rate is 2000000"),
        ({}, {"carrier_hz": 868e6}, "source.carrier_hz is 868000000"),
    ],
)
def test_refusals_name_the_cause(tmp_path, core, stated, message):
    meta = save_sigmf(tmp_path / "r", SAMPLES, captures=[capture(0, frequency=914.75e6)], **core)
    with pytest.raises(InputError, match=message):
        opened(meta, **stated)


def test_a_gap_past_any_date(tmp_path):
    with pytest.raises(InputError, match="core:global_index"):
        read_all(save_sigmf(tmp_path / "r", SAMPLES, captures=[capture(0), capture(9, global_index=2**62)]))


def test_rounding_by_the_radio_is_no_contradiction(tmp_path):
    meta = save_sigmf(
        tmp_path / "r", SAMPLES, captures=[capture(0, frequency=914_749_998)], sample_rate=999_999
    )
    assert read_all(meta, sample_rate=1e6, carrier_hz=915e6)[0].sample_rate == 999_999


def test_a_long_recording_streams_in_flat_memory(tmp_path):
    meta = save_sigmf(tmp_path / "r", b"")
    with meta.with_suffix(".sigmf-data").open("wb") as file:
        file.truncate(2**26)
    with opened(meta) as source:
        tracemalloc.start()
        ends = [(block.index, block.index + len(block.samples)) for block in read_blocks(source)]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert [start for start, _ in ends] + [2**23] == [0] + [end for _, end in ends]
    assert peak < 2**22


def read_or_refuse(path, most_samples):
    try:
        blocks = read_all(path)
    except InputError as error:
        assert str(path.parent) in str(error)
    else:
        assert 0 < len(joined(blocks)) <= most_samples
        assert all(0 <= block.index < 2**63 and 0 <= block.time_ns < 2**63 for block in blocks)


def some_of(*keys):
    values = st.integers(0, 300) | ANY_VALUE | st.datetimes().map(str)
    return st.dictionaries(st.sampled_from([f"core:{key}" for key in keys]), values, max_size=3)


@given(
    some_of("datatype", "num_channels", "sample_rate", "offset", "trailing_bytes", "dataset"),
    ANY_VALUE
    | st.lists(some_of("sample_start", "global_index", "header_bytes", "length", "datetime", "frequency")),
)
def test_any_metadata(tmp_path, fields, captures):
    meta = save_sigmf(tmp_path / "r", SAMPLES)
    meta.write_text(json.dumps({"global": {"core:datatype": "ci16_le"} | fields, "captures": captures}))
    read_or_refuse(meta, 600)


@given(ANY_VALUE | st.lists(ANY_VALUE | st.sampled_from(["r-0", ["r-1", ""], {"name": "r-0"}]), max_size=3))
def test_any_collection(tmp_path, streams):
    path = save_collection(tmp_path / "r", SAMPLES)
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    read_or_refuse(path, 300)


@given(st.data(), st.sampled_from(b"0x5gLKS12"), st.integers(-(2**40), 2**80) | st.integers(-1024, 1024))
def test_any_archive(tmp_path, data, kind, size):
    meta = save_sigmf(tmp_path / "r", SAMPLES)
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.GNU_FORMAT) as tar:
        tar.addfile(tarfile.TarInfo("padding"))
        odd = tarfile.TarInfo("odd")
        odd.type, odd.size = bytes([kind]), size
        packed.write(odd.tobuf(tarfile.GNU_FORMAT))
        for file in (meta, meta.with_suffix(".sigmf-data")):
            member = tarfile.TarInfo(file.name)
            member.size = file.stat().st_size
            tar.addfile(member, io.BytesIO(file.read_bytes()))
    path = tmp_path / "a.sigmf"
    path.write_bytes(data.draw(damaged(packed.getvalue(), within=3000)))
    read_or_refuse(path, 1200)


def test_each_recording_of_an_archive_reads_the_data_beside_it(tmp_path):
    path = save_collection(tmp_path / "r", SAMPLES, dataset="iq.dat")

    def pack(name, folder_of):
        with tarfile.open(tmp_path / name, "w") as tar:
            tar.add(path, path.name)
            for antenna in range(2):
                tar.add(
                    tmp_path / f"r-{antenna}.sigmf-meta", f"./{folder_of(antenna)}/r-{antenna}.sigmf-meta"
                )
                tar.add(tmp_path / f"r-{antenna}.sigmf-data", f"{folder_of(antenna)}/iq.dat")
        return tmp_path / name

    np.testing.assert_array_equal(joined(read_all(pack("apart.tar", str))), SAMPLES)
    with pytest.raises(InputError, match=r"iq\.dat twice"):
        read_all(pack("together.sigmf", lambda _: "both"))
    (tmp_path / "r-0.sigmf-data").rename(tmp_path / "iq.dat")
    with pytest.raises(InputError, match=r"same samples in iq\.dat"):
        read_all(path)


@given(st.lists(st.sets(st.integers(1, 299), max_size=4), min_size=2, max_size=2))
def test_captures_that_only_continue_may_differ_between_antennas(tmp_path, cuts):
    path = save_collection(tmp_path / "r", SAMPLES)
    for antenna, own in enumerate(cuts):
        captures = [capture(at, global_index=at + 50 * (at >= 200)) for at in sorted(own | {0, 200})]
        save_sigmf(tmp_path / f"r-{antenna}", SAMPLES[:, antenna], antennas=1, captures=captures)
    blocks = read_all(path)
    np.testing.assert_array_equal(joined(blocks), SAMPLES)
    indices = [block.index + n for block in blocks for n in range(len(block.samples))]
    assert indices == [*range(200), *range(250, 350)]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([capture(0, datetime="2024-01-01T12:00:00.005Z", frequency=1e8)], "5 ms apart"),
        ([capture(0, global_index=7, frequency=1e8)], "index of their first sample"),
        ([capture(0, frequency=1e8), capture(9, global_index=10)], "gaps"),
        ([capture(0, frequency=2e8)], "frequency"),
    ],
)
def test_antennas_that_were_not_sampled_together(tmp_path, second, message):
    path = save_collection(
        tmp_path / "r", SAMPLES, captures=[capture(0, datetime="2024-01-01T12:00Z", frequency=1e8)]
    )
    save_sigmf(tmp_path / "r-1", SAMPLES[:, 1], antennas=1, captures=second)
    with pytest.raises(InputError, match=message):
        read_all(path)


def test_a_collection_notices_a_changed_recording(tmp_path, caplog):
    save_collection(tmp_path / "r", SAMPLES)
    sigmf.SigMFCollection(["r-0.sigmf-meta", "r-1.sigmf-meta"], base_path=tmp_path).tofile(tmp_path / "c")
    read_all(tmp_path / "c")
    save_sigmf(tmp_path / "r-1", SAMPLES[:, 0], antennas=1, description="another")
    read_all(tmp_path / "c")
    assert [message.startswith("r-1 is not") for message in caplog.messages] == [True]


@pytest.mark.parametrize(("name", "optional"), [("packing", True), ("antenna", False), ("packing", False)])
def test_only_an_unknown_and_required_extension_is_refused(tmp_path, name, optional):
    meta = save_sigmf(
        tmp_path / "r", SAMPLES, extensions=[{"name": name, "version": "1.0.0", "optional": optional}]
    )
    if (name, optional) == ("packing", False):
        with pytest.raises(InputError, match="extension 'packing'"):
            read_all(meta)
    else:
        assert len(joined(read_all(meta))) == 300


def test_a_leap_second_and_a_clock_that_steps_back(tmp_path):
    captures = [
        capture(0, datetime="2016-12-31T23:59:60.5Z"),
        capture(9),
        capture(20, datetime="2016-12-31T23:00Z"),
    ]
    blocks = read_all(save_sigmf(tmp_path / "r", SAMPLES, captures=captures))
    assert blocks[0].time_ns == 1_483_228_800_500_000_000
    assert [block.after_gap for block in blocks] == [False, False, True]


def test_attributes_that_tarfile_would_copy_for_every_member(tmp_path):
    with tarfile.open(tmp_path / "a.sigmf", "w", pax_headers={f"key{n}": "" for n in range(500)}) as tar:
        tar.add(save_sigmf(tmp_path / "r", SAMPLES))
    with pytest.raises(InputError, match="too many attributes"):
        read_all(tmp_path / "a.sigmf")
