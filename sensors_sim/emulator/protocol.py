"""The requests of iiod's text protocol, as libiio 0.x sends them."""

import errno
import re
from dataclasses import dataclass
from typing import NamedTuple

from receiver.core.limits import MAX_MESSAGE_BYTES

MAX_LINE_BYTES = 1024  # libiio builds each request in a buffer of this size
MAX_VALUE_BYTES = 2**16


class RefusalError(Exception):
    """A request that is answered with a negative errno."""

    def __init__(self, code: int = errno.EINVAL) -> None:
        self.code = code


class Attribute(NamedTuple):
    device: str
    scope: str  # "" for the device's own, "DEBUG", "BUFFER", or a channel as in "INPUT voltage0"
    name: str


@dataclass(frozen=True)
class Request:
    verb: str
    device: str = ""
    attribute: Attribute | None = None
    count: int = 0  # of bytes, samples, buffers or milliseconds, by the verb
    mask: int = 0  # of the channels that a buffer holds
    cyclic: bool = False


_DEVICE = r" (?P<device>\S+)"
_COUNT = r" (?P<count>\d{1,10})"
_ATTRIBUTE = _DEVICE + r"(?: (?P<scope>DEBUG|BUFFER|(?:INPUT|OUTPUT) \S+))? (?P<name>\S+)"
# Each verb's arguments, and the largest count that it may ask for.
_GRAMMAR = {
    "PRINT": ("", 0),
    "VERSION": ("", 0),
    "EXIT": ("", 0),
    "TIMEOUT": (_COUNT, 2**32),
    "GETTRIG": (_DEVICE, 0),
    "SET": (_DEVICE + " BUFFERS_COUNT" + _COUNT, 64),
    "OPEN": (_DEVICE + _COUNT + r" (?P<mask>[0-9a-fA-F]{8})(?P<cyclic> CYCLIC)?", MAX_MESSAGE_BYTES // 16),
    "CLOSE": (_DEVICE, 0),
    "READ": (_ATTRIBUTE, 0),
    "WRITE": (_ATTRIBUTE + _COUNT, MAX_VALUE_BYTES),
    "READBUF": (_DEVICE + _COUNT, MAX_MESSAGE_BYTES),
    "WRITEBUF": (_DEVICE + _COUNT, MAX_MESSAGE_BYTES),
}


def parse_request(line: bytes) -> Request | None:
    """The request in one line, or ``None`` for a blank one. Raises ``RefusalError`` for anything else."""
    if not line.isascii() or len(line) > MAX_LINE_BYTES:
        raise RefusalError
    if not (words := line.decode().split()):
        return None
    if words[0] not in _GRAMMAR:
        raise RefusalError
    arguments, largest = _GRAMMAR[words[0]]
    if (match := re.fullmatch(words[0] + arguments, " ".join(words))) is None:
        raise RefusalError
    found = match.groupdict("")
    if (count := int(found.get("count", 0))) > largest:
        raise RefusalError
    return Request(
        verb=words[0],
        device=found.get("device", ""),
        attribute=Attribute(found["device"], found["scope"], found["name"]) if "name" in found else None,
        count=count,
        mask=int(found.get("mask", "0"), 16),
        cyclic=bool(found.get("cyclic")),
    )


def number_reply(number: int) -> bytes:
    return b"%d\n" % number


def text_reply(text: str) -> bytes:
    return number_reply(len(text.encode())) + text.encode() + b"\n"


def samples_reply(data: bytes, mask: int, asked_bytes: int) -> bytes:
    """A reply to READBUF. A short one ends in a chunk of length 0, or the client would wait for more."""
    chunk = b"%d\n%08x\n" % (len(data), mask) + data if data else b""
    return chunk + (number_reply(0) if len(data) < asked_bytes else b"")
