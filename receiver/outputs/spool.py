"""Writing lines without waiting for a disk, a pipe or a terminal."""

import logging
import os
import select
import threading
from collections.abc import Callable

_RETRY_S = 0.5

log = logging.getLogger(__name__)


class Spool:
    """A bounded buffer of lines, and the thread that writes them out.

    ``write`` returns how many bytes it took. After it fails the lines stay, and are offered again.
    """

    def __init__(self, name: str, write: Callable[[bytes], int], capacity_bytes: int) -> None:
        self.name = name
        self.dropped = 0  # lines that found the buffer full
        self.failures = 0
        self.error: OSError | None = None  # of the latest write
        self._write = write
        self._capacity_bytes = capacity_bytes
        self._buffer = bytearray()
        self._closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._drain, name="spool", daemon=True).start()

    @property
    def pending(self) -> int:
        """Lines not yet written."""
        return self._buffer.count(b"\n")

    def put(self, lines: bytes) -> None:
        with self._changed:
            if self._has_room():
                self._buffer += lines
                self._changed.notify_all()
            else:
                self.dropped += lines.count(b"\n")

    def wait_for_room(self, timeout_s: float) -> bool:
        """Whether the next ``put`` will be taken."""
        with self._changed:
            return self._changed.wait_for(self._has_room, timeout_s)

    def flush(self, timeout_s: float) -> bool:
        """Whether everything was written in that time."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._buffer, timeout_s)

    def close(self) -> None:
        """End the thread, abandoning what it has not written."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _has_room(self) -> bool:
        return len(self._buffer) < self._capacity_bytes

    def _drain(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._buffer or self._closed)
                if self._closed:
                    return
                lines = bytes(self._buffer)
            written = self._attempt(lines)
            with self._changed:
                del self._buffer[:written]
                self._changed.notify_all()
                if self.error:
                    self._changed.wait_for(lambda: self._closed, _RETRY_S)

    def _attempt(self, lines: bytes) -> int:
        try:
            written = self._write(lines)
        except OSError as error:
            if self.error is None and not isinstance(error, BrokenPipeError):
                log.error("Cannot write %s: %s.", self.name, error.strerror)
            self.error = error
            self.failures += 1
            return 0
        if self.error:
            log.info("Writing %s again.", self.name)
        self.error = None
        return written


def write_stream(descriptor: int, lines: bytes) -> int:
    """``os.write`` that also waits on a descriptor which was inherited in non-blocking mode."""
    try:
        return os.write(descriptor, lines)
    except BlockingIOError:
        select.select([], [descriptor], [])
        return 0
