import subprocess
import sys
import time
from contextlib import suppress

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.blocks import Block
from receiver.core.errors import InputError, SourceLostError
from receiver.core.limits import MAX_MESSAGE_BYTES
from receiver.sources import live, read_blocks
from receiver.transport.dfc_stream import DfcDecoder, StreamSender, encode_block, encode_end
from tests.support.inputs import (
    ANY_VALUE,
    bound,
    counts,
    damaged,
    in_background,
    joined,
    next_block,
    opened,
    read_all,
    settings_for,
)
from tests.support.processes import PATIENCE_S, free_port, wait_until

SAMPLES = counts(16)
HEADER = {"dfc": 1, "datatype": "ci16_le", "antennas": 2, "samples": 16, "sample_rate": 1e6, "index": 0}


def message(**fields):
    return [msgpack.packb(HEADER | fields), SAMPLES.tobytes()]


def decode(frames):
    return DfcDecoder(settings_for("")).decode([memoryview(frame) for frame in frames])


def read_until(source, condition):
    def step():
        with suppress(SourceLostError):
            assert source.read() is None
        return condition()

    wait_until(step)


def join(source, socket):
    """Read until the source has subscribed to this XPUB socket."""
    read_until(source, lambda: socket.poll(0) and socket.recv() == b"\x01")


@pytest.mark.parametrize("samples", [SAMPLES, np.full((3, 1, 2), np.nan, np.float32), SAMPLES[::2]])
def test_a_block_survives_the_wire(samples):
    block = decode(encode_block(Block(samples, 2**62, 17, 2e6, 9e8, True)))
    np.testing.assert_array_equal(block.samples, samples, strict=True)
    assert (block.index, block.time_ns, block.sample_rate, block.centre_hz) == (2**62, 17, 2e6, 9e8)
    assert block.after_gap


def test_an_undated_block_is_dated_by_its_arrival():
    before = time.time_ns()
    block = decode(message(sample_rate=16, a_later_addition=1))
    assert before <= block.time_ns + 10**9 <= time.time_ns()


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_lossless_replay_to_a_late_and_slow_reader(tmp_path, transport):
    samples = counts(2_000_000)
    sender = StreamSender("tcp://localhost:*" if transport == "tcp" else f"ipc://{tmp_path}/s", lossless=True)

    def send():
        with sender:
            sender.send(Block(samples, 5, 0, 1e6))

    blocks = []
    with in_background(send), opened(sender.endpoint) as source:
        time.sleep(0.2)
        for block in read_blocks(source, PATIENCE_S):
            blocks.append(block)
            time.sleep(0.01)
        assert source.lossless
    np.testing.assert_array_equal(joined(blocks), samples)
    assert all(block.time_ns == 1000 * (block.index - 5) for block in blocks)


def test_a_paced_sender_keeps_time_and_waits_for_nobody():
    started = time.monotonic()
    with StreamSender("tcp://127.0.0.1:*") as sender:
        for index in range(0, 16_000, 16):
            sender.send(Block(SAMPLES, index, 0, 100_000))
    assert time.monotonic() - started >= 0.16


def test_a_paced_stream_ends_with_its_marker():
    sender = StreamSender("tcp://127.0.0.1:*")

    def send():
        with sender:
            sender.wait_for_receiver()
            sender.send(Block(SAMPLES, 0, 0, 1e6))

    with in_background(send):
        np.testing.assert_array_equal(joined(read_all(sender.endpoint)), SAMPLES)


def test_other_hosts_need_an_opt_out(monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("it tried to bind"))
    for host in ("*", "0.0.0.0", "[::]", "eth0", "127.0.0.1.invalid"):
        with pytest.raises(InputError, match="--allow-remote"):
            StreamSender(f"tcp://{host}:5555")


def test_a_port_in_use():
    with bound(zmq.PUB) as (_, endpoint), pytest.raises(InputError, match="in use"):
        StreamSender(endpoint)


def test_bad_messages_are_counted_and_skipped(caplog):
    header, payload = message()
    bad = [
        [b""],
        [b"garbage", payload],
        [header],
        [header[:-3], payload],
        [header, payload[:-8]],
        [header, *[payload] * 50],
        message(dfc=2),
        message(index=-1),
        message(sample_rate=2e6),
        message(antennas=1, samples=32),
    ]
    with bound(zmq.XPUB) as (socket, endpoint), opened(endpoint, antennas=2, sample_rate=1e6) as source:
        join(source, socket)
        for frames in [*bad, message(index=99)]:
            socket.send_multipart(frames)
        assert next_block(source).index == 99
        assert source.counters["bad_messages"] == len(bad)
    assert sum("Skipped" in line for line in caplog.messages) < len(bad)


def test_the_stream_goes_on_after_an_oversized_message_and_after_its_end():
    with bound(zmq.XPUB) as (socket, endpoint), opened(endpoint) as source:
        socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        join(source, socket)
        socket.send_multipart(message(index=1))
        socket.send_multipart([message()[0], bytes(MAX_MESSAGE_BYTES + 1)], copy=False)
        assert next_block(source).index == 1
        join(source, socket)
        socket.send_multipart(encode_end())
        assert not list(read_blocks(source, PATIENCE_S))
        join(source, socket)
        socket.send_multipart(message(index=2))
        assert next_block(source).index == 2
        assert source.counters["bad_messages"] == 1


ENDLESS_SENDER = """
import sys, numpy
from receiver.transport.dfc_stream import StreamSender
from receiver.core.blocks import Block
sender = StreamSender(sys.argv[1])
while True:
    sender.send(Block(numpy.full((10_000, 2, 2), int(sys.argv[2]), "i2"), 0, 0, 1e6))
"""


def test_a_sender_that_is_killed_and_restarted(monkeypatch):
    monkeypatch.setattr(live, "STALL_S", 0.7)
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with opened(endpoint) as source:
        for life in (1, 2):
            with subprocess.Popen([sys.executable, "-c", ENDLESS_SENDER, endpoint, str(life)]) as sender:
                try:
                    assert next_block(source).samples[0, 0, 0] == life
                finally:
                    sender.kill()
            with pytest.raises(SourceLostError, match="No samples come from"):
                while True:
                    source.read()
        assert source.counters["bad_messages"] == 0
        assert source.counters["stalls"] >= 2


def test_giving_up_names_the_cause(monkeypatch):
    monkeypatch.setattr(live, "STALL_S", 0.1)
    with bound(zmq.XPUB) as (socket, endpoint), opened(endpoint, antennas=4) as source:
        join(source, socket)
        socket.send_multipart(message())
        read_until(source, lambda: source.counters["bad_messages"])
        with pytest.raises(InputError, match=r"no samples for 0.3 s.*source.antennas is 4"):
            next(read_blocks(source, 0.3))


def test_a_socket_of_the_wrong_kind(monkeypatch):
    monkeypatch.setattr(live, "STALL_S", 0.1)

    def explained():
        try:
            source.read()
        except SourceLostError as error:
            return "not a ZeroMQ PUB or PUSH" in str(error)

    with bound(zmq.REP) as (_, endpoint), opened(endpoint) as source:
        assert wait_until(explained)


KEYS = st.sampled_from([*HEADER, "time_ns", "centre_hz", "after_gap", "lossless"])


@given(
    damaged(message()[0])
    | st.binary()
    | st.dictionaries(KEYS, ANY_VALUE, max_size=2).map(lambda fields: message(**fields)[0])
)
def test_any_header(header):
    try:
        block = decode([header, SAMPLES.tobytes()])
    except InputError as error:
        assert len(str(error)) < 300
    else:
        assert block.samples.size <= SAMPLES.nbytes
        assert block.index >= 0
        assert 1 <= block.sample_rate <= 1e10


def test_a_sender_leaves_a_file_at_its_ipc_path_alone(tmp_path):
    (tmp_path / "site.json").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        StreamSender(f"ipc://{tmp_path}/site.json")
    assert (tmp_path / "site.json").read_text() == "precious"
