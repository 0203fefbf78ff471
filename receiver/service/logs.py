"""A log that suits the journal, cannot flood it and cannot hold up the caller."""

import logging
import os
import sys
import time
from dataclasses import dataclass
from functools import partial

from receiver.outputs.spool import Spool, write_stream

_BURST = 10  # lines that one logging call may write in a row
_REFILL_S = 30.0  # after which it earns one more in this time
_BUFFER_BYTES = 2**18
_MAX_LINE = 1000  # characters; a line may quote what a peer sent
_SYSLOG_PRIORITY = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


@dataclass
class _Allowance:
    """A token bucket."""

    updated: float
    lines: float = _BURST
    suppressed: int = 0

    def spend(self, now: float) -> bool:
        self.lines = min(_BURST, self.lines + (now - self.updated) / _REFILL_S)
        self.updated = now
        allowed = self.lines >= 1
        self.lines -= allowed
        return allowed


class ServiceLog(logging.Handler):
    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._spool = Spool("the log", partial(write_stream, descriptor), _BUFFER_BYTES)
        self._allowances: dict[tuple[str, int], _Allowance] = {}
        self._suppressed = 0
        stream = os.fstat(descriptor)
        self._to_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"

    @property
    def dropped(self) -> int:
        """Lines held back by the rate limit, or lost because nobody reads the log."""
        return self._suppressed + self._spool.dropped

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        allowance = self._allowances.setdefault((record.pathname, record.lineno), _Allowance(now))
        if not allowance.spend(now):
            allowance.suppressed += 1
            self._suppressed += 1
            return
        text = self.format(record)
        lines = text.splitlines() if record.exc_info else [text]
        if allowance.suppressed:
            lines[0] = f"({allowance.suppressed} like this not shown) {lines[0]}"
            allowance.suppressed = 0
        # The journal adds the time itself, and takes the priority from a prefix.
        prefix = (
            f"<{_SYSLOG_PRIORITY.get(record.levelno, 2)}>" if self._to_journal else f"{record.levelname}: "
        )
        self._spool.put("".join(f"{prefix}{printable(line[:_MAX_LINE])}\n" for line in lines).encode())

    def finish(self, timeout_s: float) -> None:
        self._spool.flush(timeout_s)


def printable(text: str) -> str:
    """Text that stays on one line and cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def install_log() -> ServiceLog:
    handler = ServiceLog(sys.stderr.fileno())
    logging.getLogger().handlers = [handler]
    return handler
