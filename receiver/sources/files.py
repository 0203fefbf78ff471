"""Recordings as sources."""

from collections import Counter
from collections.abc import Generator

from receiver.core.blocks import Block, SlotBlock
from receiver.formats.sample_files import find_file
from receiver.formats.slot_file import SlotFile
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


def open_file(settings: Settings) -> FileSource:
    found = find_file(settings)
    if isinstance(found, SlotFile):
        return FileSource(found.blocks())
    return FileSource(found.blocks(settings.source.sample_rate))
