"""Making recordings and streams without the code under test, and reading them with it."""

import json
import struct
import threading
from contextlib import closing, contextmanager, suppress
from socket import create_server

import numpy as np
import zmq
from hypothesis import strategies as st

from receiver.settings import Settings
from receiver.sources import open_source, read_blocks
from tests.support.processes import PATIENCE_S

ANY_SCALAR = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(0, 40),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(),
    st.text(max_size=6),
)
ANY_VALUE = st.recursive(
    ANY_SCALAR,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


@st.composite
def damaged(draw, original, within=None):
    """``original`` with a few bytes replaced, and perhaps cut short."""
    data = bytearray(original)
    places = st.integers(0, (within or len(data)) - 1)
    for place, value in draw(st.lists(st.tuples(places, st.integers(0, 255)), max_size=4)):
        data[place] = value
    return bytes(data[: draw(st.just(len(data)) | places)])


def settings_for(uri, **source):
    return Settings(source={"uri": str(uri), **source}, sensors={"count": 1})


def opened(uri, **source):
    return closing(open_source(settings_for(uri, **source)))


def read_all(uri, **source):
    with opened(uri, **source) as stream:
        return list(read_blocks(stream, PATIENCE_S))


def next_block(source):
    return next(read_blocks(source, PATIENCE_S))


def joined(blocks):
    return np.concatenate([block.samples for block in blocks])


def counts(length, antennas=2, seed=0):
    return np.random.default_rng(seed).integers(-2048, 2048, (length, antennas, 2), dtype=np.int16)


def save_sigmf(base, data, datatype="ci16_le", antennas=2, captures=({"core:sample_start": 0},), **core):
    """Write a pair, and return the path of its metadata. Keywords are ``core:`` fields."""
    core = {"datatype": datatype, "num_channels": antennas, "sample_rate": 1e6, "version": "1.2.0"} | core
    document = {
        "global": {f"core:{key}": value for key, value in core.items()},
        "captures": captures,
        "annotations": [],
    }
    base.with_name(f"{base.name}.sigmf-data").write_bytes(data if isinstance(data, bytes) else data.tobytes())
    meta = base.with_name(f"{base.name}.sigmf-meta")
    meta.write_text(json.dumps(document))
    return meta


def save_collection(base, samples, **core):
    names = [f"{base.name}-{antenna}" for antenna in range(samples.shape[1])]
    for antenna, name in enumerate(names):
        save_sigmf(base.with_name(name), samples[:, antenna], antennas=1, **core)
    path = base.with_suffix(".sigmf-collection")
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": name} for name in names]}}))
    return path


@contextmanager
def bound(kind, endpoint="tcp://127.0.0.1:*"):
    """A sending socket and its endpoint."""
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 0
        socket.bind(endpoint)
        yield socket, socket.last_endpoint.decode()


@contextmanager
def in_background(function):
    thread = threading.Thread(target=function, daemon=True)
    thread.start()
    yield
    thread.join(PATIENCE_S)
    assert not thread.is_alive()


def kraken_frame(samples, index, **changes):
    """Header and payload, each field at the offset that a C compiler gives it in Heimdall's iq_header.h."""
    fields = {
        "sync_word": (0, "I", 0x2BF7B95A),
        "frame_type": (4, "I", 0),
        "active_ant_chs": (28, "I", samples.shape[1]),
        "rf_center_freq": (40, "Q", 914_750_000),
        "adc_sampling_freq": (48, "Q", 2_000_000),
        "sampling_freq": (56, "Q", 1_000_000),
        "cpi_length": (64, "I", len(samples)),
        "time_stamp": (72, "Q", 1_700_000_000_000),
        "daq_block_index": (80, "I", 77),
        "cpi_index": (84, "I", index),
        "sample_bit_depth": (100, "I", 32),
        "adc_overdrive_flags": (104, "I", 0),
        "delay_sync_flag": (236, "I", 1),
        "iq_sync_flag": (240, "I", 1),
        "sync_state": (244, "I", 6),
        "noise_source_state": (248, "I", 0),
    }
    header = bytearray(1024)
    for name, (offset, code, value) in fields.items():
        struct.pack_into(f"<{code}", header, offset, changes.get(name, value))
    return bytes(header) + samples.astype("<f4").transpose(1, 0, 2).tobytes()


@contextmanager
def kraken_server(*connections):
    """A stand-in DAQ that gives each client in turn its list of frames. ``None`` hangs up."""

    def serve():
        for frames in connections:
            with suppress(OSError), server.accept()[0] as client:
                request = client.recv(1024)
                for number, frame in enumerate(frames):
                    if frame is None or request != (b"IQDownload" if number else b"streaming"):
                        break
                    client.sendall(frame)
                    if None not in frames[number + 1 : number + 2]:
                        request = client.recv(1024)

    with create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with in_background(serve):
            yield f"kraken://127.0.0.1:{server.getsockname()[1]}"
