import time
from itertools import islice
from socket import create_server

import numpy as np
import pytest
from hypothesis import given

from receiver.core.errors import InputError, SourceLostError
from receiver.core.limits import MAX_MESSAGE_BYTES
from receiver.sources import live, read_blocks
from receiver.sources.kraken import parse_header
from tests.support.inputs import (
    counts,
    damaged,
    in_background,
    joined,
    kraken_frame,
    kraken_server,
    next_block,
    opened,
)
from tests.support.processes import free_port

SAMPLES = counts(1000, antennas=5)


def test_frames_arrive_interleaved_dated_and_in_pieces():
    samples = counts(100_000, antennas=5)
    frames = [kraken_frame(samples, 2**32 - 1), kraken_frame(SAMPLES, 0, adc_overdrive_flags=4)]
    with kraken_server(frames) as uri, opened(uri) as source:
        blocks = [next_block(source) for _ in range(3)]
        assert source.counters["overdriven_frames"] == 1
    np.testing.assert_array_equal(joined(blocks), np.concatenate([samples, SAMPLES]))
    assert [(block.index, block.after_gap) for block in blocks] == [
        (0, False),
        (65536, False),
        (100_000, False),
    ]
    assert (blocks[0].sample_rate, blocks[0].centre_hz) == (1e6, 914.75e6)
    assert blocks[0].time_ns == 1_699_999_999_900_000_000


@pytest.mark.parametrize(
    ("skipped", "counter"),
    [
        (kraken_frame(SAMPLES, 1, frame_type=3), "calibration_frames"),
        (kraken_frame(SAMPLES[:0], 1, frame_type=1), "calibration_frames"),
        (kraken_frame(SAMPLES, 1, noise_source_state=1), "calibration_frames"),
        (kraken_frame(SAMPLES, 1, delay_sync_flag=0), "calibration_frames"),
        (kraken_frame(SAMPLES, 1, iq_sync_flag=0), "calibration_frames"),
        (kraken_frame(SAMPLES[:, :4], 1), "bad_messages"),
        (kraken_frame(SAMPLES, 1, sampling_freq=0), "bad_messages"),
    ],
    ids=["calibration", "empty", "noise", "delay", "iq", "antennas", "rate"],
)
def test_frames_that_are_skipped_leave_a_gap(skipped, counter):
    frames = [kraken_frame(SAMPLES, 0), skipped, kraken_frame(-SAMPLES, 2)]
    with kraken_server(frames) as uri, opened(uri, antennas=5) as source:
        _, block = next_block(source), next_block(source)
        assert source.counters[counter] == 1
    assert block.after_gap
    np.testing.assert_array_equal(block.samples, -SAMPLES)


@pytest.mark.parametrize(
    ("fault", "bad_messages"),
    [
        ([bytes(2048)], 1),
        ([kraken_frame(SAMPLES, 1, cpi_length=2**31)], 1),
        ([kraken_frame(SAMPLES, 1)[:2001], None], 0),
        ([kraken_frame(SAMPLES, 1)[:2001]], 0),
    ],
    ids=["garbage", "oversized", "hang-up", "stall"],
)
def test_it_reconnects_after_a_fault(monkeypatch, fault, bad_messages):
    monkeypatch.setattr(live, "STALL_S", 0.5)
    with (
        kraken_server([kraken_frame(SAMPLES, 0), *fault], [kraken_frame(-SAMPLES, 9, time_stamp=0)]) as uri,
        opened(uri) as source,
    ):
        before = time.time_ns()
        _, block = next_block(source), next_block(source)
        assert source.counters["bad_messages"] == bad_messages
    assert block.after_gap
    assert before <= block.time_ns + 10**6 <= time.time_ns()
    np.testing.assert_array_equal(block.samples, -SAMPLES)


def test_no_server(monkeypatch):
    monkeypatch.setattr(live, "STALL_S", 0.1)
    with (
        opened(f"kraken://127.0.0.1:{free_port()}") as source,
        pytest.raises(SourceLostError, match="refused"),
    ):
        source.read()


@given(damaged(kraken_frame(SAMPLES[:0], 0), within=72).map(lambda raw: raw.ljust(1024, b"\xff")))
def test_any_header(raw):
    try:
        header = parse_header(raw)
    except InputError as error:
        assert "sync word" in str(error) or "limit" in str(error)
    else:
        assert header.payload_bytes <= MAX_MESSAGE_BYTES


def test_frames_slower_than_the_readers_patience_come_over_one_connection(monkeypatch):
    monkeypatch.setattr(live, "STALL_S", 0.05)
    rate = 500  # so that a frame lasts 2 s

    def slowly():
        for index in range(2):
            time.sleep(0.6)
            yield kraken_frame(SAMPLES, index, sampling_freq=rate)

    def serve():
        with server.accept()[0] as client:
            for frame in slowly():
                client.recv(1024)
                client.sendall(frame)

    with (
        create_server(("127.0.0.1", 0)) as server,
        in_background(serve),
        opened(f"kraken://127.0.0.1:{server.getsockname()[1]}") as source,
    ):
        blocks = list(islice(read_blocks(source, patience_s=0.1), 2))
    assert [(block.index, block.after_gap) for block in blocks] == [(0, False), (1000, False)]
    assert source.counters["stalls"] == 0
