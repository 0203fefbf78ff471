"""Writing SigMF so that what is on disk is a valid recording at every moment."""

import os
import secrets
from contextlib import suppress
from importlib.metadata import version
from io import FileIO
from pathlib import Path
from typing import Any, Self

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.files import require_writable, sync_directory
from receiver.core.interrupts import uninterrupted
from receiver.formats.datatypes import encode_samples
from receiver.formats.dates import format_datetime, plausible_date
from receiver.formats.sigmf_document import SigmfDocument
from receiver.formats.sigmf_files import DATA, META, base_path
from receiver.formats.sigmf_meta import AFTER_GAP_KEY, MAX_FREQUENCY_HZ

_EXTENSION = {"name": "dfc", "version": "1.0.0", "optional": True}  # docs/dfc.sigmf-ext.md


class SigmfWriter:
    """Appends blocks to ``BASE.sigmf-data``, int16 as ``ci16_le`` and float32 as ``cf32_le``.

    Each gap starts a capture, which is in the metadata before its samples are written.
    With ``overwrite``, an existing recording stays until the new one has ended without an error.
    """

    def __init__(self, base: Path | str, overwrite: bool = False) -> None:
        if os.path.isdir(base):  # noqa: PTH112  (false for a name that is too long)
            raise InputError(f"{base} is a directory. Add a name for the recording: {Path(base, 'NAME')}")
        base = base_path(Path(base))
        self.meta_path, self.data_path = Path(f"{base}{META}"), Path(f"{base}{DATA}")
        self.length = 0  # samples written
        existing = [path for path in (self.meta_path, self.data_path) if os.path.lexists(path)]
        if existing and not overwrite:
            raise InputError(f"{existing[0]} exists already. Choose another name, or move it away.")
        require_writable(self.meta_path)
        require_writable(self.data_path)
        draft = self.meta_path.with_name(f".{secrets.token_hex(6)}") if existing else base
        self._document, self._data = SigmfDocument(Path(f"{draft}{META}")), Path(f"{draft}{DATA}")
        self._file: FileIO | None = None  # made with the first samples, so that a kill before leaves nothing
        self._global: dict[str, Any] = {}
        self._origin = {"core:version": "1.2.0", "core:recorder": f"dfc-receiver {version('dfc-receiver')}"}
        self._continuation: tuple[int, float | None] | None = None

    @property
    def gaps(self) -> int:
        return max(0, self._document.captures - 1)

    @property
    def duration_s(self) -> float:
        return self.length / self._global["core:sample_rate"] if self.length else 0.0

    def write(self, block: Block) -> None:
        if not len(block.samples):
            return
        datatype, payload = encode_samples(block.samples)
        stream = {
            "core:datatype": datatype,
            "core:num_channels": block.samples.shape[1],
            "core:sample_rate": float(block.sample_rate),
        }
        self._global = self._global or stream
        if stream != self._global:
            raise InputError(
                f"The source changed its type, antennas or rate, which {self.meta_path} cannot hold. "
                "Start a new recording."
            )
        with uninterrupted():
            # Unbuffered, so that a kill loses nothing that was written.
            self._file = self._file or FileIO(self._data, "x")
            if block.after_gap or (block.index, block.centre_hz) != self._continuation:
                self._start_capture(block)
            self._append(self._file, payload, len(payload) // len(block.samples))
        self._continuation = block.index + len(block.samples), block.centre_hz

    def annotate(self, sample_start: int, sample_count: int, label: str, comment: str) -> None:
        """Describe a span, counted in the samples of the file. It is on disk once there are samples."""
        span = {"core:sample_start": int(sample_start), "core:sample_count": int(sample_count)}
        self._document.add_annotation(span | {"core:label": label, "core:comment": comment})

    def _start_capture(self, block: Block) -> None:
        capture: dict[str, Any] = {"core:sample_start": self.length, "core:global_index": int(block.index)}
        fields = self._global | self._origin
        if block.centre_hz and abs(block.centre_hz) <= MAX_FREQUENCY_HZ:
            capture["core:frequency"] = float(block.centre_hz)
        if block.dated and plausible_date(block.time_ns):
            capture["core:datetime"] = format_datetime(block.time_ns)
        if block.after_gap and self.length:
            capture[AFTER_GAP_KEY], fields["core:extensions"] = True, [_EXTENSION]
        self._document.add_capture(capture, fields)

    def _append(self, file: FileIO, payload: memoryview, sample_bytes: int) -> None:
        try:
            while payload:
                payload = payload[file.write(payload) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.data_path)) from None
        finally:
            self.length, torn = divmod(file.tell(), sample_bytes)
            if torn:
                file.truncate(file.seek(-torn, os.SEEK_CUR))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._file is None:
            return
        meta = self._document.path
        replacing = meta != self.meta_path
        with uninterrupted():
            with self._file:
                os.fsync(self._file.fileno())
            if not self.length or (replacing and error_type):
                meta.unlink(missing_ok=True)
                self._data.unlink()
                return
            with suppress(OSError):  # on a full disk it stays as it is, which is valid too
                self._document.finish()
            if replacing:
                self._data.replace(self.data_path)
                meta.replace(self.meta_path)
                sync_directory(self.meta_path.parent)
