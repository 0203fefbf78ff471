"""A KrakenSDR's Heimdall DAQ server, which sends one frame over TCP for each request."""

import socket
import struct
import time
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from receiver.core.blocks import Block
from receiver.core.errors import InputError, SourceLostError
from receiver.core.limits import MAX_MESSAGE_BYTES
from receiver.core.timing import EARLIEST_DATE_NS, LATEST_DATE_NS, arrival_time_ns, duration_ns, split_block
from receiver.formats.datatypes import parse_datatype
from receiver.settings import Settings
from receiver.settings.compatibility import check_agreement
from receiver.sources.live import POLL_S, Health

DEFAULT_PORT = 5000
# The fields of struct iq_header_struct that matter here, in 1024 bytes with the compiler's padding.
_HEADER = struct.Struct("<II20xI8xQ8xQI4xQ4xI16xI128xII4xI772x")
_SYNC_WORD = 0x2BF7B95A
_DATA_FRAME = 0
_COMPLEX = parse_datatype("cf32_le")
_CONNECT_S = 1.0
_BLOCK_SAMPLES = 2**16  # a frame is 40 MiB by default, too much for one place in the service's queue


class Header(NamedTuple):
    sync_word: int
    frame_type: int
    antennas: int
    centre_hz: int
    sample_rate: int
    samples: int
    end_time_ms: int  # stamped when the last sample has left the tuners
    frame_index: int
    overdrive_mask: int
    delay_synchronised: int
    iq_synchronised: int
    noise_source_on: int

    @property
    def payload_bytes(self) -> int:
        return self.antennas * self.samples * _COMPLEX.size

    @property
    def is_coherent_data(self) -> bool:
        synchronised = self.delay_synchronised and self.iq_synchronised
        return bool(self.frame_type == _DATA_FRAME and synchronised and not self.noise_source_on)


def parse_header(raw: bytes) -> Header:
    header = Header(*_HEADER.unpack(raw))
    if header.sync_word != _SYNC_WORD:
        raise InputError(f"it lacks the KrakenSDR sync word. The data port is usually {DEFAULT_PORT}.")
    if header.payload_bytes > MAX_MESSAGE_BYTES:
        raise InputError(f"it is past the limit of {MAX_MESSAGE_BYTES >> 20} MiB. Lower the DAQ's cpi_size.")
    return header


def open_kraken(settings: Settings) -> "KrakenSource":
    uri = settings.source.uri
    try:
        parts = urlsplit(uri)
        host, port = parts.hostname, DEFAULT_PORT if parts.port is None else parts.port
        sound = host and host.encode("idna") and port and parts.path in ("", "/")
    except ValueError:
        sound = False
    if not sound:
        raise InputError(f"{uri} is not a KrakenSDR's address. Write kraken://HOST or kraken://HOST:PORT.")
    return KrakenSource((str(host), port), settings)


class KrakenSource:
    """Also counts ``calibration_frames``, which it skips, and ``overdriven_frames``, which it passes on."""

    lossless = False

    def __init__(self, address: tuple[str, int], settings: Settings) -> None:
        self._address, self._settings = address, settings
        self._health = Health(settings.source.uri)
        self.counters = self._health.counters
        self.counters.update(calibration_frames=0, overdriven_frames=0)
        self._socket: socket.socket | None = None
        self._heard = False  # since the last report of silence
        self._ready: Iterator[Block] = iter(())
        self._next_index = 0
        self._last_frame: int | None = None
        self._expect(None)

    def read(self) -> Block | None:
        if block := next(self._ready, None):
            return block
        started = time.monotonic()
        try:
            progressing = self._receive()
        except OSError as error:
            self._health.explain(
                f"{error.strerror or error}. Check that the DAQ runs with its eth interface."
            )
            self._back_off()
        except InputError as error:  # a bad header, after which the next cannot be found in the stream
            self._health.skipped(str(error))
            self._back_off()
        else:
            if progressing:
                return next(self._ready, None)
        try:
            self._health.waited(time.monotonic() - started)
        except SourceLostError:
            if not self._heard:
                self.close()
            self._heard = False
            raise
        return None

    def _receive(self) -> bool:
        """Take in the bytes that come within ``POLL_S``, and say whether they are samples worth having."""
        if self._socket is None:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
            self._socket.settimeout(POLL_S)
            self._socket.sendall(b"streaming")
        try:
            count = self._socket.recv_into(self._buffer.data[self._filled :])
        except TimeoutError:
            return False
        if not count:
            raise ConnectionError("The server hung up")
        self._heard = True
        self._filled += count
        if self._header is None and self._filled == _HEADER.size:
            self._expect(parse_header(self._buffer.tobytes()))
        wanted = self._wanted
        if self._header is not None and self._filled == len(self._buffer):
            if wanted:
                self._ready = split_block(self._block(self._header), _BLOCK_SAMPLES)
            self._expect(None)
            self._socket.sendall(b"IQDownload")
        return wanted

    def _expect(self, header: Header | None) -> None:
        """Make room for the payload of this header, or for the next header."""
        self._header, self._filled = header, 0
        self._buffer = np.empty(_HEADER.size if header is None else header.payload_bytes, np.uint8)
        self._wanted = header is not None and self._judge(header)

    def _judge(self, header: Header) -> bool:
        if not header.is_coherent_data or not header.samples:
            self.counters["calibration_frames"] += 1
            self._health.explain("It is calibrating, or its channels are not synchronised.")
            return False
        try:
            check_agreement(self._settings, header.antennas, header.sample_rate, header.centre_hz)
        except InputError as error:
            self._health.skipped(str(error))
            return False
        return True

    def _block(self, header: Header) -> Block:
        by_antenna = self._buffer.view("<c8").reshape(header.antennas, header.samples)
        samples = _COMPLEX.decode(np.ascontiguousarray(by_antenna.T).view(np.uint8), header.antennas)
        # Calibration frames have a length of their own, so a jump in the count gives no number of samples.
        after_gap = self._last_frame is not None and header.frame_index != (self._last_frame + 1) % 2**32
        rate = float(header.sample_rate)
        time_ns = header.end_time_ms * 10**6 - duration_ns(header.samples, rate)
        if not EARLIEST_DATE_NS <= time_ns <= LATEST_DATE_NS:
            time_ns = arrival_time_ns(header.samples, rate)
        block = Block(samples, self._next_index, time_ns, rate, float(header.centre_hz), after_gap)
        self._last_frame = header.frame_index
        self._next_index += header.samples
        self.counters["overdriven_frames"] += header.overdrive_mask != 0
        self._health.delivered(block)
        return block

    def _back_off(self) -> None:
        self.close()
        time.sleep(POLL_S)

    def interrupt(self) -> None:
        """A read returns by itself within ``POLL_S``, or ``_CONNECT_S`` while connecting."""

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
        self._expect(None)
