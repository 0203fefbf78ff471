"""What recorders say in the names of their files.

Only their own patterns count. In a name that a person chose, "915MHz" may be the tuning or the carrier.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from receiver.formats.dates import parse_datetime

_STAMP = r"\d{8}_\d{6}"
_NUMBER = r"\d{1,12}(?:[._]\d{1,9})?"  # URH writes its decimal point as _
_CENTRE, _RATE = rf"(?P<centre>{_NUMBER}[kM]?)", rf"(?P<rate>{_NUMBER}[kM]?)"
_PREFIXES = {"k": "e3", "m": "e6"}

# A pattern, and what it implies. The group "utc" marks only times that are known not to be local.
_PATTERNS: tuple[tuple[str, dict[str, str]], ...] = (
    (rf"gqrx_(?P<utc>{_STAMP})_{_CENTRE}_{_RATE}_fc$", {"datatype": "cf32", "antennas": "1"}),
    (rf"(?P<utc>\d{{4}}-\d\d-\d\d_\d\d-\d\d-\d\d(?:-\d{{3}})?)_{_RATE}SPS_{_CENTRE}Hz", {"antennas": "1"}),
    (rf"-{_STAMP}-(?:{_CENTRE}|{_NUMBER}G)Hz-{_RATE}Sps", {"antennas": "1"}),  # URH rounds GHz too far
    (rf"iq_pcm16_ch(?P<antennas>[1-9])_cf{_CENTRE}_sr{_RATE}_dt", {"datatype": "ci16"}),  # rsp-recorder
    (r"_(?P<centre>\d{1,12}(?:\.\d+)?M)_(?P<rate>\d{1,12}(?:\.\d+)?k)$", {}),  # rtl_433
    (rf"^baseband_{_CENTRE}Hz_\d\d-\d\d-\d\d_", {}),  # SDR++
    (rf"^(?:HackRF|AirSpy)_{_STAMP}Z_{_CENTRE}Hz", {}),  # their Z follows a local time
    (rf"_(?:(?P<utc>{_STAMP})Z|{_STAMP})_{_CENTRE}Hz", {}),  # SDR#, HDSDR, SDRuno, SDRconnect
    (r"(?P<utc>\d{4}-\d\d-\d\dT\d\d_\d\d_\d\d_\d{3})$", {}),  # SDRangel
)


@dataclass(frozen=True)
class NameFacts:
    centre_hz: float | None = None
    sample_rate: float | None = None
    time_ns: int | None = None
    antennas: int | None = None
    datatype: str | None = None


def read_name(path: Path) -> NameFacts:
    for pattern, implied in _PATTERNS:
        if match := re.search(pattern, path.stem, re.IGNORECASE | re.ASCII):
            found = implied | {key: text for key, text in match.groupdict().items() if text}
            return NameFacts(
                _quantity(found["centre"]) if "centre" in found else None,
                _quantity(found["rate"]) if "rate" in found else None,
                _time_ns(found["utc"]) if "utc" in found else None,
                int(found["antennas"]) if "antennas" in found else None,
                found.get("datatype"),
            )
    return NameFacts()


def _quantity(text: str) -> float | None:
    return float(text.rstrip("kKmM").replace("_", ".") + _PREFIXES.get(text[-1].lower(), "")) or None


def _time_ns(text: str) -> int | None:
    digits = re.sub(r"\D", "", text)
    return parse_datetime(f"{digits[:8]}T{digits[8:14]}.{digits[14:]}0")
