"""Recordings as sources."""

from collections import Counter
from collections.abc import Generator

from receiver.core.blocks import Block, SlotBlock
from receiver.formats.sample_files import find_recording
from receiver.formats.slot_files import find_slots
from receiver.settings import Settings


class FileSource:
    """A source of blocks that are always ready."""

    lossless = True

    def __init__(self, blocks: Generator[Block | SlotBlock, None, None]) -> None:
        self.counters: Counter[str] = Counter()
        self._blocks = blocks

    def read(self) -> Block | SlotBlock:
        block = next(self._blocks, None)
        if block is None:
            raise EOFError
        return block

    def interrupt(self) -> None:
        """A read never waits."""

    def close(self) -> None:
        self._blocks.close()


def open_recording(settings: Settings) -> FileSource:
    return FileSource(find_recording(settings).blocks(settings.source.sample_rate))


def open_slots(settings: Settings) -> FileSource:
    return FileSource(find_slots(settings).blocks())
