"""Writing SigMF so that what is on disk is a valid recording at every moment."""

import json
import os
import secrets
from importlib.metadata import version
from io import FileIO
from pathlib import Path
from typing import Any, Self

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.files import require_writable, sync_directory, write_atomically
from receiver.core.limits import MAX_DOCUMENT_BYTES
from receiver.core.timing import EARLIEST_DATE_NS
from receiver.formats.datatypes import encode_samples
from receiver.formats.sigmf_files import DATA, META, base_path
from receiver.formats.sigmf_meta import AFTER_GAP_KEY, format_datetime


class SigmfWriter:
    """Appends blocks to ``BASE.sigmf-data``, int16 as ``ci16_le`` and float32 as ``cf32_le``.

    Each gap starts a capture, and the metadata is replaced atomically before the samples that it describes
    are written. With ``overwrite``, an existing recording stays until the new one has ended without an error.
    """

    def __init__(self, base: Path | str, overwrite: bool = False) -> None:
        if Path(base).is_dir():
            raise InputError(f"{base} is a directory. Add a name for the recording: {Path(base, 'NAME')}")
        base = base_path(Path(base))
        self.meta_path, self.data_path = Path(f"{base}{META}"), Path(f"{base}{DATA}")
        self.length = 0  # samples written
        self.gaps = 0
        existing = [path for path in (self.meta_path, self.data_path) if os.path.lexists(path)]
        if existing and not overwrite:
            raise InputError(f"{existing[0]} exists already. Choose another name, or move it away.")
        require_writable(self.meta_path)
        require_writable(self.data_path)
        draft = self.meta_path.with_name(f".{secrets.token_hex(6)}") if existing else base
        self._meta, self._data = Path(f"{draft}{META}"), Path(f"{draft}{DATA}")
        self._file = FileIO(self._data, "x")  # unbuffered, so that a kill loses nothing that was written
        self._sample_bytes = 1
        self._global: dict[str, Any] = {}
        self._captures: list[dict[str, Any]] = []
        self._continuation: tuple[int, float | None] | None = None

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
        if block.after_gap or (block.index, block.centre_hz) != self._continuation:
            self._start_capture(block)
        self._sample_bytes = len(payload) // len(block.samples)
        self._append(payload)
        self._continuation = block.index + len(block.samples), block.centre_hz

    def _start_capture(self, block: Block) -> None:
        capture: dict[str, Any] = {"core:sample_start": self.length, "core:global_index": int(block.index)}
        if block.centre_hz is not None:
            capture["core:frequency"] = float(block.centre_hz)
        if block.time_ns >= EARLIEST_DATE_NS:
            capture["core:datetime"] = format_datetime(block.time_ns)
        if block.after_gap and self._captures:
            capture[AFTER_GAP_KEY] = True
        fields = self._global | {
            "core:version": "1.2.0",
            "core:recorder": f"dfc-receiver {version('dfc-receiver')}",
        }
        captures = [*self._captures, capture]
        if any(AFTER_GAP_KEY in each for each in captures):
            fields["core:extensions"] = [{"name": "dfc", "version": "1.0.0", "optional": True}]
        text = json.dumps({"global": fields, "captures": captures, "annotations": []}, indent=1) + "\n"
        if len(text) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{self.meta_path} cannot mark more than {self.gaps} gaps. Mend the source's link."
            )
        write_atomically(self._meta, text.encode())
        self._captures, self.gaps = captures, len(captures) - 1

    def _append(self, payload: memoryview) -> None:
        try:
            while payload:
                payload = payload[self._file.write(payload) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.data_path)) from None
        finally:
            self._keep_whole_samples()

    def _keep_whole_samples(self) -> None:
        self.length, torn = divmod(self._file.tell(), self._sample_bytes)
        if torn:
            self._file.truncate(self._file.seek(-torn, os.SEEK_CUR))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        replacing = self._meta != self.meta_path
        with self._file:
            self._keep_whole_samples()  # Ctrl-C can strike anywhere
            os.fsync(self._file.fileno())
        if not self.length or (replacing and error_type):
            self._meta.unlink(missing_ok=True)
            self._data.unlink()
        elif replacing:
            self._data.replace(self.data_path)
            self._meta.replace(self.meta_path)
            sync_directory(self.meta_path.parent)
