"""Messages of GNU Radio's ZeroMQ PUB and PUSH sinks: complex vectors, with or without a key and tags."""

import struct
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.timing import EARLIEST_DATE_NS, LATEST_DATE_NS, MAX_INDEX, arrival_time_ns, duration_ns
from receiver.formats.datatypes import parse_datatype
from receiver.formats.pmt import TagReader
from receiver.settings import Settings
from receiver.transport.dfc_stream import parse_header

_COMPLEX = parse_datatype("cf32_le")
_MAGIC = b"\xf0\x5f\x01"  # 0x5FF0 and version 1
_TAG_HEADER = struct.Struct("<3xQQ")  # offset of the first item, number of tags
_AGREEING_MESSAGES = 8  # that must imply the same other vector length; a few lost messages look like one


@dataclass(frozen=True)
class _Message:
    payload: memoryview
    offset: int | None = None  # None without tags
    times_ns: dict[int, int] = field(default_factory=dict)


class GnuRadioDecoder:
    """Antennas and rate come from the settings: a flowgraph can resample or retune under its radio's tags."""

    lossless = False

    def __init__(self, settings: Settings) -> None:
        self._antennas = settings.source.antennas
        self._rate = settings.source.sample_rate
        self._item_bytes = self._antennas * _COMPLEX.size
        self._next_index = 0
        self._after_gap = False
        self._last: tuple[int, int] | None = None  # offset and bytes of the last message, if it had tags
        self._implied_antennas: deque[float] = deque(maxlen=_AGREEING_MESSAGES)
        self._clock: tuple[int, int] | None = None  # index and time of the last rx_time tag

    def interrupted(self) -> None:
        self._after_gap, self._clock = True, None

    def decode(self, frames: list[memoryview]) -> Block | None:
        try:
            message = self._check(frames)
        except InputError:
            self._after_gap = True
            raise
        samples = _COMPLEX.decode(np.frombuffer(message.payload, np.uint8), self._antennas)
        if not len(samples):
            return None
        first = self._next_index if message.offset is None else message.offset
        if first < self._next_index:  # the flowgraph was restarted
            self._clock = None
        self._next_index = first + len(samples)
        index = self._follow_clock(message, first)
        after_gap, self._after_gap = self._after_gap, False
        time_ns = self._clock[1] + duration_ns(index - self._clock[0], self._rate) if self._clock else 0
        if not EARLIEST_DATE_NS <= time_ns <= LATEST_DATE_NS:  # a radio's clock may count from power-on
            time_ns = arrival_time_ns(self._next_index - index, self._rate)
        return Block(samples[index - first :], index, time_ns, self._rate, None, after_gap)

    def _check(self, frames: list[memoryview]) -> _Message:
        if parse_header(frames[0]) is not None:
            raise InputError('it belongs to a dfc stream. Set source.format = "dfc".')
        if len(frames) > 2:
            raise InputError("it has more frames than a key and samples.")
        message = self._split(frames[-1])
        self._check_vector_length(message)
        if len(message.payload) % self._item_bytes:
            raise InputError(
                f"its {len(message.payload)} bytes are not whole samples of {self._antennas} antenna(s). "
                "Give the sink the type complex, and source.antennas as its vector length."
            )
        return message

    def _split(self, frame: memoryview) -> _Message:
        if frame[: len(_MAGIC)] != _MAGIC:
            return _Message(frame)
        try:
            return _parse_tagged(frame)
        except InputError:
            # One plain message in 2^24 starts with the magic by chance, which is about one a day.
            if self._last is None and len(frame) % self._item_bytes == 0:
                return _Message(frame)
            raise

    def _check_vector_length(self, message: _Message) -> None:
        """Successive offsets tell how many items a message held, and so the size of an item."""
        last, self._last = (
            self._last,
            None if message.offset is None else (message.offset, len(message.payload)),
        )
        if last is None or message.offset is None or message.offset <= last[0]:
            self._implied_antennas.clear()
            return
        implied = last[1] / _COMPLEX.size / (message.offset - last[0])
        self._implied_antennas.append(implied)
        steady = self._implied_antennas.count(implied) == _AGREEING_MESSAGES
        if steady and implied.is_integer() and implied not in (0, self._antennas):
            raise InputError(
                f"the sink's vector length is {implied:g}, but source.antennas is {self._antennas}. "
                "Make them equal."
            )

    def _follow_clock(self, message: _Message, first: int) -> int:
        """Where this message's unbroken samples start. An overflow shows only as a jump in rx_time."""
        start = first
        for index, time_ns in sorted(message.times_ns.items()):
            if first <= index < self._next_index:
                if self._clock:
                    late_ns = time_ns - self._clock[1] - duration_ns(index - self._clock[0], self._rate)
                    if abs(late_ns) > duration_ns(1, self._rate) / 2:
                        start, self._after_gap = index, True
                self._clock = index, time_ns
        return start


def _parse_tagged(frame: memoryview) -> _Message:
    if len(frame) < _TAG_HEADER.size:
        raise InputError("it ends within its header.")
    offset, tags = _TAG_HEADER.unpack_from(frame)
    if offset >= MAX_INDEX:
        raise InputError(f"its item offset of {offset} is absurd.")
    reader = TagReader(frame, _TAG_HEADER.size)
    times_ns = reader.read_times(tags)
    return _Message(frame[reader.position :], offset, times_ns)
