"""How a complex sample is stored, by its SigMF name, and how it becomes what a ``Block`` holds."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Samples
from receiver.core.errors import InputError
from receiver.core.names import excerpt

_NAME = re.compile(r"c(f32|f64|i32|i16|i8|u32|u16|u8)(?:_(le|be))?")


@dataclass(frozen=True)
class Datatype:
    name: str
    component: np.dtype[Any]  # of I or Q; three opaque bytes for WAV's packed 24 bits

    @property
    def size(self) -> int:
        """Bytes per sample of one antenna."""
        return 2 * self.component.itemsize

    @property
    def unit(self) -> float:
        """What a decoded value of 1 is worth in the file."""
        return 0.5 if self.component == np.uint8 else 1.0

    def decode(self, raw: NDArray[np.uint8], antennas: int) -> Samples:
        """Whole samples as (time, antenna, 2). Native int16 and float32 are viewed, not copied."""
        values = raw.view(self.component).reshape(-1, antennas, 2)
        kind, width = self.component.kind, self.component.itemsize
        if width == 3:
            padded = np.zeros((*values.shape, 4), np.uint8)
            padded[..., 1:] = raw.reshape(*values.shape, 3)
            return np.asarray(padded.view("<i4")[..., 0] >> 8, np.float32)
        if width == 1:
            counts = values.astype(np.int16)
            return counts if kind == "i" else 2 * counts - 255  # an RTL-SDR's zero lies between two codes
        if kind == "u":  # offset binary
            values = (values ^ (1 << 8 * width - 1)).view(f"i{width}")
        with np.errstate(over="ignore", invalid="ignore"):  # the pipeline counts what is not finite
            return np.require(values, np.int16 if width == 2 else np.float32, ["C", "A"])


PACKED_24 = Datatype("ci24_le", np.dtype("V3"))


def parse_datatype(name: object) -> Datatype:
    """The datatype of a name such as ``ci16_le``; little-endian where the name does not say."""
    word = name.strip().lower() if isinstance(name, str) else ""
    if match := _NAME.fullmatch(word):
        number, order = match.groups()
        return Datatype(word, np.dtype(f"{'>' if order == 'be' else '<'}{number[0]}{int(number[1:]) // 8}"))
    if _NAME.fullmatch(word.replace("r", "c", 1)):
        raise InputError(f"the datatype {word} is real-valued. The receiver needs complex (I/Q) samples.")
    raise InputError(f"the datatype {excerpt(name)} is unknown. Use a complex one, like ci16_le or cf32_le.")


def encode_samples(samples: Samples) -> tuple[str, memoryview]:
    """The datatype that holds these samples exactly, and their bytes in it."""
    name, component = ("ci16_le", "<i2") if samples.dtype == np.int16 else ("cf32_le", "<f4")
    return name, np.ascontiguousarray(samples, component).reshape(-1).view(np.uint8).data
