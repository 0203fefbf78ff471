"""How a complex sample is stored, by its SigMF name, and how it becomes what a ``Block`` holds."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Samples
from receiver.errors import InputError

_NAME = re.compile(r"c(f32|f64|i32|i16|i8|u32|u16|u8)(?:_(le|be))?")


def _twelve_bit_counts(levels: NDArray[np.floating[Any]]) -> NDArray[np.int16]:
    """8-bit levels on a 12-bit scale, with the two extremes on its rails so that clipping stays visible."""
    counts = (16 * levels).astype(np.int16)
    counts[levels.argmin()], counts[levels.argmax()] = -2048, 2047
    return counts


_BYTES = np.arange(256, dtype=np.uint8)
_COUNTS_OF_BYTE = {
    "i": _twelve_bit_counts(_BYTES.view(np.int8).astype(float)),
    "u": _twelve_bit_counts(_BYTES - 127.5),  # an RTL-SDR's zero lies between two codes
}


@dataclass(frozen=True)
class Datatype:
    name: str
    component: np.dtype[Any]  # of I or Q

    @property
    def size(self) -> int:
        """Bytes per sample of one antenna."""
        return 2 * self.component.itemsize

    def decode(self, raw: NDArray[np.uint8], antennas: int) -> Samples:
        """Whole samples as (time, antenna, 2). Native int16 and float32 are viewed, not copied."""
        values = raw.view(self.component).reshape(-1, antennas, 2)
        kind, width = self.component.kind, self.component.itemsize
        if width == 1:
            return _COUNTS_OF_BYTE[kind][values.view(np.uint8)]
        if kind == "u":  # offset binary
            values = (values ^ (1 << 8 * width - 1)).view(f"i{width}")
        with np.errstate(over="ignore", invalid="ignore"):  # the pipeline counts what is not finite
            return np.require(values, np.int16 if width == 2 else np.float32, ["C", "A"])


def parse_datatype(name: object) -> Datatype:
    """The datatype of a name such as ``ci16_le``; little-endian where the name does not say."""
    word = name.strip().lower() if isinstance(name, str) else ""
    if match := _NAME.fullmatch(word):
        number, order = match.groups()
        return Datatype(word, np.dtype(f"{'>' if order == 'be' else '<'}{number[0]}{int(number[1:]) // 8}"))
    if _NAME.fullmatch(word.replace("r", "c", 1)):
        raise InputError(f"the datatype {word} is real-valued. The receiver needs complex (I/Q) samples.")
    raise InputError(f"the datatype {name!r:.40} is unknown. Use a complex one, such as ci16_le or cf32_le.")


def encode_samples(samples: Samples) -> tuple[str, memoryview]:
    """The datatype that holds these samples exactly, and their bytes in it."""
    name, component = ("ci16_le", "<i2") if samples.dtype == np.int16 else ("cf32_le", "<f4")
    return name, np.ascontiguousarray(samples, component).reshape(-1).view(np.uint8).data
