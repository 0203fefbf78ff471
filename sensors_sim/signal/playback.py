"""What ``dfc replay`` sends: a scenario as it is simulated, or a recording."""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.formats.sigmf_files import ARCHIVE, COLLECTION, META
from receiver.settings import Settings
from receiver.settings.source import is_address
from receiver.sources import open_source, read_blocks


def names_scenario(name: str) -> bool:
    """Whether a user means a scenario: a TOML file, or a bare word that is no recording's name."""
    path = Path(name)
    if is_address(name):
        raise InputError(f"{name} is an address. Name a scenario or a recording, and the endpoint with --to.")
    on_disk = any(os.path.isfile(f"{name}{end}") for end in ("", META, COLLECTION, ARCHIVE))  # noqa: PTH113
    return path.suffix.lower() == ".toml" or not (on_disk or path.suffix or len(path.parts) > 1)


def recording_blocks(settings: Settings, endless: bool) -> Iterator[Block]:
    """A recording, once or over and over. Index and time run on, and each seam is announced as a gap."""
    last: Block | None = None
    while True:
        with closing(open_source(settings)) as source:
            blocks = read_blocks(source)
            if not isinstance(first := next(blocks, None), Block):
                raise InputError(f"{settings.source.uri} holds no samples to send. Name an I/Q recording.")
            samples = elapsed_ns = 0
            if last is not None:
                samples = last.index + len(last.samples) - first.index
                elapsed_ns = last.time_ns + round(len(last.samples) * 1e9 / last.sample_rate) - first.time_ns
                first = replace(first, after_gap=True)
            for block in chain([first], blocks):
                assert isinstance(block, Block)
                last = replace(block, index=block.index + samples, time_ns=block.time_ns + elapsed_ns)
                yield last
        if not endless:
            return


def dated_from_now(blocks: Iterator[Block]) -> Iterator[Block]:
    """Blocks whose time counts from 0, as if they were received from the first request on."""
    start_ns = time.time_ns()
    for block in blocks:
        yield replace(block, time_ns=start_ns + block.time_ns)
