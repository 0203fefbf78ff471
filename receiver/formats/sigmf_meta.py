"""SigMF metadata as tools and people really write it.

What decides where the samples lie must be right. A date or frequency that makes no sense is left out.
"""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from receiver.core.errors import InputError
from receiver.core.limits import MAX_ANTENNAS
from receiver.core.timing import LATEST_DATE_NS, MAX_INDEX
from receiver.formats.datatypes import parse_datatype
from receiver.formats.recording import Capture, Extent, Recording, Track

log = logging.getLogger(__name__)

AFTER_GAP_KEY = "dfc:after_gap"  # ours: SigMF cannot say that an unknown number of samples is missing
_EPOCH = datetime.fromtimestamp(0, UTC)
_DATE_SLACK_S = 1.0  # some tools write whole seconds

Fields = Mapping[str, Any]


def global_fields(document: Fields) -> Fields:
    fields = document.get("global")
    if not isinstance(fields, dict):
        raise InputError('its metadata has no "global" object. Is it SigMF?')
    return fields


def parse_recording(document: Fields, data: Extent, form: str) -> Recording:
    """The recording that a metadata document describes, with its samples in ``data``."""
    fields = global_fields(document)
    if "core:datatype" not in fields:
        raise InputError('its metadata has no core:datatype. Add it to "global", for example "ci16_le".')
    datatype = parse_datatype(fields["core:datatype"])
    antennas = _count(fields, "core:num_channels", 1)
    if not 1 <= antennas <= MAX_ANTENNAS:
        raise InputError(f"core:num_channels is {antennas}, and the limit is 1 to {MAX_ANTENNAS} antennas.")
    sample_rate = _number(fields.get("core:sample_rate"))
    if sample_rate is None and fields.get("core:sample_rate") is not None:
        raise _wrong_value(fields, "core:sample_rate", "a number of samples per second, without a unit")

    segments = _segments(document, _count(fields, "core:offset", 0))
    sample_bytes = antennas * datatype.size
    position, end = data.start, data.start + data.size - _count(fields, "core:trailing_bytes", 0)
    captures: list[Capture] = []
    offsets = []
    for segment, start, promised in segments:
        position += _count(segment, "core:header_bytes", 0)
        available = max(0, end - position) // sample_bytes
        if length := available if promised is None else min(promised, available):
            captures.append(_capture(segment, start, length, captures[-1] if captures else None, sample_rate))
            offsets.append(position)
            position += length * sample_bytes
        if promised is not None and length < promised:
            position = -1
            break
    if not captures:
        raise InputError(f"{data.path} holds no samples. Record or copy it again.")
    recording = Recording(
        form, (Track(data.path, datatype, antennas, tuple(offsets)),), tuple(captures), sample_rate
    )
    if position != end:
        log.warning("%s is cut short. Reading the %d whole samples it holds.", data.path, recording.length)
    return recording


def _segments(document: Fields, offset: int) -> list[tuple[Fields, int, int | None]]:
    """Each capture's fields, first sample and length; the last one runs to the end of the data."""
    listed = document.get("captures") or [{}]
    listed = [listed] if isinstance(listed, dict) else listed
    if not isinstance(listed, list) or not all(isinstance(segment, dict) for segment in listed):
        raise InputError('"captures" is not a list of objects. Mend the metadata.')
    placed = []
    following: int | None = 0
    for segment in listed:
        if following is None and segment.get("core:sample_start") is None:
            raise InputError("a later capture has no core:sample_start, so it cannot be placed. Add it.")
        start = _count(segment, "core:sample_start", following or 0)
        length = _number(segment.get("core:length"))  # SDRangel gives lengths in place of starts
        following = start + int(length) if length and length > 0 else None
        placed.append((start, segment))
    placed.sort(key=lambda pair: pair[0])
    # Indices count from core:offset, though some tools start theirs from 0 all the same.
    first = offset if placed[0][0] >= offset else 0
    if placed[0][0] > first:
        placed.insert(0, (first, {}))
    lengths = [after[0] - before[0] for before, after in pairwise(placed)]
    return [
        (segment, start, length) for (start, segment), length in zip(placed, [*lengths, None], strict=True)
    ]


def _capture(segment: Fields, start: int, length: int, before: Capture | None, rate: float | None) -> Capture:
    index = _count(segment, "core:global_index", before.index + before.length if before else start)
    centre_hz = _number(segment.get("core:frequency")) or (before.centre_hz if before else None)
    capture = Capture(length, index, parse_datetime(segment.get("core:datetime")), centre_hz)
    if before is None or index != before.index + before.length:
        return replace(capture, after_gap=segment.get(AFTER_GAP_KEY) is True)
    retuned = before.centre_hz not in (None, centre_hz)
    paused = False
    if rate and before.time_ns is not None and capture.time_ns is not None:
        paused = (capture.time_ns - before.time_ns) / 1e9 > before.length / rate + _DATE_SLACK_S
    return replace(capture, after_gap=segment.get(AFTER_GAP_KEY) is True or retuned or paused)


def parse_datetime(value: object) -> int | None:
    """Unix nanoseconds of an ISO 8601 date, taken as UTC if it names no zone."""
    if not isinstance(value, str):
        return None
    try:
        moment = datetime.fromisoformat(value.strip().upper())
    except ValueError:
        return None
    seconds = (moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
    fraction = re.search(r"[.,]([0-9]{1,9})", value)
    time_ns = seconds * 10**9 + (int(fraction[1].ljust(9, "0")) if fraction else 0)
    return time_ns if 0 <= time_ns <= LATEST_DATE_NS else None


def format_datetime(time_ns: int) -> str:
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"


def _number(value: object) -> float | None:
    """A finite number, also one in quotes."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _count(fields: Fields, key: str, default: int) -> int:
    value = fields.get(key)
    if value is None:
        return default
    number = _number(value)
    if number is None or not number.is_integer() or not 0 <= number < MAX_INDEX:
        raise _wrong_value(fields, key, "a whole number, 0 or more")
    return value if isinstance(value, int) else int(number)


def _wrong_value(fields: Fields, key: str, wanted: str) -> InputError:
    return InputError(f"{key} is {fields[key]!r:.40}. Make it {wanted}.")
