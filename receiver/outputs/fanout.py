"""One stream of messages to the socket, the alarm journal and the output file."""

import logging
import sys
import threading
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.messages import Message
from receiver.outputs.journal import Journal
from receiver.outputs.messages import Numbering, json_line
from receiver.outputs.publisher import Publisher
from receiver.outputs.spool import Spool, write_stream
from receiver.settings import Settings

_JOURNAL_BYTES = 2**20  # 8,000 alarms can wait for the disk
_OUTPUT_BYTES = 2**23  # about 15 s of default frames
_POLL_S = 0.05

log = logging.getLogger(__name__)


class Fanout:
    """Numbers each message and hands it to every output. ``send`` waits for none of them."""

    def __init__(self, settings: Settings, output: Path | None) -> None:
        journal = settings.output.journal
        if journal and output and journal.resolve() == output.resolve():
            raise InputError(f"{output} is the alarm journal. Give --output another file.")
        self._numbering = Numbering()
        self._journal = _open_journal(journal) if journal else None
        self._output = _open_output(output) if output else None
        self._spools = [spool for spool in (self._journal, self._output) if spool]
        self._publisher = Publisher(settings.output, settings.frame.data_slots)
        self.endpoint = self._publisher.endpoint

    @property
    def reader_left(self) -> bool:
        """Whether the output is a pipe that was closed, as by ``head``."""
        return self._output is not None and isinstance(self._output.error, BrokenPipeError)

    def send(self, messages: Iterable[Message]) -> None:
        lines = []
        for topic, fields in messages:
            stamped = self._numbering.stamp(topic, fields)
            if self._journal and topic == "alarm":
                self._journal.put(json_line(topic, stamped))
            self._publisher.send(topic, stamped)
            if self._output:
                lines.append(json_line(topic, stamped))
        if self._output and lines:
            self._output.put(b"".join(lines))

    def keep_pace(self, stop: threading.Event, to_the_end: bool = False) -> None:
        """For a source that can wait: let the files catch up, and raise ``OSError`` if they cannot."""
        for spool in self._spools:
            caught_up = spool.flush if to_the_end else spool.wait_for_room
            while not (caught_up(_POLL_S) or stop.is_set() or self.reader_left):
                if error := spool.error:
                    raise OSError(f"{spool.name} is incomplete: {error.strerror}.")

    def attend(self) -> None:
        self._publisher.attend()

    def counters(self) -> dict[str, int]:
        return {
            **self._publisher.counters,
            "journal_errors": self._journal.failures if self._journal else 0,
            "journal_dropped": self._journal.dropped if self._journal else 0,
            "output_errors": self._output.failures if self._output else 0,
            "output_dropped": self._output.dropped if self._output else 0,
        }

    def problems(self) -> list[str]:
        return [
            f"Cannot write {spool.name}: {error.strerror}."
            for spool in self._spools
            if (error := spool.error)
        ]

    def close(self, patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        for spool in self._spools:
            if not spool.flush(max(0, deadline - time.monotonic())) and not self.reader_left:
                log.error("%d lines never reached %s.", spool.pending, spool.name)
            spool.close()
        self._publisher.close(max(_POLL_S, deadline - time.monotonic()))


def _open_journal(path: Path) -> Spool:
    return Spool(str(path), Journal(path, durable=True).append, _JOURNAL_BYTES)


def _open_output(path: Path) -> Spool:
    if path == Path("-"):
        return Spool("standard output", partial(write_stream, sys.stdout.fileno()), _OUTPUT_BYTES)
    journal = Journal(path, durable=False)
    if path.is_file() and path.stat().st_size:
        log.warning("Appending to %s, which holds an earlier run. The field 'run' tells them apart.", path)
    return Spool(str(path), journal.append, _OUTPUT_BYTES)
