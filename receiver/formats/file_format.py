"""What a file format gives to the table in ``sample_files.py``."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from receiver.formats.recording import Extent, Recording
from receiver.formats.slot_file import SlotFile
from receiver.settings import Settings

_HEAD_BYTES = 512  # holds every signature, that of a tar file at 257 too


@dataclass(frozen=True)
class NamedFile:
    """A path that the user gave, which need not exist: SigMF may be named without a suffix."""

    path: Path

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def head(self) -> bytes:
        """The first bytes, or none where there is no such file."""
        return Extent.of_file(self.path).read(0, _HEAD_BYTES) if is_file(self.path) else b""


@dataclass(frozen=True)
class FileFormat:
    """``read`` raises an ``InputError`` that is worded to follow "Cannot use FILE: "."""

    recognises: Callable[[NamedFile], bool]
    read: Callable[[Path, Settings], Recording | SlotFile]


def is_file(path: Path | str) -> bool:
    """Unlike ``Path.is_file``, this is simply false for a name that is too long or out of reach."""
    return os.path.isfile(path)  # noqa: PTH113
