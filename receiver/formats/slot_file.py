"""Ready slot vectors on disk, read in flat memory."""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from receiver.core.blocks import SlotBlock
from receiver.formats.recording import READ_BYTES, read_bytes


@dataclass(frozen=True)
class SlotFile:
    """A (slots, antennas) array that lies in a file from byte ``start``."""

    path: Path
    start: int
    dtype: np.dtype[Any]
    slots: int
    antennas: int
    by_antenna: bool  # Fortran order, as numpy.save gives a transposed array
    warnings: tuple[str, ...] = ()

    def blocks(self) -> Generator[SlotBlock, None, None]:
        size = self.dtype.itemsize
        step = READ_BYTES // (size * self.antennas)
        with self.path.open("rb") as file:

            def values(first: int, count: int) -> np.ndarray[Any, Any]:
                file.seek(self.start + first * size)
                return read_bytes(file, count * size).view(self.dtype)

            for index in range(0, self.slots, step):
                count = min(step, self.slots - index)
                if self.by_antenna:
                    slots = np.stack([values(n * self.slots + index, count) for n in range(self.antennas)], 1)
                else:
                    slots = values(index * self.antennas, count * self.antennas).reshape(count, -1)
                yield SlotBlock(slots.astype(self.dtype.newbyteorder("="), copy=False), index)
