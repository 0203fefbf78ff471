"""Samples on disk: where they lie, and reading them in flat memory."""

from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Samples
from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.timing import LATEST_DATE_NS, duration_ns
from receiver.formats.datatypes import Datatype

READ_BYTES = 2**20  # enough to hide the cost of a call, and still in cache when the front end gets it


@dataclass(frozen=True)
class Extent:
    """Bytes in a file: all of it, or a member of an archive."""

    path: Path
    start: int
    size: int

    @classmethod
    def of_file(cls, path: Path) -> "Extent":
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not a regular file. Give the path of a recording.")
            with path.open("rb") as file:
                return cls(path, 0, file.seek(0, 2))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None


@dataclass(frozen=True)
class Capture:
    """A run of consecutive samples."""

    length: int
    index: int = 0  # of its first sample in the original stream
    time_ns: int | None = None
    centre_hz: float | None = None
    after_gap: bool = False


@dataclass(frozen=True)
class Track:
    """The antennas that one file interleaves."""

    path: Path
    datatype: Datatype
    antennas: int
    offsets: tuple[int, ...]  # the first byte of each capture


@dataclass(frozen=True)
class Recording:
    form: str  # for people: "SigMF archive", "raw"
    tracks: tuple[Track, ...]
    captures: tuple[Capture, ...]
    sample_rate: float | None  # None where the recording does not say

    @property
    def antennas(self) -> int:
        return sum(track.antennas for track in self.tracks)

    @property
    def length(self) -> int:
        return sum(capture.length for capture in self.captures)

    def blocks(self, default_rate: float) -> Generator[Block, None, None]:
        """All samples. A capture without a date continues the clock of the one before."""
        rate = self.sample_rate or default_rate
        step = READ_BYTES // sum(track.antennas * track.datatype.size for track in self.tracks)
        origin_index, origin_ns = self.captures[0].index, 0
        with ExitStack() as stack:
            files = [stack.enter_context(track.path.open("rb")) for track in self.tracks]
            for number, capture in enumerate(self.captures):
                if capture.time_ns is not None:
                    origin_index, origin_ns = capture.index, capture.time_ns
                elif capture.index < origin_index:
                    origin_index = capture.index
                for track, file in zip(self.tracks, files, strict=True):
                    file.seek(track.offsets[number])
                for start in range(0, capture.length, step):
                    samples = self._read(files, min(step, capture.length - start))
                    index = capture.index + start
                    time_ns = origin_ns + duration_ns(index - origin_index, rate)
                    if time_ns > LATEST_DATE_NS:
                        raise InputError(
                            f"{self.tracks[0].path} has a gap of centuries. Mend its core:global_index."
                        )
                    yield Block(
                        samples, index, time_ns, rate, capture.centre_hz, capture.after_gap and not start
                    )

    def _read(self, files: list[BufferedReader], length: int) -> Samples:
        parts = [
            track.datatype.decode(
                read_bytes(file, length * track.antennas * track.datatype.size), track.antennas
            )
            for track, file in zip(self.tracks, files, strict=True)
        ]
        return parts[0] if len(parts) == 1 else cast(Samples, np.concatenate(parts, axis=1))


def read_bytes(file: BufferedReader, count: int) -> NDArray[np.uint8]:
    """The next bytes, read straight into a new array. A memory map would grow the resident set instead."""
    raw = np.empty(count, np.uint8)
    if file.readinto(raw.data) < count:
        raise InputError(f"{file.name} shrank while it was being read. Try again once nothing writes to it.")
    return raw
