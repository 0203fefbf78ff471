"""NumPy ``.npy`` files of ready slot vectors. Only plain numbers are read: nothing is ever unpickled."""

import io
import tokenize
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from receiver.core.blocks import SlotBlock
from receiver.core.errors import InputError
from receiver.core.limits import MAX_ANTENNAS
from receiver.formats.recording import READ_BYTES, Extent, read_bytes
from receiver.settings import Settings
from receiver.settings.compatibility import check_agreement

_MAX_HEADER_BYTES = 4096
_HEADER_READERS = {1: npy.read_array_header_1_0, 2: npy.read_array_header_2_0, 3: npy.read_array_header_2_0}
_REMEDY = "Save a complex array of shape (slots, antennas) with numpy.save."


@dataclass(frozen=True)
class SlotFile:
    path: Path
    start: int
    dtype: np.dtype[Any]
    slots: int
    antennas: int
    by_antenna: bool  # Fortran order, as numpy.save gives a transposed array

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


def find_slots(settings: Settings) -> SlotFile:
    path = Path(settings.source.uri)
    try:
        file = _describe(Extent.of_file(path))
        check_agreement(settings, file.antennas)
    except InputError as error:
        raise InputError(f"Cannot use {path}: {error}") from None
    return file


def _describe(extent: Extent) -> SlotFile:
    with extent.path.open("rb") as file:
        head = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):  # the header is parsed as a Python literal
            shape, by_antenna, dtype = _HEADER_READERS[npy.read_magic(head)[0]](head)
    except (ValueError, TypeError, LookupError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError(f"it has no whole .npy header. {_REMEDY}") from None
    if dtype.kind != "c" or dtype.itemsize > 16:
        raise InputError(f"it holds {dtype.name} values, not complex64 or complex128. {_REMEDY}")
    if len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(f"its shape is {shape}. {_REMEDY}")
    slots, antennas = map(int, (*shape, 1)[:2])
    if antennas > MAX_ANTENNAS:
        raise InputError(f"its shape {shape} is past the limit of {MAX_ANTENNAS} antennas. {_REMEDY}")
    if extent.size < head.tell() + slots * antennas * dtype.itemsize:
        raise InputError(f"it is cut short of its {slots} slots. Save or copy it again.")
    return SlotFile(extent.path, head.tell(), dtype, slots, antennas, by_antenna)
