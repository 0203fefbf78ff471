"""Dates in metadata, as Unix nanoseconds."""

import re
from datetime import UTC, datetime, timedelta

from receiver.core.timing import EARLIEST_DATE_NS, LATEST_DATE_NS

_EPOCH = datetime.fromtimestamp(0, UTC)
_LEAP_SECOND = re.compile(r"(?<=\d\d:\d\d:)60")


def parse_datetime(value: object) -> int | None:
    """An ISO 8601 date, taken as UTC if it names no zone."""
    if not isinstance(value, str):
        return None
    text, leap = _LEAP_SECOND.subn("59", value.strip().upper(), count=1)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    seconds = (moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
    fraction = re.search(r"[.,]([0-9]{1,9})", value)
    time_ns = (seconds + leap) * 10**9 + (int(fraction[1].ljust(9, "0")) if fraction else 0)
    return time_ns if 0 <= time_ns <= LATEST_DATE_NS else None


def plausible_date(time_ns: int) -> int | None:
    """``None`` for a clock that was never set."""
    return time_ns if EARLIEST_DATE_NS <= time_ns <= LATEST_DATE_NS else None


def format_datetime(time_ns: int) -> str:
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"
