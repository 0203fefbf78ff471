"""GNU Radio's serialised values: the tags before a message's samples, and a File Meta Sink's headers."""

import struct
from typing import Any

from receiver.core.errors import InputError

# Type codes of GNU Radio's polymorphic types. All that follows a code is big-endian.
_SYMBOL, _NULL, _UNIFORM_VECTOR = 0x02, 0x06, 0x0A
_PAIRS = (0x07, 0x09)  # pair, dictionary entry
_SEQUENCES = (0x08, 0x0C)  # vector, tuple
_SCALAR_BYTES = {0x00: 0, 0x01: 0, 0x06: 0, 0x03: 4, 0x04: 8, 0x0B: 8, 0x0D: 8, 0x05: 16}
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # u8, s8, ... s64, f32, f64, c32, c64
_MAX_VALUES = 200_000  # in one message, which bounds the time that it can take

_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_BOOLEANS = {0x00: True, 0x01: False}

_TIME_KEY = b"\x02\x00\x07rx_time"
_TIME_VALUE = struct.Struct(">6sQcd")  # a tuple of whole and fractional seconds
_TIME_PREFIX = b"\x0c\x00\x00\x00\x02\x0b"


class TagReader:
    """A position in a message."""

    def __init__(self, message: memoryview, position: int) -> None:
        self.position = position
        self._message = message
        self._budget = _MAX_VALUES

    def read_times(self, tags: int) -> dict[int, int]:
        """Pass this many tags, and return their ``rx_time`` values in nanoseconds by item offset."""
        times = {}
        for _ in range(tags):
            (offset,) = self._unpack("<Q")
            key, value, _source = self._value(), self._value(), self._value()
            if key == _TIME_KEY and (time_ns := _time_ns(value)) is not None:
                times[offset] = time_ns
        return times

    def read_numbers(self) -> dict[str, float]:
        """Pass a dictionary, and return its numbers, switches and times. Times are in nanoseconds."""
        numbers: dict[str, float] = {}
        while (code := self._take(1)[0]) != _NULL:
            if code not in _PAIRS or self._take(1)[0] not in _PAIRS:
                raise InputError("it holds no dictionary.")
            name, value = bytes(self._value()[3:]).decode("latin-1"), self._value()
            if value[0] in _NUMBERS:
                (numbers[name],) = struct.unpack(_NUMBERS[value[0]], value[1:])
            elif (other := _BOOLEANS.get(value[0], _time_ns(value))) is not None:
                numbers[name] = other
        return numbers

    def _value(self) -> memoryview:
        """The bytes of the next value. Nesting is counted rather than recursed into."""
        start, pending = self.position, 1
        while pending:
            self._budget -= 1
            if self._budget < 0:
                raise InputError(
                    f"its tags hold more than {_MAX_VALUES} values. Put a Tag Gate before the sink."
                )
            pending += self._pass_head() - 1
        return self._message[start : self.position]

    def _pass_head(self) -> int:
        """Pass one code and the bytes of its own, and return how many values it contains."""
        (code,) = self._unpack("B")
        if code in _PAIRS:
            return 2
        if code in _SEQUENCES:
            return int(self._unpack(">I")[0])
        if code in _SCALAR_BYTES:
            self._take(_SCALAR_BYTES[code])
        elif code == _SYMBOL:
            self._take(self._unpack(">H")[0])
        elif code == _UNIFORM_VECTOR:
            element, count, padding = self._unpack(">BIB")
            if element >= len(_ELEMENT_BYTES):
                raise InputError(f"a tag holds a vector of the unknown type {element:#x}.")
            self._take(padding + count * _ELEMENT_BYTES[element])
        else:
            raise InputError(f"a tag holds a value of the unknown type {code:#x}.")
        return 0

    def _unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def _take(self, count: int) -> memoryview:
        start, self.position = self.position, self.position + count
        if self.position > len(self._message):
            raise InputError("it ends within its tags.")
        return self._message[start : self.position]


def _time_ns(value: memoryview) -> int | None:
    if len(value) != _TIME_VALUE.size:
        return None
    prefix, seconds, code, fraction = _TIME_VALUE.unpack(value)
    if (prefix, code) == (_TIME_PREFIX, b"\x04") and seconds < 2**32 and 0 <= fraction <= 1:
        return int(seconds * 10**9 + round(fraction * 1e9))
    return None
