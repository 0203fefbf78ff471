"""Files of messages, one JSON line each: the alarm journal and ``dfc run --output``."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.files import require_writable, sync_directory
from receiver.outputs.messages import TOPICS
from receiver.outputs.spool import write_stream

_LINE_START = b'{"topic":"'
_TORN_MESSAGE = re.compile(rb'\{"topic":"(\w*"?$|(%b)",)' % "|".join(TOPICS).encode())
_HEAD_BYTES = 8192  # enough to tell what a file is


class Journal:
    """Appends whole lines and never changes what is there.

    The file is opened anew for each append, so it may be renamed, deleted or emptied at any time.
    A ``durable`` append is on the disk when it returns.
    """

    def __init__(self, path: Path, durable: bool) -> None:
        self._path = path
        self._durable = durable
        self._stream: int | None = None
        self._is_stream = path.exists() and not path.is_file() and not path.is_dir()  # a pipe or a device
        if not path.exists() or path.is_dir():
            require_writable(path)
        elif not os.access(path, os.W_OK if self._is_stream else os.R_OK | os.W_OK):
            raise InputError(f"Cannot write {path}: no permission. Change its owner or choose another file.")
        elif not self._is_stream:
            _require_messages(path)

    def append(self, lines: bytes) -> int:
        """Returns the number of bytes written, which for a file is all of them."""
        if self._is_stream:
            if self._stream is None:
                self._stream = os.open(self._path, os.O_WRONLY)
            return write_stream(self._stream, lines)
        descriptor = os.open(self._path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666)
        try:
            self._append_whole(descriptor, lines)
        finally:
            os.close(descriptor)
        return len(lines)

    def _append_whole(self, descriptor: int, lines: bytes) -> None:
        size = os.fstat(descriptor).st_size
        if size and os.pread(descriptor, 1, size - 1) != b"\n":
            lines = b"\n" + lines  # a power cut tore the last line; it must not take ours with it
        written = 0
        try:
            while written < len(lines):
                written += os.write(descriptor, lines[written:])
            if self._durable:
                os.fsync(descriptor)
                if not size:
                    sync_directory(self._path.resolve().parent)
        except OSError:
            with suppress(OSError):
                os.ftruncate(descriptor, os.fstat(descriptor).st_size - written)
            raise


def _require_messages(path: Path) -> None:
    """Refuse to append to a model, a recording or anything else that was named by mistake."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    # A power cut can leave the first line short, or as zeros.
    if len(head) < _HEAD_BYTES and _LINE_START.startswith(head.rstrip(b"\0\n")):
        return
    lines = [line.strip(b"\0") for line in head.splitlines()]
    messages = [_is_message(line) for line in lines if line]
    if not any(messages) or 2 * sum(messages) < len(messages):  # an operator's remark must not stop a service
        raise InputError(f"{path} exists and does not hold messages of 'dfc run'. Choose another file.")


def _is_message(line: bytes) -> bool:
    """Whether a line is a message, or the start of one that was cut short."""
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return _TORN_MESSAGE.match(line) is not None
    return isinstance(fields, dict) and fields.get("topic") in TOPICS
