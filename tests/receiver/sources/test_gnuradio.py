import json
import struct
import time
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from receiver.sources.gnuradio import GnuRadioDecoder
from receiver.transport.dfc_stream import encode_end
from tests.support.flowgraph import flowgraph
from tests.support.inputs import bound, damaged, in_background, joined, next_block, opened, settings_for

# Sample n of antenna c in the captured messages is n + j(c + 1).
EXPECTED = np.array([[(n, 1), (n, 2)] for n in range(64)], np.float32)


def captured(name):
    document = json.loads((Path(__file__).parents[2] / "data" / "gnuradio" / f"{name}.json").read_text())
    return [[bytes.fromhex(frame) for frame in message] for message in document["messages"]]


def decode(messages, antennas=2):
    decoder = GnuRadioDecoder(settings_for("", antennas=antennas))
    return [decoder.decode([memoryview(frame) for frame in message]) for message in messages]


def tagged(offset, *tags):
    return [struct.pack("<HBQQ", 0x5FF0, 1, offset, len(tags)) + b"".join(tags) + EXPECTED.tobytes()]


def rx_time(offset, seconds, fraction):
    value = struct.pack(">BIBQBd", 0x0C, 2, 0x0B, seconds, 0x04, fraction)
    return struct.pack("<Q", offset) + b"\x02\x00\x07rx_time" + value + b"\x01"


@pytest.mark.parametrize("name", ["plain", "tags", "tags_key"])
def test_captured_messages(name):
    blocks = decode(captured(name))
    np.testing.assert_array_equal(joined(blocks), EXPECTED)
    assert [(block.index, block.after_gap) for block in blocks] == [(0, False), (32, False)]


def test_a_dated_rx_time_dates_the_blocks():
    assert [block.time_ns for block in decode(captured("tags"))] == [
        1700000000_250000000,
        1700000000_250032000,
    ]


def test_a_radios_uptime_is_no_date():
    before = time.time_ns()
    (block,) = decode([tagged(0, rx_time(0, 12, 0.5))])
    assert before <= block.time_ns + 64_000 <= time.time_ns()


def test_an_absurd_offset_gives_no_absurd_date():
    _, block = decode([tagged(0, rx_time(0, 1_700_000_000, 0.0)), tagged(2**62)])
    assert block.time_ns <= time.time_ns()


def test_offsets_show_drops():
    assert [block.index for block in decode([tagged(64), tagged(192), tagged(0)])] == [64, 192, 0]


def test_a_jump_in_rx_time_shows_an_overflow():
    tags = [rx_time(0, 12, 0.0), rx_time(70, 12, 70e-6), rx_time(138, 12, 0.01)]
    blocks = decode([tagged(64 * number, tag) for number, tag in enumerate(tags)])
    assert [(block.index, block.after_gap) for block in blocks] == [(0, False), (64, False), (138, True)]
    np.testing.assert_array_equal(blocks[2].samples, EXPECTED[10:])


def test_plain_samples_that_start_like_a_tag_header():
    payload = b"\xf0\x5f\x01\x3f" + EXPECTED.tobytes()[4:]
    assert joined(decode([[payload]])).tobytes() == payload


@pytest.mark.parametrize(
    ("messages", "antennas", "message"),
    [
        (captured("plain"), 3, "vector length"),
        ([tagged(64 * number) for number in range(9)], 1, "vector length is 2"),
        ([tagged(64 * number) for number in range(9)], 4, "vector length is 2"),
        ([[captured("tags")[0][0][:50]]], 2, "ends within its tags"),
        ([tagged(0, bytes(8) + b"\x07" * 300_001)], 2, "more than 200000 values"),
        ([encode_end()], 2, 'source.format = "dfc"'),
    ],
)
def test_bad_messages_name_the_cause(messages, antennas, message):
    with pytest.raises(InputError, match=message):
        decode(messages, antennas)


def test_a_push_socket_is_found_and_a_skipped_message_is_a_gap():
    first, second = captured("plain")
    with bound(zmq.PUSH) as (socket, endpoint), opened(endpoint, format="gnuradio") as source:
        with in_background(lambda: [socket.send_multipart(m) for m in (first, [b"torn"], second)]):
            blocks = [next_block(source), next_block(source)]
        assert source.lossless
        assert source.counters["bad_messages"] == 1
    np.testing.assert_array_equal(joined(blocks), EXPECTED)
    assert [block.after_gap for block in blocks] == [False, True]


@pytest.mark.parametrize(
    ("kind", "tags", "key"),
    [("pub", False, ""), ("pub", False, "iq"), ("pub", True, "iq"), ("push", True, "")],
)
def test_a_real_flowgraph(tmp_path, kind, tags, key):
    period = 30_000
    ramp = np.array([[(n, 1), (n, 2)] for n in range(period)], np.float32)
    ramp.tofile(tmp_path / "ramp.cf32")
    blocks = []
    with flowgraph(tmp_path / "ramp.cf32", kind, tags, key) as uri, opened(uri, format="gnuradio") as source:
        while sum(len(block.samples) for block in blocks) < period:
            blocks.append(next_block(source))
        assert source.counters["bad_messages"] == 0
    samples = joined(blocks)
    first = int(samples[0, 0, 0])
    np.testing.assert_array_equal(samples, ramp.take(first + np.arange(len(samples)), axis=0, mode="wrap"))
    assert blocks[0].index % period == (first if tags else 0)


@given(damaged(captured("tags")[0][0], within=230) | st.binary().map(tagged(0)[0][:11].__add__))
def test_any_message(frame):
    try:
        (block,) = decode([[frame]])
    except InputError as error:
        assert len(str(error)) < 300
    else:
        assert block is None or frame.endswith(block.samples.tobytes())
