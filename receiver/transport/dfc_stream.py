"""The ``dfc`` sample stream: each ZeroMQ message is a msgpack header and the samples that it describes."""

import math
import time
from typing import Any, Self

import msgpack
import numpy as np
import zmq

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.timing import MAX_INDEX, arrival_time_ns, split_block
from receiver.formats.datatypes import encode_samples, parse_datatype
from receiver.settings import Settings
from receiver.settings.compatibility import check_agreement
from receiver.transport.endpoints import bind, check_endpoint, is_local

VERSION = 1
_MAX_HEADER_BYTES = 4096
_MESSAGE_SAMPLES = 2**16  # half the message limit with the most antennas in cf32
_QUEUED_MESSAGES = {True: 8, False: 256}  # by losslessness: a paced sender's queue is its only slack
_LINGER_MS = 1000


def encode_block(block: Block, lossless: bool = False) -> list[bytes | memoryview]:
    """The frames of one message."""
    datatype, payload = encode_samples(block.samples)
    header = {
        "dfc": VERSION,
        "datatype": datatype,
        "antennas": block.samples.shape[1],
        "samples": len(block.samples),
        "sample_rate": float(block.sample_rate),
        "index": int(block.index),
        "time_ns": int(block.time_ns),
        "centre_hz": None if block.centre_hz is None else float(block.centre_hz),
        "after_gap": bool(block.after_gap),
        "lossless": lossless,
    }
    return [msgpack.packb(header), payload]


def encode_end() -> list[bytes | memoryview]:
    return [msgpack.packb({"dfc": VERSION, "end": True})]


def parse_header(frame: memoryview) -> dict[str, Any] | None:
    """The header in a message's first frame, or ``None`` if the message is not of this stream."""
    if len(frame) > _MAX_HEADER_BYTES:
        return None
    try:
        header = msgpack.unpackb(frame)
    except ValueError:
        return None
    return header if isinstance(header, dict) and "dfc" in header else None


class DfcDecoder:
    def __init__(self, settings: Settings) -> None:
        self.lossless = False
        self._settings = settings

    def decode(self, frames: list[memoryview]) -> Block | None:
        header = parse_header(frames[0])
        if header is None:
            raise InputError('it has no dfc header. If GNU Radio sends it, set source.format = "gnuradio".')
        if header["dfc"] != VERSION:
            raise InputError(f"it is of version {header['dfc']!r:.20}, not {VERSION}. Update the receiver.")
        if header.get("end") is True:
            raise EOFError
        if len(frames) != 2:
            raise InputError("it is not two frames, a header and samples.")
        datatype = parse_datatype(header.get("datatype"))
        antennas, length, index = (_whole(header, key) for key in ("antennas", "samples", "index"))
        sample_rate = _real(header, "sample_rate")
        centre_hz = None if header.get("centre_hz") is None else _real(header, "centre_hz")
        check_agreement(self._settings, antennas, sample_rate, centre_hz)
        if len(frames[1]) != (size := length * antennas * datatype.size):
            raise InputError(f"it has {len(frames[1])} bytes of samples where its header promises {size}.")
        dated = header.get("time_ns") is not None
        time_ns = _whole(header, "time_ns") if dated else arrival_time_ns(length, sample_rate)
        if not length:
            return None
        self.lossless = header.get("lossless") is True
        samples = datatype.decode(np.frombuffer(frames[1], np.uint8), antennas)
        return Block(samples, index, time_ns, sample_rate, centre_hz, header.get("after_gap") is True)

    def interrupted(self) -> None:
        """Every message has an index, which shows what was lost."""


def _whole(header: dict[str, Any], key: str) -> int:
    value = header.get(key)
    if type(value) is not int or not 0 <= value < MAX_INDEX:
        raise InputError(f"its {key} is {value!r:.40}, not a whole number that fits int64, 0 or more.")
    return value


def _real(header: dict[str, Any], key: str) -> float:
    value = header.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"its {key} is {value!r:.40}, not a number.")
    return float(value)


class StreamSender:
    """Binds and sends blocks, then the end marker when its ``with`` block is left without an error.

    Paced, it sends each block when its last sample is due, like a radio, and a receiver that is absent or
    slow loses some. Lossless, it goes as fast as the receivers take it, and waits while there is none.
    """

    def __init__(self, endpoint: str, *, lossless: bool = False, allow_remote: bool = False) -> None:
        any_port = endpoint.endswith(":*")
        checked = check_endpoint(endpoint[:-1] + "1" if any_port else endpoint)
        endpoint = checked[:-1] + "*" if any_port else checked
        if not allow_remote and not is_local(checked):
            raise InputError(
                f"{endpoint} would offer the samples, unencrypted, to other hosts. "
                "Use tcp://127.0.0.1:PORT, or pass --allow-remote."
            )
        self._lossless = lossless
        self._joined = self._left = 0
        self._due: float | None = None
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.linger = 0
        self._socket.ipv6 = "[" in endpoint
        self._socket.maxmsgsize = _MAX_HEADER_BYTES  # only subscriptions come this way
        self._socket.sndhwm = _QUEUED_MESSAGES[lossless]
        self._socket.setsockopt(zmq.XPUB_VERBOSER, 1)
        self._socket.setsockopt(zmq.XPUB_NODROP, lossless)
        try:
            bind(self._socket, endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"Cannot bind {endpoint}: {error.strerror}. Choose another endpoint.") from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)  # with the port that * chose

    def wait_for_receiver(self) -> None:
        self._count_receivers()
        while self._joined <= self._left:
            self._count_receivers(wait=True)

    def send(self, block: Block) -> None:
        for piece in split_block(block, _MESSAGE_SAMPLES):
            if self._lossless:
                self.wait_for_receiver()
            else:
                self._due = (self._due or time.monotonic()) + len(piece.samples) / piece.sample_rate
                time.sleep(max(0.0, self._due - time.monotonic()))
                self._count_receivers()
            self._socket.send_multipart(encode_block(piece, self._lossless))

    def finish(self) -> None:
        """Send the end marker. Lossless, wait for the receivers to hang up, or the tail could be lost."""
        self._count_receivers()
        receivers = self._joined
        self._socket.send_multipart(encode_end())
        self._socket.linger = _LINGER_MS
        while self._lossless and self._left < receivers:
            self._count_receivers(wait=True)

    def _count_receivers(self, wait: bool = False) -> None:
        while wait or self._socket.poll(0):
            notice = self._socket.recv()
            self._joined += notice == b"\x01"
            self._left += notice == b"\x00"
            wait = False

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self.finish()
        finally:
            self.close()
