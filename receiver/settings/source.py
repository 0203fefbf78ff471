"""The ``[source]`` table."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from receiver.core.limits import MAX_ANTENNAS
from receiver.core.tables import AnyCase, Table, beside_document

_ADDRESS = re.compile(r"(ip|usb|local|serial):|[a-z][a-z0-9+]*://", re.IGNORECASE)

StreamFormat = Literal["dfc", "gnuradio"]
RawFormat = Literal["cf32", "ci16", "ci8", "cu8", "cf64", "ci32", "cu16", "cf32-be", "ci16-be"]
ArrayFormat = Literal["samples", "slots"]  # what a .npy file holds, where that cannot be seen


def is_address(uri: str) -> bool:
    """Whether a source URI names a radio or a socket rather than a file."""
    return _ADDRESS.match(uri) is not None


class SourceSettings(Table):
    """Where samples come from. ``model_fields_set`` tells a stated value from a default."""

    uri: str = ""
    format: Annotated[Literal[StreamFormat, RawFormat, ArrayFormat], AnyCase] = "dfc"
    layout: Annotated[Literal["interleaved", "planar"], AnyCase] = "interleaved"  # of a raw file's antennas
    swap_iq: bool = False
    antennas: int = Field(2, ge=1, le=MAX_ANTENNAS)
    sample_rate: float = Field(1_000_000, ge=1, le=1e10)
    carrier_hz: float = Field(915_000_000, gt=0)
    gain_db: float = 40
    max_offset_hz: float = Field(25_000, ge=0)

    @field_validator("uri")
    @classmethod
    def _resolve_path(cls, uri: str, info: ValidationInfo) -> str:
        if not uri or is_address(uri):
            return uri
        path = str(beside_document(Path(uri), info))
        return f"./{path}" if is_address(path) else path  # a file named "ip:x" stays a file
