"""Which sample type a file's bytes look like.

Read as their own type, a receiver's values crowd about zero. Read as another they scatter over its whole
range. Floats are told by the spread of their exponents. Of the integer types the one with the minimum
description length wins: that in which a Laplace distribution codes the values in the fewest bits.
"""

from typing import get_args

import numpy as np

from receiver.formats.datatypes import Datatype, parse_datatype
from receiver.settings.source import RawFormat

EVIDENCE_BYTES = 2**16
_FEWEST_BYTES = 2**12
_WORD = np.dtype("V16")  # whole samples of every type
_FLOATS = ("cf64", "cf32", "cf32-be")  # in this order, since the upper half of a double passes for a float
_MAX_SPREAD_OCTAVES = 16  # of nine in ten values. Noise has 5, and floats read as doubles 40
_MAX_OCTAVES = 60  # from 1, for any scale that a program might use
_MARGIN = 0.4  # bits a byte that the best integer type must save over the stated one


def raw_datatype(name: str) -> Datatype:
    """The datatype of a value of ``source.format``."""
    return parse_datatype(name.replace("-", "_"))


def likelier_format(content: bytes, stated: Datatype | None) -> str | None:
    """The value of ``source.format`` that fits these bytes clearly better than ``stated``, if any does."""
    words = np.frombuffer(content, _WORD, len(content) // _WORD.itemsize)
    raw = words[words != np.zeros((), _WORD)].tobytes()  # silence looks alike in most types
    if len(raw) < _FEWEST_BYTES:
        return None
    for name in _FLOATS:
        if _holds_floats(raw, datatype := raw_datatype(name)):
            return None if stated and stated.component == datatype.component else name
    if stated and stated.component.kind == "f" and _holds_floats(raw, stated):
        return None
    integers: list[str] = [name for name in get_args(RawFormat) if name not in _FLOATS]
    cost, best = min((_bits_per_byte(raw, raw_datatype(name)), name) for name in integers)
    to_beat = _bits_per_byte(raw, stated) if stated and stated.component.kind in "iu" else 8
    return best if cost < to_beat - _MARGIN else None


def _holds_floats(raw: bytes, datatype: Datatype) -> bool:
    values = np.frombuffer(raw, datatype.component)
    with np.errstate(all="ignore"):
        if not len(values := values[values != 0]):
            return False
        octaves = np.nan_to_num(np.log2(abs(values)), nan=1e4, posinf=1e4)
    low, high = np.quantile(octaves, [0.05, 0.95])
    return bool(high - low < _MAX_SPREAD_OCTAVES and max(-low, high) < _MAX_OCTAVES)


def _bits_per_byte(raw: bytes, datatype: Datatype) -> float:
    values = np.frombuffer(raw, datatype.component)
    limits = np.iinfo(values.dtype)
    size = abs(values - (limits.min + limits.max) / 2)
    scale = np.median(size) / np.log(2)
    costs = np.minimum(np.log2(2 * scale) + size / scale / np.log(2), limits.bits)  # at worst, spelled out
    costs[np.isin(values, (limits.min, limits.max))] = limits.bits / 2  # converters clip there
    return float(costs.mean()) / values.itemsize
