"""Where samples come from. A new source is one file, and one line in the table here."""

import logging
import time
from collections.abc import Iterator
from pkgutil import resolve_name

from receiver.core.blocks import Block, SlotBlock
from receiver.core.errors import InputError, SourceLostError
from receiver.settings import Settings
from receiver.settings.source import is_address
from receiver.sources.source import Batched, Source
from receiver.sources.swapped import SwappedSource

log = logging.getLogger(__name__)

# Each entry names a function from Settings to Source, which is imported only when it is used.
_BY_SCHEME = {
    "ip:": "radio:open_radio",
    "usb:": "radio:open_radio",
    "tcp://": "zeromq:open_zeromq",
    "ipc://": "zeromq:open_zeromq",
    "kraken://": "kraken:open_kraken",
}
_FILES = "files:open_file"  # their formats have a table of their own, in formats/sample_files.py


def open_source(settings: Settings) -> Source:
    """The source that ``source.uri`` names. A bad URI or file fails here; peers are contacted in ``read``."""
    uri = settings.source.uri
    if not uri:
        raise InputError(
            "No source is given. Set source.uri in the configuration to a radio, stream or file."
        )
    if is_address(uri):
        opener = next((name for scheme, name in _BY_SCHEME.items() if uri.lower().startswith(scheme)), None)
        if opener is None:
            raise InputError(f"Cannot read from {uri}. An address starts with {', '.join(_BY_SCHEME)}")
    else:
        opener = _FILES
    source: Source = resolve_name(f"{__name__}.{opener}")(settings)
    return SwappedSource(source) if settings.source.swap_iq else source


def read_blocks(source: Source, patience_s: float = 10) -> Iterator[Block | SlotBlock]:
    """Every block to the end of the stream, riding out losses of the source shorter than ``patience_s``."""
    while True:
        try:
            yield _next_block(source, patience_s)
        except EOFError:
            return


def _next_block(source: Source, patience_s: float) -> Block | SlotBlock:
    if isinstance(source, Batched):
        patience_s += 2 * source.batch_s  # the batch under way may be unusable
    deadline = time.monotonic() + patience_s
    cause = ""
    while True:
        try:
            if (block := source.read()) is not None:
                return block
        except SourceLostError as error:
            if not cause:
                log.warning("%s", error)
            cause = str(error)
        if time.monotonic() > deadline:
            remedy = cause or "Check that it is running and that source.uri names it."
            raise InputError(f"The source gave no samples for {patience_s:.3g} s. {remedy}")
