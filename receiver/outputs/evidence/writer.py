"""The thread that writes pieces of evidence, one after the other and each while its samples still arrive."""

import json
import logging
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.files import write_together
from receiver.formats.sigmf_writer import SigmfWriter
from receiver.model import Model
from receiver.model.file import encode_model
from receiver.outputs.evidence.store import CONFIGURATION, MESSAGES, MODEL, RECORDING, Store
from receiver.settings import Settings

METADATA_BYTES = 100_000  # allowed for the SigMF metadata, which grows by 150 bytes with each gap

log = logging.getLogger(__name__)


class Annotation(NamedTuple):
    start: int  # counted in the piece's samples
    length: int
    label: str
    comment: str


@dataclass
class Piece:
    settings: Settings
    model: Model
    messages: bytes  # the alarm, and the status that went out with it
    time_ns: int
    span: range  # counted in the samples that the service has processed
    sample_bytes: int  # for all antennas
    content: SimpleQueue[Block | Annotation | None] = field(default_factory=SimpleQueue)  # ends in None
    complete: bool = False

    def finish(self) -> None:
        self.complete = True
        self.content.put(None)


class Writer:
    def __init__(self, store: Store) -> None:
        self.kept = 0
        self.failures = 0
        self.error: str | None = None  # why the latest piece is missing or cut short
        self._store = store
        self._pieces: deque[Piece] = deque()  # the first is being written
        self._closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="evidence", daemon=True).start()

    @property
    def backlog(self) -> int:
        """Pieces that have all their samples, and wait only for the disk."""
        with self._changed:
            return sum(piece.complete for piece in self._pieces)

    def submit(self, piece: Piece) -> None:
        with self._changed:
            self._pieces.append(piece)
            self._changed.notify_all()

    def wait_for_backlog(self, most: int, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self.backlog <= most, timeout_s)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pieces or self._closed)
                if self._closed:
                    return
            self._attempt(self._pieces[0])
            with self._changed:
                self._pieces.popleft()
                self._changed.notify_all()

    def _attempt(self, piece: Piece) -> None:
        content = iter(piece.content.get, None)
        try:
            folder = self._write(piece, content)
        except Exception as error:  # the next alarm must find this thread alive
            self.failures += 1
            reason = f"{error.strerror}." if isinstance(error, OSError) else str(error)
            self.error = f"Evidence of an alarm could not be kept whole in {self._store.folder}: {reason}"
            log.error("%s", self.error, exc_info=not isinstance(error, OSError | InputError))
            deque(content, maxlen=0)  # let go of the samples that are still to come
        else:
            self.kept += 1
            self.error = None
            log.info("Kept the evidence in %s.", folder)

    def _write(self, piece: Piece, content: Iterator[Block | Annotation]) -> Path:
        documents = {
            CONFIGURATION: replay_configuration(piece.settings).encode(),
            MODEL: encode_model(piece.model),
            MESSAGES: piece.messages,
        }
        size = len(piece.span) * piece.sample_bytes + sum(map(len, documents.values())) + METADATA_BYTES
        folder = self._store.begin(piece.time_ns, size)
        write_together({folder / name: text for name, text in documents.items()})
        with SigmfWriter(folder / RECORDING) as recording:
            for item in content:
                if isinstance(item, Block):
                    recording.write(item)
                else:
                    recording.annotate(*item)
        return folder


def replay_configuration(settings: Settings) -> str:
    """All settings that shape decisions, as a configuration that reads the piece's own samples and model.

    Defaults are spelled out, since a later release may change them. Those of the sensors are not: there a
    stated value must agree with the model.
    """
    tables = settings.model_dump(exclude={"source", "radio", "sensors", "output"})
    tables["sensors"] = settings.sensors.model_dump(exclude_unset=True)
    tables["source"] = {"uri": RECORDING, "max_offset_hz": settings.source.max_offset_hz}
    tables["detector"]["model"] = MODEL
    lines = ["# The settings that were in force at this alarm. 'dfc evidence' replays it with them."]
    for name, table in tables.items():
        # These values are spelled the same in JSON and TOML, but for DEL, which TOML wants escaped.
        values = {
            key: json.dumps(value, ensure_ascii=False) for key, value in table.items() if value is not None
        }
        lines += ["", f"[{name}]", *(f"{key} = {value}" for key, value in values.items())]
    return "\n".join(lines).replace("\x7f", "\\u007f") + "\n"
