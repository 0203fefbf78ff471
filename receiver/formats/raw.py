"""Files of bare samples, which only their name and the configuration describe."""

import logging
import re
from pathlib import Path

from receiver.core.errors import InputError
from receiver.formats.datatypes import parse_datatype
from receiver.formats.recording import Capture, Extent, Recording, Track
from receiver.settings.source import SourceSettings

log = logging.getLogger(__name__)

_SUFFIXES = {
    "cf32": (".cf32", ".fc32", ".cfile"),
    "ci16": (".ci16", ".cs16", ".sc16"),
    "ci8": (".ci8", ".cs8", ".sc8"),
    "cu8": (".cu8",),
}
# rtl_433 names its files like g001_433.92M_250k.cu8.
_TUNING_AND_RATE = re.compile(r"_([0-9]+(?:\.[0-9]+)?)M_([0-9]+(?:\.[0-9]+)?)k$")


def read_raw(path: Path, source: SourceSettings) -> Recording:
    """Little-endian samples, with ``source.antennas`` antennas interleaved."""
    size = Extent.of_file(path).size
    datatype = parse_datatype(_format(path, source.format))
    length, rest = divmod(size, source.antennas * datatype.size)
    if not length:
        raise InputError("it holds no samples. Record or copy it again.")
    if rest:
        log.warning(
            "%s is cut short, or is not %d antenna(s) of %s. Reading the %d whole samples it holds.",
            *(path, source.antennas, datatype.name, length),
        )
    if "antennas" not in source.model_fields_set:
        log.warning(
            "%s does not say how many antennas it holds: taking %d. Set source.antennas.",
            path,
            source.antennas,
        )
    named = _TUNING_AND_RATE.search(path.stem)
    centre_hz, sample_rate = (float(f"{named[1]}e6"), float(f"{named[2]}e3")) if named else (None, None)
    track = Track(path, datatype, source.antennas, (0,))
    return Recording("raw", (track,), (Capture(length, centre_hz=centre_hz),), sample_rate)


def _format(path: Path, configured: str) -> str:
    if path.suffix.lower() == ".wav":  # read as bare samples, its header would shift the antennas
        raise InputError("WAV is not read. Convert it to SigMF, or strip its header with sox.")
    named = next((name for name, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes), None)
    if configured not in _SUFFIXES:  # a stream's format, which says nothing about files
        if named is None:
            raise InputError(
                "its name does not tell its format, and no SigMF metadata lies beside it. Set source.format "
                f"to one of {', '.join(_SUFFIXES)}, or give the file that suffix."
            )
        return named
    if named not in (None, configured):
        raise InputError(f"its name says {named}, but source.format is {configured}. Change one of them.")
    return configured
